"""Some cases of a run with all the cases behind them, ready to be computed again after a change to any."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from attrs import Factory, define, evolve, frozen
from numpy.typing import NDArray

from rfledger.evaluate.crossing import Crossing, Integers, Links, by_case
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import Given
from rfledger.evaluate.problem import Problem
from rfledger.language.graph import Graph, post_order
from rfledger.units import convert_typed

# Beyond this many cases in all, further links are not followed, and their values stay as the run has them.
MAX_CASES = 200_000


@frozen(eq=False)
class Feed:
    """One crossing into the input `name`. Case c of the part takes the values of `offsets[c]` to `offsets[c + 1]`.

    Each of those is the position of a case among the cases of `sources`, one part after another.
    """

    name: str
    crossing: Crossing
    sources: list[Part]
    positions: Integers
    offsets: Integers


@define(eq=False)
class Part:
    """The `cases` of the set `name` that are needed, and the quantities that are asked of them."""

    name: str
    cases: Integers
    problem: Problem
    quantities: list[str]
    feeds: list[Feed] = Factory(list)

    def walk(self) -> list[Part]:
        """This part and all behind it, each after those that feed it."""
        return post_order([self], lambda part: (source for feed in part.feeds for source in feed.sources))


# From a part to the graph and the inputs with which to compute it. The inputs have the cases several times over.
Prepare = Callable[[Part], tuple[Graph, Mapping[str, Any]]]


def gather(links: Links | None, name: str, cases: Integers, problem: Problem, quantities: list[str]) -> Part:
    """The cases, and through every link those that they take values from. A pick stays with the case that it picked."""
    root, total = Part(name, cases, problem, quantities), len(cases)
    waiting = [root] if links else []
    for part in waiting:
        assert links
        needed = set(post_order(part.quantities, part.problem.graph.depends_on))
        known: dict[tuple[str, bytes], Part] = {}
        for input_name, crossing, members, offsets in _crossings(links, part, needed):
            distinct, positions = np.unique(members, return_inverse=True)
            starts, sources = np.cumsum([0, *crossing.sizes]), []
            if total + len(distinct) > MAX_CASES:
                continue
            for set_name, start, stop in zip(crossing.sets, starts, starts[1:], strict=False):
                if not len(own := distinct[(start <= distinct) & (distinct < stop)] - start):
                    continue
                if (key := (set_name, own.tobytes())) not in known:
                    known[key], total = Part(set_name, own, links.find(set_name).problem(own), []), total + len(own)
                    waiting.append(known[key])
                known[key].quantities = list(dict.fromkeys([*known[key].quantities, crossing.quantity]))
                sources.append(known[key])
            part.feeds.append(Feed(input_name, crossing, sources, positions, offsets))
    return root


def _crossings(links: Links, part: Part, needed: set[str]) -> Iterator[tuple[str, Crossing, Integers, Integers]]:
    for name, given in part.problem.inputs.items():
        if name not in needed or not isinstance(given, Given):
            continue
        numbers, items = (np.broadcast_to(each, len(part.cases)).tolist() for each in by_case(given))
        for number in sorted(set(numbers) - {0}):
            crossing, nothing = links.crossings[number - 1], np.empty(0, np.int64)
            most = None if crossing.kind == "group" else 1
            each = [
                crossing.of(item)[:most] if n == number else nothing for n, item in zip(numbers, items, strict=True)
            ]
            if crossing.kind != "count":
                yield name, crossing, np.concatenate(each), np.cumsum([0, *map(len, each)])


def repeated(part: Part, times: int) -> dict[str, Given]:
    """The inputs of a part, with all its cases so many times over."""
    return part.problem.take(np.tile(np.arange(len(part.cases)), times))


def recompute(root: Part, prepare: Prepare, times: int = 1, strict: bool = False) -> NDArray[Any]:
    """The first quantity of the root: a row for each of the `times`, and a column for each case.

    If it is `strict`, a case has no result once a source no longer has one. Otherwise it takes a blank.
    """
    numbers: dict[Part, dict[str, NDArray[Any]]] = {}
    for part in root.walk():
        graph, given = prepare(part)
        count, names = len(part.cases) * times, part.quantities
        inputs, lost = dict(given), np.zeros(count, bool)
        for feed in (feed for feed in part.feeds if feed.name in inputs):
            old, new = inputs[feed.name], _fed(part, feed, inputs[feed.name], numbers, times)
            if strict and (gone := _has_gaps(new) & ~_has_gaps(old)).any():
                lost, new = lost | gone, new.only(~gone).otherwise(old).compact()
            inputs[feed.name] = new
        # A quantity that a link passes on as a blank must not take the others with it.
        together = evaluate(graph, inputs, names, count=count)
        apart = together.failed.any() and len(names) > 1
        numbers[part] = {
            n: _without((evaluate(graph, inputs, [n], count=count) if apart else together).numbers[n], lost)
            for n in names
        }
    return numbers[root][root.quantities[0]].reshape(times, -1)


def _has_gaps(given: Given) -> NDArray[np.bool_]:
    """The cases that have no value, or whose run of values lacks one."""
    if given.offsets is None or given.values.dtype.kind != "f":
        return given.blank()
    (starts, lengths), gaps = given.extents(), np.concatenate([[0], np.cumsum(np.isnan(given.values))])
    return (lengths == 0) | (gaps[starts + lengths] > gaps[starts])


def _without(values: NDArray[Any], lost: NDArray[np.bool_]) -> NDArray[Any]:
    values = values.copy()
    values[lost] = values[lost] * np.nan
    return values


def _fed(part: Part, feed: Feed, given: Given, numbers: Mapping[Part, dict[str, NDArray[Any]]], times: int) -> Given:
    """An input with the values that its sources now have, in the cases that take it through this crossing."""
    quantity, unit = feed.crossing.quantity, part.problem.graph.nodes[feed.name].definition.unit
    values = np.concatenate([numbers[one][quantity].reshape(times, -1) for one in feed.sources], axis=1)
    values, sizes = values[:, feed.positions].ravel(), np.tile(np.diff(feed.offsets), times)
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    if values.dtype == object:
        offsets = np.cumsum([0, *map(len, values)])[offsets]
        values = np.concatenate([np.empty(0), *values])
    theirs = feed.sources[0].problem.graph.nodes[quantity].definition.unit
    values = np.asarray(convert_typed(values, theirs, unit)) if unit.is_number else values
    if given.offsets is None:
        fresh = Given(np.where(sizes > 0, np.append(values, np.nan)[offsets[:-1]], np.nan), given.unit)
    else:
        fresh = Given(values, given.unit, offsets=offsets)
    fresh = evolve(fresh, index=np.arange(len(sizes)))
    return fresh if sizes.all() else fresh.otherwise(given.only(sizes == 0))
