"""The cases of one set, and the values of its spec for them."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, SpecError
from rfledger.evaluate.crossing import Integers
from rfledger.evaluate.evaluation import Evaluation
from rfledger.evaluate.given import STRINGS, Given
from rfledger.language.graph import post_order
from rfledger.studies import links
from rfledger.studies.cases import Behind, Cases, Faults, is_whole, plain_numbers
from rfledger.studies.expressions import View
from rfledger.studies.method.declared import ROW, SetPlan
from rfledger.studies.outcome import Batch, worst_case
from rfledger.studies.remarks import reached
from rfledger.studies.results import Request, make_batch, requested

if TYPE_CHECKING:
    from rfledger.studies.performing import Performance


class SetCases(Cases):
    """A set is first `made`, with its cases and their inputs. Its late links and its results follow when asked for.

    `items` numbers the cases within each combination of roles, and `left_out` counts those screened out, by reason.
    """

    def __init__(self, run: Performance, plan: SetPlan, count: int) -> None:
        super().__init__(run, run.method.scope(plan), count)
        self.plan, self.made = plan, False
        self.items: Integers | None = None
        self.batch: Batch | None = None
        self.evaluations: list[Evaluation] = []
        self.linked_roles: dict[str, tuple[Cases, Integers]] = {}
        self._late_applied = False

    @functools.cached_property
    def ids(self) -> NDArray[Any]:  # type: ignore[override]
        model = self.plan.model
        if model.id or not self.count:
            return np.array(View(self.run, self).texts(model.id))
        if model.entries:
            return self.counter("entry")
        parts = [parent.ids if is_whole(index, parent) else parent.ids[index] for parent, index in self.roles.values()]
        if model.count or model.listed or model.made_by:
            numbers = np.arange(self.count) if self.items is None else self.items
            stem = functools.reduce(_joined_ids, parts) if parts else self.plan.name
            return np.strings.add(np.strings.add(np.asarray(stem, STRINGS), "-"), (numbers + 1).astype(STRINGS))
        return functools.reduce(_joined_ids, parts) if parts else np.array([self.plan.name], STRINGS)

    def counter(self, name: str) -> NDArray[Any]:
        items = np.arange(self.count) if self.items is None else self.items
        if name == "entry":
            entries = self.run.study.library.table(self.plan.model.entries).entries
            return np.array([entry.name for entry in entries], STRINGS)[items]
        return items.astype(np.float64) if name == "item" else super().counter(name)

    def role(self, name: str) -> tuple[Cases, Integers]:
        if name in self.roles:
            return self.roles[name]
        if name not in self.linked_roles and self.made:
            self.apply_late_links()
        absent = self.run.cases(self.plan.roles[name]), np.full(self.count, -1)
        return self.linked_roles.get(name, absent)

    @functools.cached_property
    def inherited_faults(self) -> Faults:
        return super().inherited_faults if self.plan.model.inherit_faults else {}

    def place(self, case: int) -> Place:
        if self.plan.model.at:
            return self.run.study.place(*self.plan.model.at.split("."))
        for name, (parent, index) in self.roles.items():
            if name == ROW or parent.roles:
                return parent.place(int(index[case]))
        return self.run.study.place("method")

    @property
    def incomplete(self) -> NDArray[np.bool_]:
        batch = self.finish() if self.made else None
        return self.faulty if batch is None else batch.failed

    def reason(self, case: int) -> str:
        return super().reason(case) if self.batch is None else self.batch.reason(case)

    @functools.cached_property
    def worst(self) -> int:  # type: ignore[override]
        batch = self.finish() if self.plan.model.worst and self.count > 1 else None
        return 0 if batch is None else worst_case(batch)[1]

    def is_plain(self, name: str) -> bool:
        """Whether a name is an input whose values are as they were given, with no default or override to apply."""
        if not (graph := self.plan.graph):
            return True
        node, given = graph.nodes[name], self.inputs.get(name)
        if node.definition.kind != "input" or name in self.run.overridden:
            return False
        has_fallback = node.definition.branches or node.binding
        return not has_fallback or (isinstance(given, Given) and not given.blank().any())

    def numbers(self, name: str) -> NDArray[np.float64]:
        if not self.count:
            return np.empty(0)
        self.await_links([name])
        if self.is_plain(name):
            self.run.use(self.behind.get(name, frozenset()))
            return plain_numbers(self.inputs.get(name), self.plan.target(name).unit, name)
        values = self.evaluated([name], as_column=True).numbers[name]
        if values.dtype == object:
            raise InputError(f"{name} runs along an axis, and the method needs one value for each case")
        return np.where(self.faulty, np.nan, values) if self.made else values

    def has(self, name: str) -> NDArray[np.bool_]:
        if not self.count or self.plan.target(name).kind != "input":
            return ~np.isnan(self.numbers(name))
        self.await_links([name])
        given = self.inputs.get(name)
        return ~given.blank() if isinstance(given, Given) else np.array([given is not None])

    def given(self, name: str) -> tuple[Given | None, Behind]:
        if self.plan.target(name).kind != "input":
            return links.handed_on(self, name) if self.count else None, frozenset()
        self.await_links([name])
        found = self.inputs.get(name)
        return found if isinstance(found, Given) else None, self.behind.get(name, frozenset())

    def read(self, name: str) -> Given | None:
        """For a tool: the value that a name stands for in each case, with its origin."""
        given, behind = self.fetch(name)
        self.run.use(behind)
        return given

    def fetch(self, name: str, own: bool = True) -> tuple[Given | None, Behind]:
        view = View(self.run, self, scope=self.run.method.scope(self.plan, own))
        reference = view.scope.reference(name)
        cases, index = view.locate(reference)
        given, behind = cases.given(reference.name)
        if given is None or index is None or (given.is_shared and np.all(index >= 0)):
            return given, behind
        if reference.owner:
            index = np.broadcast_to(index, self.count)
        return (given.take(index) if np.all(index >= 0) else given.take(np.maximum(index, 0)).only(index >= 0)), behind

    def point(self, names: list[str]) -> tuple[Given, Given] | None:
        """For a tool: the latitude and the longitude that two names stand for, if the cases have them."""
        if len(names) != 2:
            raise SpecError("a point is the names of its latitude and its longitude")
        latitude, longitude = map(self.read, names)
        return None if latitude is None or longitude is None else (latitude, longitude)

    def give(self, name: str, given: Any, behind: Behind = frozenset()) -> None:
        self.inputs[name], self.behind[name] = given, behind

    @functools.cached_property
    def _waiting(self) -> set[str]:
        """The names whose values depend on late links."""
        late = [link.model for link in self.plan.links if link.is_late(self.plan)]
        names = [name for model in late for name in (*model.with_, model.count, model.skipped) if name]
        if not (names and self.plan.graph):
            return set(names)
        graph = self.plan.graph
        axes = [
            graph.resolve(node.prefix, node.definition.axis) for n in names if (node := graph.node(n)).definition.axis
        ]
        return graph.dependents([*names, *axes])

    def await_links(self, names: Iterable[str]) -> None:
        if self.made and not self._waiting.isdisjoint(names):
            self.apply_late_links()

    def apply_late_links(self) -> None:
        if not self._late_applied:
            with self.run.working_on(self.plan, "links"):
                links.apply_links(self, late=True)
            self._late_applied = True

    @functools.cached_property
    def request(self) -> Request:
        return requested(self)

    def finish(self) -> Batch | None:
        """Compute its results, if it has any."""
        if self.batch is None and self.present and self.request.results:
            self.apply_late_links()
            with self.run.working_on(self.plan, "results"):
                self.batch = make_batch(self, self.evaluate(self.request.results, self.request.extras))
        return self.batch

    def evaluated(self, names: list[str], as_column: bool = False) -> Evaluation:
        """An evaluation that has these quantities: that of the results if it can be, or else one of their own."""
        self.await_links(names)
        if self.made and (self._late_applied or not self._waiting):
            planned = {*self.request.results, *(self.request.extras if as_column else ())}
            if planned.issuperset(names) and not any(
                set(names) <= set(one.plan.request[0]) for one in self.evaluations
            ):
                self.finish()
            if self.batch is not None and planned.issuperset(names):
                return self.batch.evaluation
        known = (one for one in self.evaluations if set(names) <= set(one.plan.request[0]))
        return next(known, None) or self.evaluate(names)

    def evaluate(self, results: Iterable[str], extras: Iterable[str] = ()) -> Evaluation:
        plan, results = self.plan, list(results)
        assert plan.graph
        inputs = {name: given for name, given in self.inputs.items() if name in plan.graph.nodes}
        task = plan.name if self.made else "screening"
        try:
            evaluation = self.run.study.evaluate(
                task,
                plan.model.spec,
                inputs,
                results,
                extras=extras,
                count=self.count,
                marks=self.made,
                light=not self.made,
            )
        except InputError as error:
            raise error.at(self.place(0) if plan.model.at else Place()) from None
        for name in reached(evaluation, results, with_conditions=True) & self.behind.keys() - self.run.overridden:
            self.run.use(self.behind[name])
        self.evaluations.append(evaluation)
        return evaluation

    def needed_for(self, texts: Iterable[str]) -> set[str]:
        """The inputs that these expressions may read."""
        references = (one for text in texts for one in self.scope.expression(text).references.values())
        names = [one.name for one in references if one.kind == "value" and not one.roles and not one.owner]
        return set(post_order(names, self.plan.graph.depends_on)) if self.plan.graph else set(names)


def _joined_ids(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    return np.strings.add(np.strings.add(first, "~"), second)
