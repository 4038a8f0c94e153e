"""A case for each time step, with the satellites that are then in view of a place."""

from __future__ import annotations

import copy
import gc
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from attrs import Factory, evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, SpecError
from rfledger.evaluate.given import Given, Source
from rfledger.evaluate.texts import text_code
from rfledger.numerics.steps import Steps, Tally
from rfledger.studies import making
from rfledger.studies.expressions import View
from rfledger.studies.method.declared import SetPlan
from rfledger.studies.sets import SetCases
from rfledger.studies.sky import FELLOW, FOREIGN, OWN, UNITS, Heavens, InView
from rfledger.studies.tools import Call
from rfledger.studies.tools.satellites import Satellites
from rfledger.units import ONE, parse_unit

if TYPE_CHECKING:
    from rfledger.studies.performing import Performance

# The most cases that are held at once while steps are scanned or merged.
BLOCK_CASES = 100_000


@frozen(kw_only=True)
class Merging:
    """Beyond this many cases, steps are `alike` if the set `judged` has the same values of these, and the same remarks.

    Of each kind, the step with the `greatest` value is kept. `carried` is an input that a step has from the one before.
    """

    beyond: str
    judged: str
    alike: list[str]
    greatest: str
    carried: str = ""


@frozen(kw_only=True)
class Arguments(Call):
    """`satellites` is a set of that tool, and `at` a latitude and a longitude. There are `count` steps of `step`.

    Each case gets its `time`, the `span` that it stands for, and `UNITS` along the axis of satellites. If steps are
    merged, it also gets the number that it `stands_for`.
    If the set `scan` is there, it has the same steps, and each of them that meets `split_where` is split `split_into`.
    With the role `group`, each of its cases has all the steps. A group sees the satellites whose shells have the
    same `system` as its own role `shell`. It owns those of that shell, and a system's first also owns all others.
    """

    satellites: str
    at: list[str]
    count: str
    step: str
    roles: dict[str, str] = Factory(dict)
    scan: str = ""
    split_where: str = ""
    split_into: str = "1"
    merge: Merging | None = None


def make(run: Performance, plan: SetPlan, call: Arguments) -> SetCases:
    clock = Clock(run, plan, call)
    return clock.cases(run.found[plan] if plan in run.found else clock.steps())


