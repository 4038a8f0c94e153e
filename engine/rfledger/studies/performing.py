"""A study carried out by its method: its keys read, its sets computed, and its summary worded."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rfledger.errors import InputError, Place, RfledgerError, SpecError, raise_any, suggest
from rfledger.evaluate.crossing import Crossing, Integers, Links, Remark
from rfledger.evaluate.given import Given
from rfledger.language.catalog import collecting
from rfledger.language.checker import OUTDATED
from rfledger.language.expression import Syntax, parse
from rfledger.language.library import BUNDLE
from rfledger.studies.any_spec import run_spec
from rfledger.studies.cases import Behind, Cases
from rfledger.studies.doubts import Doubts
from rfledger.studies.expressions import View
from rfledger.studies.key_rules import broken_rules, respelt, without_effect
from rfledger.studies.keys import TableRows
from rfledger.studies.left_out import FILE, MAX_LISTED, LeftOut
from rfledger.studies.making import make_set
from rfledger.studies.method.checking import check_method
from rfledger.studies.method.declared import Method, SetPlan
from rfledger.studies.method.loading import Declared
from rfledger.studies.method.models import StatementModel
from rfledger.studies.method.tables import TOP, StudyTable
from rfledger.studies.outcome import Batch, Headline, Outcome, worst_case
from rfledger.studies.remarks import handed_remarks, own_remarks
from rfledger.studies.results import chosen, labelled
from rfledger.studies.sets import SetCases
from rfledger.studies.short_keys import full_key
from rfledger.studies.study import PassingNote, Study
from rfledger.studies.terrain import Terrain, read_terrain

# The method that runs any one spec, whose keys are that spec's inputs.
ANY_SPEC = "spec"
MAX_LINES = 1000
REPORTED_CASES = 20


def perform(study: Study, method: str = "") -> Outcome:
    """Run the study's method, or another that takes the same keys. Nothing is written."""
    opened = method_of(study, method)
    outcome = Performance(study, opened).outcome() if opened else run_spec(study)
    check_overrides(study, outcome)
    study.notes += [
        PassingNote(note) for file in (study.document, *study.library.documents.values()) for note in file.notes()
    ]
    return outcome


def method_of(study: Study, name: str = "") -> Method | None:
    """The study's method or the named one, or None for a single spec. Its settings then have their full keys."""
    name = name or study.head.method
    method = None if name == ANY_SPEC else open_method(study, name)
    settings = {full_key(study, method, key): value for key, value in study.settings.items()}
    if list(settings) != list(study.settings):
        study.apply(settings)
    return method


def open_method(study: Study, name: str) -> Method:
    """A user's own method is checked whole. The bundled ones have been, so only the specs that a run needs are read."""
    library = study.library
    if not library.has_method(name):
        known = [*library.method_names(), ANY_SPEC]
        raise InputError(f"unknown method '{name[:80]}'{suggest(name, known)}", study.place("method"))

    def load() -> Method:
        method = Method(library, name)
        documents = (one.document for one in (method.head, *method.declarations))
        if not (library.is_proven or all(one.path.is_relative_to(BUNDLE / "specs") for one in documents)):
            check_method(method)
        return method

    return library.once("method", name, load)


def check_overrides(study: Study, outcome: Outcome) -> None:
    """Refuse an entry of [override] that no evaluation took."""
    known = {name for batch in outcome.batches for name in batch.evaluation.problem.graph.nodes}
    unused = [(name, place) for name, _, place in study.overrides() if name not in study.overridden]
    raise_any([InputError(f"there is no quantity '{n}' to override{suggest(n, known)}", at) for n, at in unused])


