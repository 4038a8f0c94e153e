"""The derivations that a page embeds: for each block of cases, a column of values for each step."""

from __future__ import annotations

import base64
import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from rfledger.evaluate.crossing import Linked, Links
from rfledger.evaluate.given import Given
from rfledger.evaluate.layout import Layout
from rfledger.evaluate.plan import plan
from rfledger.evaluate.problem import Problem
from rfledger.evaluate.step import Step
from rfledger.language.graph import post_order
from rfledger.report.page.blocks import Answers, Block, Rows, rows_where
from rfledger.report.page.columns import Columns
from rfledger.report.page.pieces import Piece, pieces
from rfledger.report.page.shapes import Shapes

MAX_CASE_ITEMS = 60_000_000
# Past this many cases of a set, only the series that a case was given are sketched, and no items are quoted.
SKETCHED_CASES = 50
# The pieces of a block hold their inputs until all its steps are known.
MOST_PIECES = 24
# The next level takes twice as long, and saves a twentieth.
COMPRESSION = 4
TEXTS_AT_ONCE = 200

# For each case of a set, by its number, the quantities whose derivations are wanted.
Wanted = Mapping[int, Iterable[str]]


@frozen(eq=False)
class Form:
    """A step without its values, which stands for every case that gives these answers."""

    step: Step
    answers: Answers
    shape: int


class Derivations:
    """`used` are the steps that defaults and overrides gave, by their values. `items` counts the work done.

    `later` says by set what will be wanted anyway, so that a case which a link opens first is worked out only once.
    """

    def __init__(self, tidy: Callable[[str], str], links: Links | None) -> None:
        self.shapes, self.links = Shapes(tidy), links
        self.later: dict[str, Wanted] = {}
        self.blocks: list[dict[str, Any]] = []
        self.used: dict[tuple[str, str, str], dict[str, Step]] = {}
        self.held: dict[str, dict[int, set[str]]] = defaultdict(dict)
        self.items = 0
        self._forms: dict[tuple[object, str], list[Form]] = defaultdict(list)
        self._pending: dict[str, dict[int, dict[str, None]]] = {}

    def add(self, name: str, cases: Linked, wanted: Wanted, budget: float) -> None:
        """Embed cases of a set in order while `budget` items last, and then the cases that their links open."""
        self._embed(name, cases, wanted, self.items + budget)
        limit = self.items + budget
        while self._pending and self.links:
            # A set is computed after those that it reads, so all that is wanted of the latest is known.
            name = max(self._pending, key=self._lateness)
            later, opened = self.later.get(name, {}), self._pending.pop(name)
            wanted = {number: [*names, *later.get(number, ())] for number, names in opened.items()}
            self._embed(name, self.links.find(name), wanted, limit)

    def packed(self) -> str:
        squeezer = zlib.compressobj(COMPRESSION)
        squeezed = [squeezer.compress(piece.encode()) for piece in self._json()]
        return base64.b64encode(b"".join([*squeezed, squeezer.flush()])).decode()

    def _json(self) -> Iterator[str]:
        """The texts are nearly all of it, and go a few at a time to spare a copy of them."""
        compact, texts = json.JSONEncoder(separators=(",", ":")).encode, list(self.shapes.texts.numbers)
        yield f'{{"shapes":{compact(list(self.shapes.pool.numbers))},"blocks":{compact(self.blocks)},"texts":['
        for start in range(0, len(texts), TEXTS_AT_ONCE):
            yield ("," if start else "") + compact(texts[start : start + TEXTS_AT_ONCE])[1:-1]
        yield "]}"

    def _lateness(self, name: str) -> int:
        assert self.links
        problem, _ = self.links.find(name).case_problem(next(iter(self._pending[name])))
        given = (one for one in problem.inputs.values() if isinstance(one, Given))
        return max((int(np.max(one.source.crossing, initial=0)) for one in given), default=0)

    def _embed(self, name: str, cases: Linked, wanted: Wanted, limit: float) -> None:
        held = self.held[name]
        groups: dict[Problem, dict[int, int]] = defaultdict(dict)
        for number in (number for number, names in wanted.items() if not held.get(number, set()).issuperset(names)):
            problem, position = cases.case_problem(number)
            groups[problem][position] = number
        for problem, numbers in groups.items():
            roots = list(dict.fromkeys(root for number in numbers.values() for root in wanted[number]))
            scope, sketched = plan(problem.graph, problem.supplies, ()).scope, len(numbers) <= SKETCHED_CASES
            order = post_order(roots, lambda name: (edge.target for edge in scope[name].edges))[::-1]  # noqa: B023
            layout = Layout([scope[root].value for root in roots])
            with np.errstate(all="ignore"):
                found = pieces(problem, scope.ops, layout, list(numbers), sketched, limit - self.items)
                for some in self._within(found, limit):
                    block = Block(problem, scope, some)
                    own = [numbers[position] for position in block.numbers]
                    asked = [set(wanted[number]) for number in own]
                    rows = {root: rows_where([root in names for names in asked]) for root in roots}
                    columns = Columns(self, block, rows, sketched).fill(order)
                    block.close()
                    self.blocks.append({"set": name, "cases": own, "ids": list(map(cases.id, own)), "steps": columns})
                    for number, names in zip(own, asked, strict=True):
                        held.setdefault(number, set()).update(names)

    def _within(self, found: Iterable[tuple[Piece, int]], limit: float) -> Iterator[list[Piece]]:
        """The pieces of each block, for as long as the budget lasts. One that keeps its series is a block alone."""
        some: list[Piece] = []
        for piece, items in found:
            if self.items > limit or (len(piece.numbers) == 1 and items > MAX_CASE_ITEMS):
                break
            self.items += items
            some.append(piece)
            if piece.keep or len(some) == MOST_PIECES:
                yield some
                some = []
        if some:
            yield some

    def forms(self, block: Block, name: str, among: Rows) -> Iterable[tuple[Form, Rows]]:
        """The forms that a step takes, each with its cases."""
        known, tried = self._forms[block.scope, name], 0
        while among:
            if tried == len(known):
                step, answers = block.ask(name, (among & -among).bit_length() - 1)
                # A form outlives the case that it was found for.
                step = evolve(step, find_focus=_no_focus)
                shape = self.shapes.of(step) if step.name == name else self.shapes.alias(step.name)
                known.append(Form(step, answers, shape))
            if alike := block.alike(known[tried].answers, among):
                yield known[tried], alike
                among &= ~alike
            tried += 1

    def opened(self, address: tuple[str, int, str]) -> str:
        """Note that a step of another case is wanted, and say how the page finds it."""
        name, number, quantity = address
        self._pending.setdefault(name, {}).setdefault(number, {})[quantity] = None
        return f"{self.shapes.texts(name)}:{number}:{self.shapes.texts(quantity)}"


def _no_focus(_name: str) -> dict[str, int]:
    return {}
