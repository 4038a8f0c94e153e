"""What the rows of a study's table and the cases of a set have in common: values by name, and roles."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.evaluate.crossing import Integers
from rfledger.evaluate.given import Given, Inputs
from rfledger.evaluate.texts import text_code
from rfledger.studies.method.scopes import Scope
from rfledger.units import TEXT, Unit, convert_typed, parse_unit

if TYPE_CHECKING:
    from rfledger.studies.links import Groups
    from rfledger.studies.performing import Performance

Faults = dict[int, list[RfledgerError]]
# The inputs of a study's tables that a value came from, each as its table and its name.
Behind = frozenset[tuple[str, str]]


class Cases(ABC):
    """`roles` gives, for each case, the case of another set that it was made from, or -1 for none.

    One that is not `present` has no cases, since the study lacks the table or the set's condition does not hold.
    """

    def __init__(self, run: Performance, scope: Scope, count: int) -> None:
        self.run, self.scope, self.count, self.present = run, scope, count, True
        self.roles: dict[str, tuple[Cases, Integers]] = {}
        self.role_groups: dict[str, Groups] = {}
        self.inputs: Inputs = {}
        self.behind: dict[str, Behind] = {}
        self.own_faults: Faults = {}
        self.left_out: Counter[str] = Counter()

    def __len__(self) -> int:
        return self.count

    @property
    @abstractmethod
    def ids(self) -> NDArray[Any]: ...

    @abstractmethod
    def numbers(self, name: str) -> NDArray[np.float64]:
        """A value for each case, or one for all, in the declared unit. Text is coded, and NaN is a blank."""

    @abstractmethod
    def has(self, name: str) -> NDArray[np.bool_]:
        """Which cases have a value of their own."""

    @abstractmethod
    def given(self, name: str) -> tuple[Given | None, Behind]:
        """A value with its origin, to be the input of another set."""

    @abstractmethod
    def place(self, case: int) -> Place:
        """Where in the user's files a case comes from."""

    def counter(self, name: str) -> NDArray[Any]:
        if name == "id":
            return self.ids
        return self.incomplete.astype(np.float64) if name == "incomplete" else np.arange(1.0, self.count + 1)

    def reason(self, case: int) -> str:
        return "; ".join(map(str, [*self.inherited_faults.get(case, ()), *self.own_faults.get(case, ())]))

    @functools.cached_property
    def inherited_faults(self) -> Faults:
        """What could not be read for the cases that these were made from."""
        found: Faults = {}
        for parent, index in self.roles.values():
            faults = parent.faults
            for case in np.flatnonzero(np.isin(index, list(faults))).tolist() if faults else ():
                found[case] = found.get(case, []) + faults[int(index[case])]
        return found

    @property
    def faults(self) -> Faults:
        found = dict(self.inherited_faults)
        for case, errors in self.own_faults.items():
            found[case] = found.get(case, []) + errors
        return found

    @property
    def faulty(self) -> NDArray[np.bool_]:
        faulty = np.zeros(self.count, bool)
        faulty[[*self.inherited_faults, *self.own_faults]] = True
        return faulty

    @property
    def incomplete(self) -> NDArray[np.bool_]:
        return self.faulty

    @property
    def worst(self) -> int:
        """The case that stands for all, where one value is asked of them."""
        return 0

    def add_faults(self, faults: Any) -> None:
        for case, errors in faults.items():
            self.own_faults[case] = self.own_faults.get(case, []) + errors

    def follow(self, roles: tuple[str, ...], index: Integers | None = None) -> tuple[Cases, Integers | None]:
        """The cases that some of these, or all, stand in a chain of roles to."""
        cases = self
        for role in roles:
            cases, step = cases.role(role)
            index = step if index is None else taken(step, index, -1)
        return cases, index

    def role(self, name: str) -> tuple[Cases, Integers]:
        return self.roles[name]


def is_whole(index: Integers, cases: Cases) -> bool:
    """Whether an index takes every one of these cases, in their order."""
    return len(index) == len(cases) and bool(np.array_equal(index, np.arange(len(index))))


def taken(values: NDArray[Any], index: Integers | None, blank: Any) -> NDArray[Any]:
    """The values at each index, and `blank` at -1. A single value stands for all."""
    if index is None:
        return values
    if not len(values):
        return np.full(len(index), blank, values.dtype)
    chosen = values[index if len(values) > 1 else index * 0]
    if len(index) and index.min() < 0:
        chosen[index < 0] = blank
    return chosen


def codes(texts: NDArray[Any]) -> NDArray[np.float64]:
    listed = texts.tolist()
    known = {text: text_code(text) for text in set(listed)}
    return np.fromiter(map(known.__getitem__, listed), np.float64, len(listed))


def plain_numbers(given: Any, unit: Unit, name: str) -> NDArray[np.float64]:
    """An input as `Cases.numbers` gives it."""
    if given is None:
        return np.full(1, np.nan)
    if not isinstance(given, Given) or given.offsets is not None:
        raise InputError(f"{name} runs along an axis, and the method needs one value for each case")
    if unit == TEXT:
        return taken(codes(given.values), given.index, np.nan)
    values = given.per_case()
    return values if given.unit == unit.text else np.asarray(convert_typed(values, parse_unit(given.unit), unit))
