"""A search that gives each subject one of its options, by trying cases of sets that the method declares.

An option switches on some parts, which are cases of another set. Each part that is on may have an effect on any other,
and the links from the set of effects bring these to the part that they act on, which is judged. Subjects are placed
in turn, each on its best option. That is not sure to find every solution.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from rfledger.errors import SpecError
from rfledger.evaluate.given import STRINGS, Given, Source
from rfledger.studies import making
from rfledger.studies.expressions import View
from rfledger.studies.layers import give_inputs
from rfledger.studies.sets import SetCases
from rfledger.studies.tools import Call, read_call

if TYPE_CHECKING:
    from rfledger.studies.method.declared import SetPlan
    from rfledger.studies.performing import Performance


@frozen(kw_only=True)
class Arguments(Call):
    """The two `roles` are an option and a part. The set has a case for each option: the part with the `least` value.

    `subject` is a value of the options, and `owner` the ordinal of a part's option. Parts that are `staying` are
    always on. An option is taken if that case `fits` and has the `greatest` value. Its input `doubts` counts what had
    no result. For a subject that fits nowhere, up to `lifts` others are tried elsewhere, by their effects' `blame`.
    """

    roles: dict[str, str]
    effects: str
    subject: str
    owner: str
    staying: str
    least: str
    fits: str
    greatest: str
    blame: str
    doubts: str
    lifts: int = 0


@frozen(eq=False)
class Trial:
    """An option with its worst part, and the parts that act on that one."""

    option: int
    part: int
    sources: list[int]
    doubts: int
    note: str
    fits: bool
    merit: float


def make(run: Performance, plan: SetPlan, call: Arguments) -> SetCases:
    trials = searched(run, plan)
    cases, place = cases_of(run, plan, [(one.option, one.part) for one in trials]), plan.declared.place("made_by")
    source = Source(place.file, place.line, note=np.array([one.note for one in trials], STRINGS))
    cases.give(call.doubts, Given.each([one.doubts for one in trials], "1", source))
    return cases


def searched(run: Performance, plan: SetPlan) -> list[Trial]:
    """The trial of each option, as it stood when its subject was decided."""
    if plan not in run.found:
        run.found[plan] = Search(run, plan, read_call(plan.declared, plan.model.made_by, "made_by")).run()
    return list(run.found[plan])


def cases_of(run: Performance, plan: SetPlan, rows: Any) -> SetCases:
    """Cases of a set, from a row for each with the number of its case in each role."""
    index = np.array(rows, np.int64).reshape(-1, len(plan.factors))
    cases = SetCases(run, plan, len(index))
    cases.roles = {role: (run.cases(of), index[:, n]) for n, (role, of) in enumerate(plan.factors.items())}
    return cases


class Effects:
    """Each effect is computed once. `into[part][source]` is its position in the arrays of `values`."""

    def __init__(self, run: Performance, judged: SetPlan, call: Arguments) -> None:
        self.run, self.plan, self.blame = run, run.method.find_set(call.effects), call.blame
        if len(judged.factors) != 2 or len(self.plan.factors) != 3:
            raise SpecError("a search has two roles, and its effects have three")
        self.links = [
            link for link in judged.links if self.plan in link.sources and (link.model.with_ or link.model.count)
        ]
        self.into: dict[int, dict[int, int]] = defaultdict(dict)
        self.reached: dict[int, set[int]] = defaultdict(set)
        self.values: dict[Any, list[Any]] = defaultdict(list)
        # Every part that has been on, and how far along that list each part has been met, as target and as source.
        self.log: list[int] = []
        self.met: dict[tuple[int, bool], int] = defaultdict(int)

    def meet(self, targets: Iterable[int], sources: Iterable[int] = ()) -> None:
        """Compute the effects on these targets, and those of these sources, among all the parts that have been on."""
        log, found, waiting = np.array(self.log, np.int64), list[tuple[int, ...]](), []
        keys = [*((part, False) for part in targets), *((part, True) for part in sources)]
        for part, acts in keys:
            others, self.met[part, acts] = log[self.met[part, acts] :], len(log)
            ends = np.broadcast_arrays(others, part) if acts else np.broadcast_arrays(part, others)
            waiting.append(np.column_stack([np.full(len(others), -1), *ends]))
            if (part, acts) == keys[-1] or sum(map(len, waiting)) > making.BLOCK_CASES:
                chunk, waiting = making.screened(cases_of(self.run, self.plan, np.concatenate(waiting))), []
                found += zip(*(index.tolist() for _, index in chunk.roles.values()), strict=True)
        if new := [row for row in dict.fromkeys(found) if row[2] not in self.into[row[1]]]:
            self._compute(new)

    def _compute(self, rows: list[tuple[int, ...]]) -> None:
        cases = making.with_inputs(cases_of(self.run, self.plan, rows))
        for position, (_, target, source) in enumerate(rows, len(self.values["blame"])):
            self.into[target][source] = position
            self.reached[source].add(target)
        view, lacking = View(self.run, cases), np.zeros(len(cases), bool)
        for link in self.links:
            names, wanted = list(link.model.with_.values()), view.may_hold(link.model.where)
            failed = cases.evaluated(names).failed | cases.faulty if names else np.zeros(len(cases), bool)
            self.values[link, "kept"] += (wanted & ~failed).tolist()
            self.values[link, "skipped"] += (wanted & failed).tolist()
            lacking |= wanted & failed
            for name in names:
                self.values[name] += view.values(name).tolist()
        self.values["lacking"] += lacking.tolist()
        self.values["blame"] += np.nan_to_num(view.values(self.blame), nan=-np.inf).tolist()

    def bring(self, cases: SetCases, groups: Sequence[list[int]]) -> None:
        """Give each case what the links would bring it from its group of effects."""
        for link in self.links:
            kept, skipped = (
                [[n for n in group if self.values[link, side][n]] for group in groups] for side in ("kept", "skipped")
            )
            for name, quantity in link.model.with_.items():
                runs = [[self.values[quantity][n] for n in group] for group in kept]
                cases.give(name, Given.series(runs, self.plan.target(quantity).unit.text))
            for name, counted in ((link.model.count, kept), (link.model.skipped, skipped)):
                if name:
                    cases.give(name, Given.each(list(map(len, counted)), "1"))


class Search:
    def __init__(self, run: Performance, plan: SetPlan, call: Arguments) -> None:
        self.performance, self.plan, self.call, self.effects = run, plan, call, Effects(run, plan, call)
        options, parts = (View(run, run.cases(factor)) for factor in plan.factors.values())
        self.subject_of = options.values(call.subject).tolist()
        self.options: dict[float, list[int]] = defaultdict(list)
        for option, subject in enumerate(self.subject_of):
            self.options[subject].append(option)
        self.parts: dict[int, list[int]] = defaultdict(list)
        for part, owner in enumerate(np.nan_to_num(parts.values(call.owner)).astype(int).tolist()):
            self.parts[owner - 1].append(part)
        self.effects.log += np.flatnonzero(parts.holds(call.staying)).tolist()
        self.on = set(self.effects.log)
        self.placed: dict[float, list[Trial]] = {}

    def run(self) -> list[Trial]:
        for subject in self.options:
            if not self._place(subject, trials := self._trials(subject)):
                self._make_room(subject, trials)
        # Lifting subjects can free an option for one that came earlier.
        for subject in (subject for subject in self.options if subject not in self.placed):
            self._place(subject, self._trials(subject))
        trials = [one for subject in self.options for one in self.placed.get(subject) or self._trials(subject)]
        return sorted(trials, key=lambda one: one.option)

    def _trials(self, subject: float) -> list[Trial]:
        """Every option of a subject that is off, the best first."""
        effects, options = self.effects, self.options[subject]
        own = [part for option in options for part in self.parts[option]]
        effects.meet(own, own)
        effects.meet(sorted({target for part in own for target in effects.reached[part]} & self.on))
        judged = [self._judged(option) for option in options]
        sizes = np.array([len(rows) for rows in judged])
        flat, starts = [row for rows in judged for row in rows], np.cumsum(sizes) - sizes
        doubts = np.array([self._lacking(rows) for rows in judged])
        least, fits, merits = self._values(flat, np.repeat(doubts, sizes))
        if (blank := np.isnan(least)).any():
            doubts += np.add.reduceat(blank.astype(np.int64), starts)
            _, fits, merits = self._values(flat, np.repeat(doubts, sizes))
        # Another part that has no result cannot object, but the option's own must be shown to work.
        least = np.where(blank, [-np.inf if part in self.parts[option] else np.inf for option, part, _ in flat], least)
        trials = []
        for start, size, count in zip(starts.tolist(), sizes.tolist(), doubts.tolist(), strict=True):
            worst = start + int(least[start : start + size].argmin())
            note = f"the search judged {size:,} cases for this option, with {len(self.placed):,} others placed"
            note += f", and kept the one with the least {self.call.least}"
            option, part, sources = flat[worst]
            trials.append(Trial(option, part, sources, count, note, fits[worst] == 1, merits[worst]))
        return sorted(trials, key=lambda one: -np.nan_to_num(one.merit, nan=-np.inf))

    def _lacking(self, rows: list[tuple[int, int, list[int]]]) -> int:
        """How many of the effects on an option's parts, or of them, have no result."""
        own, lacking, into = self.parts[rows[0][0]], self.effects.values["lacking"], self.effects.into
        return sum(lacking[into[part][s]] for _, part, sources in rows for s in sources if part in own or s in own)

    def _judged(self, option: int) -> list[tuple[int, int, list[int]]]:
        """The option's own parts and then those that it reaches, each with the parts that act on it."""
        own, effects = self.parts[option], self.effects
        reached = sorted({target for part in own for target in effects.reached[part]} & self.on)
        return [(option, t, [s for s in effects.into[t] if s in self.on or s in own]) for t in (*own, *reached)]

    def _values(self, rows: list[tuple[int, int, list[int]]], doubts: Any) -> list[Any]:
        call, cases = self.call, cases_of(self.performance, self.plan, [row[:2] for row in rows])
        give_inputs(cases)
        self.effects.bring(cases, [[self.effects.into[part][s] for s in sources] for _, part, sources in rows])
        cases.give(call.doubts, Given.each(doubts, "1"))
        names = [call.least, call.fits, call.greatest]
        numbers = cases.evaluate(names).numbers
        return [np.where(cases.faulty, np.nan, numbers[name]) for name in names]

    def _lift(self, subject: float) -> list[Trial]:
        trials = self.placed.pop(subject, [])
        self.on -= {part for best in trials[:1] for part in self.parts[best.option]}
        return trials

    def _place(self, subject: float, trials: list[Trial]) -> bool:
        if trials[0].fits:
            self.placed[subject] = trials
            self.on |= set(self.parts[trials[0].option])
            self.effects.log += self.parts[trials[0].option]
        return trials[0].fits

    def _make_room(self, subject: float, trials: list[Trial]) -> None:
        """Lift a placed subject that is in the way, and keep the change only if both then find an option."""
        owner = {part: other for other, placed in self.placed.items() for part in self.parts[placed[0].option]}
        blame, into = self.effects.values["blame"], self.effects.into
        in_the_way = [
            max(one.sources, key=lambda source: blame[into[one.part][source]], default=-1)
            if one.part in self.parts[one.option]
            else one.part
            for one in trials
        ]
        for other in list(dict.fromkeys(owner[part] for part in in_the_way if part in owner))[: self.call.lifts]:
            before = self._lift(other)
            if self._place(subject, self._trials(subject)) and self._place(other, self._trials(other)):
                return
            self._lift(subject)
            self._place(other, before)