class Clock:
    def __init__(self, run: Performance, plan: SetPlan, call: Arguments) -> None:
        self.run, self.plan, self.call = run, plan, call
        satellites = run.set(call.satellites)
        if not isinstance(satellites, Satellites):
            raise SpecError(f"the set {call.satellites} is not made by the tool satellites")
        self.satellites, self.groups = satellites, run.set(call.roles["group"]) if call.roles else None
        everyone = np.full((1, len(satellites)), OWN, np.int8)
        self.members = everyone if self.groups is None else _members(satellites, self.groups)
        self.step = self._value(call.step, "s")

    def _value(self, text: str, unit: str = "") -> float:
        whole = View(self.run)
        return float(whole.values(whole.scope.expression(text, parse_unit(unit) if unit else ONE))[0])

    def steps(self) -> Steps:
        """Every step, or one of each kind if they are too many."""
        merge, held, total = self.call.merge, [], 0
        most, blocks = self._value(merge.beyond) if merge else making.MAX_COUNTED, self._blocks()
        for block in blocks:
            held.append(block)
            if (total := total + len(block) * len(self.members)) > most:
                if merge is None:
                    raise self._too_many("steps of all its systems; take a shorter duration")
                return self._merged(itertools.chain(held, blocks), merge)
        return Steps.joined(held)

    def _too_many(self, what: str) -> InputError:
        return InputError(f"a run may keep up to {making.MAX_COUNTED:,} {what}", self.satellites.place(0))

    def _blocks(self) -> Iterator[Steps]:
        call, count = self.call, int(self._value(self.call.count))
        scan = self.run.method.find_set(call.scan) if call.scan else None
        size = max(BLOCK_CASES // len(self.members), 1)
        for start in range(0, count, BLOCK_CASES):
            steps = Steps.even(start, min(start + BLOCK_CASES, count), self.step)
            if scan and self.run.holds(scan.model.when):
                scanned = making.with_inputs(Clock(self.run, scan, evolve(call, roles={})).cases(steps))
                near = View(self.run, scanned).holds(call.split_where)
                steps = steps.split(np.where(near, int(self._value(call.split_into)), 1))
            yield from (steps.take(slice(first, first + size)) for first in range(0, len(steps), size))

    def _merged(self, blocks: Iterator[Steps], merge: Merging) -> Steps:
        """A block starts with the last step of the one before, which hands on what is carried and is not counted."""
        tally, last, monitor = Tally(), None, self.run.study.monitor
        progress, done = monitor and monitor("steps", int(self._value(self.call.count))), 0
        for block in blocks:
            tried = block if last is None else Steps.joined([last, block])
            kinds, merits, carried = self._judged(tried, merge)
            tried, own = evolve(tried, carried=carried), slice(len(tried) - len(block), None)
            tally.add(tried.take(own), kinds[own], merits[own])
            last = tried.take(slice(-1, None))
            if len(tally) * len(self.members) > making.MAX_COUNTED:
                raise self._too_many("kinds of step; take a shorter duration")
            if progress:
                progress((reached := round(block.seconds[-1] / self.step) + 1) - done)
                done = reached
            # The sets of a performance refer to one another, so their arrays would wait for the collector.
            gc.collect()
        return tally.steps()

    def _judged(self, steps: Steps, merge: Merging) -> tuple[NDArray[np.float64], ...]:
        """The kind, the merit and what is carried of each step, from a performance that has only these steps."""
        study = copy.copy(self.run.study)
        study.notes, study.monitor = [], None
        trial = type(self.run)(study, self.run.method)
        trial.found[self.plan] = steps
        judged = trial.set(merge.judged)
        batch, view = judged.finish(), View(trial, judged)
        remarks = sum(
            (r.cases * text_code(r.message) for r in (batch.all_remarks if batch else ())), np.zeros(len(steps))
        )
        kinds, merits = np.column_stack([*map(view.values, merge.alike), remarks]), view.values(merge.greatest)
        tried = trial.set(self.plan.key)
        carried = tried.numbers(merge.carried) if merge.carried in tried.inputs else np.nan
        return kinds, merits, np.broadcast_to(carried, len(tried)).reshape(-1, len(steps)).T

    def cases(self, steps: Steps) -> SetCases:
        call, groups = self.call, len(self.members)
        cases = SetCases(self.run, self.plan, len(steps) * groups)
        cases.items = items = np.tile(np.arange(len(steps)), groups)
        if self.groups is not None:
            cases.roles = {"group": (self.groups, np.repeat(np.arange(groups), len(steps)))}
        place = [self._value(name, "deg") for name in call.at]
        heavens = Heavens(self.satellites.fleet, self.members, steps.seconds, place, self.satellites.source)
        for name in (name for name in UNITS if name != "own" or (self.members == FELLOW).any()):
            cases.give(name, InView(heavens, name))
        at = self.plan.declared.place("made_by")

        def give(name: str, values: NDArray[np.float64], unit: str, note: str) -> None:
            given = Given.each(values, unit, Source(at.file, at.line, note=note))
            cases.give(name, given.take(items) if groups > 1 else given)

        note, is_even = f"steps of {self.step:g} s ({call.step})", bool(np.all(steps.spans == self.step))
        if not is_even and (parts := self._value(call.split_into)) > 1:
            note += f", each split into {parts:g} where {call.split_where}"
        give("time", steps.seconds, "s", note)
        if call.merge and steps.counts is not None:
            note = f"added up over the steps that are like this one, among {steps.counts.sum():,.0f} {note}"
            give("stands_for", steps.counts, "1", note)
        give("span", steps.spans[:1] if is_even else steps.spans, "s", note)
        if call.merge and steps.carried is not None and not np.isnan(steps.carried).all():
            source = Source(at.file, at.line, note="as the step before left it, while the steps were merged")
            cases.give(call.merge.carried, Given.each(steps.carried.T.ravel(), "1", source))
        return cases


def _members(satellites: SetCases, groups: SetCases) -> NDArray[np.int8]:
    shells, shell = satellites.roles["shell"]
    system, leading = np.broadcast_to(shells.numbers("system"), len(shells)), groups.roles["shell"][1]
    first = {system[one]: one for one in leading[::-1].tolist()}
    owner = np.array([one if one in leading else first[system[one]] for one in range(len(shells))])[shell]
    fellows = np.where(system[shell] == system[leading, None], FELLOW, FOREIGN)
    return np.where(owner == leading[:, None], OWN, fellows).astype(np.int8)
