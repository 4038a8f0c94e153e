"""An estimate of the work of one case, so that a spec that would run for hours is refused before it starts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from rfledger.errors import InputError
from rfledger.evaluate.ops import Op, in_order

MAX_ITEMS = 20_000_000
MAX_STEPS = 20_000_000_000
# The trials of a root search, the cost of starting an operation in items, and the products that make one item's cost.
TRIALS = 30
OVERHEAD = 1000
PRODUCTS = 20


class Cost:
    """`terms` count the operations for each span of axes, and for the axis along which they convolve, if any."""

    def __init__(self, ops: Iterable[Op], spans: Mapping[Op, frozenset[Op]]) -> None:
        ops = list(ops)
        trials: dict[Op, int] = {}
        for op in (op for op in reversed(ops) if op.kind == "solve"):
            trials[op.detail] = TRIALS * max((trials.get(outer, TRIALS) for outer in op.unknowns), default=1)
        self.terms: Counter[tuple[frozenset[Op], Op | None]] = Counter()
        for op in ops:
            times = max(trials.get(unknown, 1) for unknown in op.unknowns) if op.unknowns else 1
            times *= len(op.detail[0].entries) * len(op.args) if op.kind == "lookup" else 1
            span = spans.get(op, frozenset())
            if op.kind.endswith("_over") and op.kind not in ("at_over", "interp_over", "exceedance_over"):
                span = spans.get(op.args[0], frozenset()) | spans.get(op.args[-1], frozenset())
            self.terms[span, op.args[-1] if op.kind == "convolve_over" else None] += times
        self.count, self.convolves = self.terms.total(), any(convolved for _, convolved in self.terms)

    def check(self, widths: Mapping[Op, int]) -> None:
        """An axis that is not in `widths` yet counts as one item. Every branch counts, taken or not."""
        widest = math.prod(widths.values()) * (max(widths.values(), default=1) if self.convolves else 1)
        if self.count * max(widest, OVERHEAD) <= MAX_STEPS:
            return
        costs: Counter[frozenset[Op]] = Counter()
        for (span, convolved), times in self.terms.items():
            items = min(math.prod(widths.get(axis, 1) for axis in span), MAX_ITEMS)
            costs[span] += times * max(items * (1 + widths.get(convolved, 0) // PRODUCTS if convolved else 1), OVERHEAD)
        if costs.total() > MAX_STEPS:
            names = " and ".join(axis.detail[1] for axis in in_order(costs.most_common(1)[0][0]))
            mend = f"take fewer items along {names}" if names else "put less inside its implicit equations"
            raise InputError(
                f"one case takes about {costs.total():.0e} steps, and the limit is {MAX_STEPS:.0e}; {mend}"
            )
