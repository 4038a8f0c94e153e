"""One case alone. Python's own overhead is the cost, so a plan that is run often gets a schedule."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Mapping

from attrs import define

from rfledger.accelerate.schedule import Schedule
from rfledger.accelerate.straight import straight
from rfledger.evaluate.frame import Frame
from rfledger.evaluate.given import Given
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.ops import Op

# Finding a schedule, and then writing it as a function, each take about as long as they save in so many runs.
RUNS_BEFORE_SCHEDULE, RUNS_BEFORE_FUNCTION = 3, 50
# Up to this length of each axis, every value is kept for the trace.
MOST_ITEMS_KEPT = 20_000


@define
class _History:
    """`sizes` are those of the layout's axes, or None if its values may be large whatever they are."""

    sizes: list[Op] | None
    runs: int = 0
    schedule: Schedule | None = None
    function: Callable[[Frame], None] | None = None


_histories: weakref.WeakKeyDictionary[Layout, _History] = weakref.WeakKeyDictionary()


def single_frame(layout: Layout, inputs: Mapping[str, Given]) -> Frame:
    """A frame for the layout's roots. If its values are small, it keeps them all for the trace."""
    if layout not in _histories:
        sizes = [axis.args[0] for axis in layout.axes]
        _histories[layout] = _History(None if layout.products or Layout(sizes).axes else sizes)
    history, frame = _histories[layout], Frame(layout, inputs, keep=True)
    history.runs += 1
    frame.readers = {}
    if history.sizes is None or any(frame[size] > MOST_ITEMS_KEPT for size in history.sizes):
        frame = Frame(layout, inputs)
    if history.runs > RUNS_BEFORE_SCHEDULE:
        history.schedule = history.schedule or Schedule(layout, {})
        if frame.keep and history.runs > RUNS_BEFORE_FUNCTION:
            history.function = history.function or straight(history.schedule, layout)
            history.function(frame)
        else:
            history.schedule.fill(frame)
    return frame