class Performance:
    """Each table and set is worked out when it is first asked for. Tools and plots reach them through this."""

    def __init__(self, study: Study, method: Method) -> None:
        self.study, self.method = study, method
        self.overridden = {name for name, _, _ in study.overrides()}
        self.crossings: list[Crossing] = []
        self.links = Links(self.crossings, self._linked)
        self.doubts = Doubts()
        self.used: set[tuple[str, str]] = set()
        # What a tool found for one set, and may need again for another.
        self.found: dict[SetPlan, Any] = {}
        self.left_out: list[LeftOut] = []
        self.listed: Counter[str] = Counter()
        self._cases: dict[SetPlan | StudyTable, Any] = {}
        self._kept: dict[SetCases, dict[str, None]] = {}
        self._stages: dict[str, Batch] = {}
        self._working: list[tuple[SetPlan, str]] = []
        self._checking = False
        study.document = respelt(study.document, method)

    def cases(self, subject: SetPlan | StudyTable) -> Cases:
        if subject not in self._cases:
            if isinstance(subject, StudyTable):
                rows = TableRows(self, subject)
                raise_any(rows.errors)
                self._cases[subject] = rows
            else:
                with self.working_on(subject, "cases"):
                    self._cases[subject] = make_set(self, subject)
        return self._cases[subject]

    def set(self, key: str) -> SetCases:
        found = self.cases(self.method.find_set(key))
        assert isinstance(found, SetCases)
        return found

    def table(self, name: str) -> TableRows:
        found = self.cases(self.method.find_table(name))
        assert isinstance(found, TableRows)
        return found

    def table_of(self, path: str) -> tuple[TableRows, str]:
        """The table of a key such as "downlink.gain", and the key's name there."""
        reference = self.method.scope().reference(f"{TOP}.{path}")
        assert reference.owner
        return self.table(reference.owner.name), reference.name

    def key(self, path: str) -> Given | None:
        """For a tool: the value of a key such as "downlink.gain", with its origin."""
        table, name = self.table_of(path)
        given, behind = table.given(name)
        self.use(behind)
        return given

    @functools.cached_property
    def terrain(self) -> Terrain | None:
        tables = (self.table(name) for name, table in self.method.tables.items() if table.reader == "terrain")
        if (rows := next(tables, None)) is None:
            return None
        self.use(frozenset([(rows.table.name, "")]))
        return read_terrain(self.study, rows.terrain)

    def holds(self, condition: str) -> bool:
        """Whether a condition on the study as a whole holds. An empty one does."""
        return not condition or (not self._lacks(parse(condition)) and bool(View(self).holds(condition)[0]))

    def _lacks(self, tree: Syntax) -> bool:
        """Whether a condition starts by asking for a set or a table that is absent. Its specs then need not be read."""
        if tree.kind == "operator" and tree.text in ("and", "or"):
            return all(map(self._lacks, tree.args[: 1 if tree.text == "and" else None]))
        if not (tree.kind == "call" and tree.text == "given" and len(tree.args) == 1):
            return False
        head, _, rest = tree.args[0].text.partition(".")
        if head == TOP and (table := rest.partition(".")[0]) in self.method.tables:
            return self.study.value(table) is None and not self.method.tables[table].more_from
        return not rest and head in self.method.sets and not self.set(head).present

    def values(self, key: str, expression: str) -> Any:
        """For a plot: an expression for each case of a set. Text comes as text, and a condition as 1, 0 or NaN."""
        view = View(self, self.set(key))
        is_text = view.scope.expression(expression).unit.text == "text"
        return view.texts([f"{{{expression}}}"]) if is_text else view.values(expression)

    @property
    def is_only_looking(self) -> bool:
        return self._checking

    def use(self, behind: Behind) -> None:
        """Note that these keys and columns bear on the run. Checking them and wording the summary do not count."""
        if not self._checking:
            self.used |= behind

    def keep(self, cases: SetCases, quantities: list[str]) -> None:
        """Note that a trace may lead to these quantities, so that the run keeps their cases."""
        self._kept.setdefault(cases, {}).update(dict.fromkeys(quantities))

    @contextmanager
    def working_on(self, plan: SetPlan, stage: str) -> Iterator[None]:
        if (plan, stage) in self._working:
            names = " -> ".join(
                dict.fromkeys(one.key for one, _ in self._working[self._working.index((plan, stage)) :])
            )
            raise SpecError(f"the {stage} of {plan.key} depend on themselves: {names}", plan.declared.place())
        self._working.append((plan, stage))
        checking, self._checking = self._checking, False
        try:
            yield
        except SpecError as error:
            raise error.at(plan.declared.place(), plan.key) from None
        finally:
            self._working.pop()
            self._checking = checking

    @contextmanager
    def only_looking(self, declared: Declared[Any] | None = None) -> Iterator[None]:
        checking, self._checking = self._checking, True
        try:
            yield
        except SpecError as error:
            raise error.at(declared.place() if declared else Place()) from None
        finally:
            self._checking = checking

    def read_keys(self) -> None:
        """Refuse the study with all that is wrong in its own keys, at once."""
        errors: list[RfledgerError] = []
        for table in self.method.tables.values():
            with collecting(errors, self.study.place(*table.path)):
                if table not in self._cases:
                    self._cases[table] = TableRows(self, table)
                errors += self._cases[table].errors
        tables = [rows for rows in self._cases.values() if isinstance(rows, TableRows)]
        for rows in tables:
            # A rule that reads a faulty table raises that table's faults again, which are reported once.
            with collecting(errors, rows.place(0)), self.only_looking():
                errors += broken_rules(rows)
        faulty = {rows.table for rows in tables if rows.errors}
        for declared in (one for one in self.method.of("refuse") if self._is_about_keys(one, faulty)):
            with collecting(errors, declared.place()):
                errors += self._refusals(declared)
        raise_any(errors)

    def _is_about_keys(self, declared: Declared[StatementModel], passed_over: Container[StudyTable] = ()) -> bool:
        names = [part.text for part in parse(declared.model.when or "true").walk() if part.kind == "name"]
        names += declared.model.each
        faulty = tuple(f"{TOP}.{table.name}." for table in self.method.tables.values() if table in passed_over)
        if any(name.partition(".")[0] != TOP or f"{name}.".startswith(faulty) for name in names):
            return False
        return not names or self.method.tables[TOP] not in passed_over

    def outcome(self) -> Outcome:
        self.read_keys()
        tabled: list[SetCases] = []
        for declared in self.method.declarations:
            if declared.section == "refuse" and not self._is_about_keys(declared):
                raise_any(self._refusals(declared))
            elif declared.section == "set" and (declared.model.table or declared.model.strict):
                batch = (cases := self.set(declared.name)).finish()
                tabled += [cases] if batch is not None and batch.table else []
        for cases in tabled:
            assert cases.batch is not None
            cases.batch = labelled(cases, cases.batch)
        batches = sorted((c.batch for c in tabled if c.batch is not None), key=lambda batch: batch.table != "results")
        declares = any(part.text == "results" for plan in self.method.sets.values() for part in plan.model.table)
        if not batches or (declares and batches[0].table != "results"):
            raise InputError("the study asks for nothing that has results", self.study.place("method"))
        summary, notes = (
            [text for one in self.method.of(s) for text, _ in self._said(one)] for s in ("summary", "remark")
        )
        headline, head = self._headline(), self.method.head.model
        tables = [rows for rows in self._cases.values() if isinstance(rows, TableRows)]
        self.study.notes += [*self.doubts.notes(tables, batches), *notes, *without_effect(tables, self.used)]
        self.study.notes += [
            f"{FILE} lists only the first {MAX_LISTED:,} of the {count:,} cases that are left out of {name}"
            for name, count in self.listed.items()
            if count > MAX_LISTED
        ]
        stages = [self._stage(cases) for cases in list(self._kept) if cases not in tabled]
        names = [batch.name for batch in (*batches, *stages)]
        for name in (name for name in names if names.count(name) > 1):
            raise SpecError(f"two sets of this run are called '{name}'", self.method.head.place("title"))
        self._stages = {batch.name: batch for batch in (*batches, *stages)}
        self.study.notes += _outdated_files(self._stages.values())
        shown, swept = (tuple(chosen(self, groups)) for groups in (head.shown, head.swept))
        return Outcome(batches, summary, shown, self, swept, stages, headline, self.links, head.figures)

    def _stage(self, cases: SetCases) -> Batch:
        """A set that has no table, kept because values come from it."""
        if cases.batch is not None:
            return cases.batch
        evaluation = cases.evaluations[-1] if cases.evaluations else None
        if evaluation is None or not evaluation.problem.inputs.keys() >= cases.inputs.keys() & cases.plan.inputs.keys():
            with self.only_looking():
                evaluation = cases.evaluate(self._kept[cases])
        name, spec = cases.plan.name, cases.plan.model.spec
        return Batch(name, spec, cases.ids, {}, evaluation, table="", faults=cases.faults, links=self.links)

    def _linked(self, name: str) -> Batch:
        if name not in self._stages:
            self._stages[name] = self._stage(next(cases for cases in self._kept if cases.plan.name == name))
        return self._stages[name]

    def _behind(self, batch: Batch, case: int, column: str) -> list[Remark]:
        names = [batch.columns[column]]
        remarks = own_remarks(batch.evaluation, names) + handed_remarks(batch.evaluation, names, self.crossings)
        return [remark for remark in remarks if remark.cases[case if len(remark.cases) > 1 else 0]]

    def _headline(self) -> Headline | None:
        """The worst case of the first [[headline]] that has a case with a result."""
        for declared in self.method.of("headline"):
            model = declared.model
            with self.only_looking(declared):
                sets = [self.set(key) for key in model.sets] if self.holds(model.when) else []
                ranked = [(worst_case(c.batch), c) for c in sets if c.batch is not None and not c.batch.failed.all()]
                if not ranked:
                    continue
                (_, case), cases = min(ranked, key=lambda pair: pair[0])
                batch = cases.batch
                assert batch is not None
                view = View(self, cases, np.array([case]))
                text, advice = (str(view.texts(words)[0]) for words in (model.text, model.advice))
                names = (name.partition(".") for name in chosen(self, model.also))
                others = [(self.set(key).batch, column) for key, _, column in names]
            also = [(one, worst_case(one)[1], column) for one, column in others if one and column in one.columns]
            behind = [remark for figure in ((batch, case, model.result), *also) for remark in self._behind(*figure)]
            named = tuple((one.name, number, column) for one, number, column in also)
            return Headline(batch.name, case, model.result, text, behind, advice, tuple(model.picture), named)
        return None

    def _refusals(self, declared: Declared[StatementModel]) -> list[RfledgerError]:
        return [InputError(text, place) for text, place in self._said(declared, REPORTED_CASES)]

    def _said(self, declared: Declared[StatementModel], most: int = MAX_LINES) -> list[tuple[str, Place]]:
        """The lines of a statement, each with the place in the user's files that it is about."""
        model, lines = declared.model, list[tuple[str, Place]]()
        with self.only_looking(declared):
            if not self.holds(model.when):
                return []
            if not model.each:
                return [(str(View(self).texts(model.text)[0]), self._place(model.at, None, 0))]
            total, most = 0, model.most or most
            for cases in (self.cases(self.method.subject(name)) for name in model.each):
                if len(cases):
                    order = View(self, cases).order(model.order)
                    index = order[View(self, cases).holds(model.where)[order]]
                    total, index = total + len(index), index[: most - len(lines)]
                    texts = View(self, cases, index).texts(model.text).tolist() if len(index) else []
                    places = (self._place(model.at, cases, case) for case in index.tolist())
                    lines += zip(texts, places, strict=True)
        if total > len(lines) and (model.more or not model.most):
            lines.append(((model.more or "and {} more").replace("{}", f"{total - len(lines):,}"), Place()))
        return lines

    def _place(self, at: str, cases: Cases | None, case: int) -> Place:
        if at.startswith(f"{TOP}."):
            return self.study.place(*at.split(".")[1:])
        if cases is None:
            return self.study.place("method")
        if at:
            reference = cases.scope.reference(at)
            holder, index = cases.follow(reference.roles, np.array([case]))
            given = holder.given(reference.name)[0]
            if given is not None and index is not None and (place := given.origin(int(index[0])).place).file:
                return place
        return cases.place(case)

    def step_texts(self, cases: Cases, index: Integers | None, name: str, form: str) -> list[str]:
        """For each case, the title of the branch that gave a value, or else the source that it cites."""
        assert isinstance(cases, SetCases)
        evaluation = cases.batch.evaluation if cases.batch is not None else cases.evaluated([name])
        steps = (evaluation.trace(name, case).root for case in (range(len(cases)) if index is None else index.tolist()))
        if form == "case":
            return [step.title.partition(": ")[2] for step in steps]
        return [str(step.citation) or step.citation.recommendation for step in steps]


def _outdated_files(batches: Iterable[Batch]) -> list[str]:
    """A note for each file that lacks what has been added to the one that it replaces."""
    graphs = dict.fromkeys(batch.evaluation.problem.graph for batch in batches)
    notes = (note for graph in graphs for node in graph.nodes.values() for note in node.definition.citation.notes)
    return [note for note in dict.fromkeys(notes) if OUTDATED in note]
