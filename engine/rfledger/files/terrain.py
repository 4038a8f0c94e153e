"""Profiles of a layer along great circles, made a block of paths at a time."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import fields, frozen
from numpy.typing import ArrayLike, NDArray

from rfledger.errors import InputError, Place, RfledgerError
from rfledger.evaluate import choice
from rfledger.evaluate.given import Deferred, Given, Source
from rfledger.files.coast_layers import CoastLayer
from rfledger.files.grids import Floats, Integers
from rfledger.files.layers import Heights, Layer, layer_from, layer_settings
from rfledger.files.mosaic import square_degrees, square_name
from rfledger.files.paths import Paths
from rfledger.files.shelved import Shelf
from rfledger.files.survey import tile_checksums

FEWEST_FOR_LOOPS = 256
NOTES = {"m": "sampled along the great circle", "text": "the nearest cell along the great circle"}


@frozen(eq=False)
class Profiles(Deferred):
    """A layer along each path, as an input of a spec. Cases on one path share its values.

    With the `sums` and the `checksums` of a survey, it notices changed files. With its `shelf` and `starts`, it takes
    the heights that have a sum from there.
    """

    layer: Layer | CoastLayer
    paths: Paths
    sums: Floats | None = None
    shelf: Shelf | None = None
    starts: Integers | None = None
    checksums: Floats | None = None

    def __len__(self) -> int:
        return len(self.paths)

    @functools.cached_property
    def _points(self) -> int:
        return int(self.paths.points.sum())

    def mean_items(self) -> float:
        return self._points / max(len(self), 1)

    def sizes(self, cases: Integers) -> Integers:
        return self.paths.take(cases).points

    def places(self, cases: Integers) -> Integers:
        places = self.paths.take(cases).distinct()[1]
        return cases if places is None else places

    def _shelved(self, cases: Integers) -> NDArray[np.bool_]:
        return ~np.isnan(self.sums[cases]) if self.shelf and self.sums is not None else np.zeros(len(cases), bool)

    def take(self, cases: ArrayLike) -> Given:
        chosen = np.asarray(cases, dtype=np.int64)
        paths, places = self.paths.take(chosen).distinct()
        chosen = chosen if places is None else chosen[np.unique(places, return_index=True)[1]]
        if (shelved := self._shelved(chosen)).any():
            assert self.shelf and self.starts is not None
            values, kept = np.empty(paths.points.sum()), shelved.repeat(paths.points)
            values[kept] = self.shelf.read(self.starts[chosen[shelved]], paths.points[shelved])
            values[~kept] = self._checked(chosen[~shelved])
        if not shelved.any() or np.isnan(values).any():
            values = self._checked(chosen)
        note = NOTES.get(self.layer.unit, "the nearest sea in any direction")
        source = Source(
            ", ".join(self.layer.files), note=self.layer.note if isinstance(self.layer, CoastLayer) else note
        )
        return Given(values, self.layer.unit, source, _offsets(paths), places)

    def _checked(self, cases: Integers) -> Floats:
        # `explain` asks for a few cases, and would wait longer for numba than for the plain reader.
        paths = self.paths.take(cases)
        values = _sampled(self.layer, paths, self._points if len(paths) >= FEWEST_FOR_LOOPS else 0)
        is_same = np.ones(len(paths), bool)
        if self.sums is not None:
            is_same = np.isclose(paths.totals(values), self.sums[cases], rtol=1e-9, atol=1e-3)
        if self.checksums is not None and isinstance(self.layer, Heights):
            is_same |= tile_checksums(self.layer, paths) == self.checksums[cases]
        if not is_same[paths.points > 0].all():
            raise InputError("the terrain has changed since the run; run the study again", _place(self.layer))
        return values

    def sent(self, cases: Integers) -> Callable[[], Given | None] | None:
        if not isinstance(self.layer, Heights) or self._shelved(cases).all():
            return None
        settings, stamp = json.dumps(layer_settings(self.layer)), self.layer.mosaic.stamp
        return functools.partial(_sampled_elsewhere, settings, stamp, self.paths.take(cases), self._points)

    def recipe(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        arrays = {attribute.name: getattr(self.paths, attribute.name) for attribute in fields(Paths)}
        settings = self.layer.settings() if isinstance(self.layer, CoastLayer) else layer_settings(self.layer)
        checks = {"sums": self.sums, "checksums": self.checksums}
        return settings, arrays | {name: values for name, values in checks.items() if values is not None}

    @classmethod
    def from_recipe(cls, settings: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Profiles:
        layer = CoastLayer.from_settings(settings) if "coast" in settings else layer_from(settings)
        paths = Paths(*(arrays[each.name] for each in fields(Paths)))
        return cls(layer, paths, arrays.get("sums"), checksums=arrays.get("checksums"))


def _place(layer: Layer | CoastLayer) -> Place:
    return Place(", ".join(layer.files))


def _offsets(paths: Paths) -> Integers:
    return np.concatenate([[0], np.cumsum(paths.points)])


def _sampled(layer: Layer | CoastLayer, paths: Paths, total: int) -> Floats:
    """`total` is the number of points of the whole job, which says whether compiled loops pay."""
    faster, offsets = choice.faster(), _offsets(paths)
    loops, values = faster and total and faster.terrain_loops(total), np.empty(offsets[-1])
    for block in paths.blocks() if len(values) else ():
        points = paths.take(block).coordinates(loops)
        part = layer.sample(*points, loops).values if isinstance(layer, Heights) else layer.values(*points)
        if (lacking := np.isnan(part)).any():
            squares = np.unique(square_degrees(points[0][lacking], points[1][lacking]))
            raise InputError(f"there is no data for {', '.join(map(square_name, squares.tolist()))}", _place(layer))
        values[offsets[block.start] : offsets[block.stop]] = part
    return values


@functools.lru_cache(maxsize=2)
def _seen(settings: str, stamp: str) -> Heights | None:
    """The layer, if this process sees the same files as the one that sent it."""
    try:
        layer = layer_from(json.loads(settings))
        return layer if layer.mosaic.stamp == stamp else None
    except (RfledgerError, OSError):
        return None


def _sampled_elsewhere(settings: str, stamp: str, paths: Paths, total: int) -> Given | None:
    if (layer := _seen(settings, stamp)) is None:
        return None
    paths, places = paths.distinct()
    return Given(_sampled(layer, paths, total), layer.unit, offsets=_offsets(paths), index=places)
