"""The hook through which results appear in a notebook. Laying them out is no job of the evaluator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar


class Shown:
    """`presenter` gives the module that lays results out. The package sets it when it is imported."""

    __slots__ = ()
    presenter: ClassVar[Callable[[], Any]]

    def to_dataframe(self) -> Any:
        """A table for pandas: a row for each case of an evaluation, headed `name (unit)`, or each step of a trace."""
        return Shown.presenter().grid_of(self).to_dataframe()

    def _repr_html_(self) -> str:
        return str(Shown.presenter().html_of(self))
