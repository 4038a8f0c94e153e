"""The links between a run's sets of cases, as JSON and arrays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from attrs import asdict, astuple

from rfledger.errors import Place
from rfledger.evaluate.crossing import Crossing, Remark
from rfledger.language.catalog import Citation
from rfledger.language.models import Mark
from rfledger.runs.arrays import ArrayReader, ArrayWriter

ARRAYS = ("members", "offsets", "widths", "left_out")


def save_crossing(crossing: Crossing, store: ArrayWriter) -> dict[str, Any]:
    citation = crossing.citation
    return asdict(crossing, recurse=False) | {
        **{name: store.put(getattr(crossing, name)) for name in ARRAYS},
        "citation": asdict(citation) | {"place": astuple(citation.place), "marks": list(map(astuple, citation.marks))},
        "remarks": [_saved(remark, store) for remark in crossing.remarks],
    }


def _saved(remark: Remark, store: ArrayWriter) -> list[Any]:
    cells = [] if remark.cells is None else [store.put_sparse(remark.cells)]
    return [
        remark.message,
        astuple(remark.place),
        remark.mark and astuple(remark.mark),
        store.put(remark.cases),
        *cells,
    ]


def load_crossing(saved: Mapping[str, Any], store: ArrayReader) -> Crossing:
    cited = saved["citation"]
    parts = {
        "place": Place(*cited["place"]),
        "notes": tuple(cited["notes"]),
        "marks": tuple(map(_mark, cited["marks"])),
    }
    remarks = (
        Remark(message, Place(*place), mark and _mark(mark), *map(store.get, arrays))
        for message, place, mark, *arrays in saved["remarks"]
    )
    found = {name: store.get(saved[name]) for name in ARRAYS} | {name: tuple(saved[name]) for name in ("sets", "sizes")}
    return Crossing(**{**saved, **found, "citation": Citation(**cited | parts), "remarks": tuple(remarks)})


def _mark(saved: list[Any]) -> Mark:
    kind, reason, place = saved
    return Mark(kind, reason, Place(*place))
