"""The satellites in view at each time step, as inputs that are made a block of steps at a time."""

from __future__ import annotations

import threading
from datetime import datetime
from pathlib import PurePath
from typing import Any

import numpy as np
from attrs import astuple
from numpy.typing import ArrayLike, NDArray

from rfledger.evaluate.given import Deferred, Given, Source
from rfledger.files.orbits import Constellation, from_numbers, to_numbers
from rfledger.numerics.orbits import Fleet, Floats, Sky, Walker, in_view, joined

# What a satellite is to a group: of another system, of its system, or one of its own.
FOREIGN, FELLOW, OWN = range(3)
UNITS = {"x": "km", "y": "km", "z": "km", "number": "1", "own": "boolean"}


class Heavens:
    """The sky over a place. The cases are every step of one group of satellites, and then those of the next.

    `members` has a row for each group and a column for each satellite. `source` says how the orbits are found.
    """

    def __init__(
        self, fleet: Fleet, members: NDArray[np.int8], seconds: Floats, place: list[float], source: Source
    ) -> None:
        self.fleet, self.members, self.seconds, self.place, self.source = fleet, members, seconds, place, source
        self._last = threading.local()

    def __len__(self) -> int:
        return len(self.members) * len(self.seconds)

    def at(self, cases: NDArray[np.int64]) -> Sky:
        """Each thread's last answer is kept, since each coordinate asks for it in turn."""
        if not np.array_equal(getattr(self._last, "cases", ()), cases):
            groups, steps = np.divmod(cases, len(self.seconds))
            parts: list[Sky] = []
            for run in np.split(cases, np.flatnonzero((np.diff(groups) != 0) | (np.diff(steps) < 0)) + 1):
                satellites = np.flatnonzero(self.members[run[0] // len(self.seconds)])
                parts += in_view(self.fleet, satellites, self.seconds[run % len(self.seconds)], *self.place)
            self._last.cases, self._last.sky = cases, joined(parts)
        return self._last.sky


class InView(Deferred):
    """One of `UNITS` for each satellite in view."""

    def __init__(self, heavens: Heavens, name: str) -> None:
        self.heavens, self.name = heavens, name

    def __len__(self) -> int:
        return len(self.heavens)

    def take(self, cases: ArrayLike) -> Given:
        heavens, chosen = self.heavens, np.asarray(cases, np.int64)
        if not len(chosen):
            return Given.series([], UNITS[self.name])
        sky = heavens.at(chosen)
        if self.name == "number":
            values = sky.satellites + 1.0
        elif self.name == "own":
            groups = np.repeat(chosen // len(heavens.seconds), np.diff(sky.offsets))
            values = (heavens.members[groups, sky.satellites] == OWN).astype(np.float64)
        else:
            values = np.ascontiguousarray(sky.positions[:, "xyz".index(self.name)])
        return Given(values, UNITS[self.name], heavens.source, sky.offsets)

    def recipe(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        heavens = self.heavens
        shells: list[Any] = []
        arrays: dict[str, NDArray[Any]] = {"members": heavens.members, "seconds": heavens.seconds}
        for number, shell in enumerate(heavens.fleet.shells):
            shells.append(list(astuple(shell)) if isinstance(shell, Walker) else shell.start.isoformat())
            if isinstance(shell, Constellation):
                arrays[f"elements{number}"] = to_numbers(shell.sets)
        source = [PurePath(heavens.source.file).name, heavens.source.line, heavens.source.note]
        return {"name": self.name, "shells": shells, "place": heavens.place, "source": source}, arrays

    @classmethod
    def from_recipe(cls, settings: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> InView:
        shells = [
            Constellation(from_numbers(arrays[f"elements{number}"]), datetime.fromisoformat(shell))
            if isinstance(shell, str)
            else Walker(*shell)
            for number, shell in enumerate(settings["shells"])
        ]
        file, line, note = settings["source"]
        source = Source(file, line, note=note)
        heavens = Heavens(Fleet(shells), arrays["members"], arrays["seconds"], settings["place"], source)
        return cls(heavens, settings["name"])
