"""The earth stations of an SF.1006 study: the one that [earth_station] describes, or a register of them."""

from __future__ import annotations

import numpy as np
from attrs import evolve

from rfledger.errors import InputError, RfledgerError
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.given import STRINGS, Given
from rfledger.files.inputs import typed_input
from rfledger.files.tables import Column
from rfledger.files.typed import band_edges
from rfledger.language.graph import Graph
from rfledger.studies import registers
from rfledger.studies.antennas import MEASURED, pattern_name
from rfledger.studies.registers import FILE_KEYS, Register, read_fillers, read_register, shift_datums
from rfledger.studies.study import Study, prefixed

KEY = "earth_station"
BANDS = ("transmit_band", "receive_band")
EDGES = ("low", "high")
# Columns with notations or files of their own. The others follow from the spec's inputs.
OWN_COLUMNS = (registers.LATITUDE, registers.LONGITUDE, registers.BANDWIDTH, Column("pattern", "text"), registers.DATUM)
ALIASES = {column.name: column.aliases for column in registers.END_COLUMNS} | {"elevation": ("elevation angle",)}
ALTERNATIVES = (
    *(("power", "power_density"), ("power", "eirp"), ("eirp", "power_density")),
    *(("azimuth", "satellite_longitude"), ("elevation", "satellite_longitude")),
)


def read_stations(study: Study, graph: Graph, others: dict[str, str]) -> tuple[Register, dict[str, Given]]:
    """The stations, whose columns are named as the study's keys, and the inputs that the keys in `others` give."""
    own = [column.name for column in OWN_COLUMNS]
    keys = {key: name for key, name in prefixed(graph, "es_").items() if key not in own and not key.startswith("band_")}
    inputs = study.inputs(graph, (KEY,), keys | others, [*own, *BANDS, *FILE_KEYS])
    values = {key: inputs.pop(name) for key, name in keys.items() if name in inputs}
    noted = read_fillers(study, KEY, OWN_COLUMNS)
    if checked := {f"es_{key}": given for key, given in noted.items() if given.unit != "text"}:
        evaluate(graph, checked, checked).raise_errors()
    values |= noted
    for band in (band for band in BANDS if study.value(KEY, band) is not None):
        values |= _band(study, graph, band)
    for one, other in ALTERNATIVES:
        if one in values and other in values:
            raise InputError(f"give '{one}' or '{other}', not both", study.place(KEY, other))

    if any(study.value(KEY, key) is not None for key in FILE_KEYS):
        definitions = {key: graph.nodes[name].definition for key, name in keys.items()}
        columns = [Column(key, d.unit.text, ALIASES.get(key, ()), d.choices) for key, d in definitions.items()]
        columns += [Column(f"{band}_{edge}", "MHz") for band in BANDS for edge in EDGES]
        placed = [evolve(column, required=column.is_coordinate) for column in OWN_COLUMNS]
        stations = read_register(study, KEY, [registers.ID, *placed, *columns], values)
    else:
        shift_datums(values, study.notes)
        stations = Register(np.array([""], STRINGS), values, {}, "")
    _check_keys(study, stations)
    return stations, inputs


def has_band(stations: Register, band: str) -> bool:
    return any(f"{band}_{edge}" in stations.columns for edge in EDGES)


def _check_keys(study: Study, stations: Register) -> None:
    present = {*stations.columns, *(band for band in BANDS if has_band(stations, band))}
    if study.value("terrain") is not None:
        present.add("ground_elevation")
    # A pattern file may give the gain.
    named = np.unique(stations.columns["pattern"].values).tolist() if "pattern" in present else []
    if any(text and pattern_name(study, text) == MEASURED for text in named):
        present.add("gain")
    wanted = ["latitude", "longitude", "ground_elevation", "antenna_height", "gain|diameter"]
    wanted += ["azimuth|satellite_longitude", "elevation|satellite_longitude", "transmit_band|receive_band"]
    wanted += ["power_density|power|eirp"] * ("transmit_band" in present)
    wanted += ["bandwidth"] * bool({"power", "eirp"} & present) + ["modulation"] * ("receive_band" in present)
    study.require((KEY,), *(names for names in wanted if present.isdisjoint(names.split("|"))))


def _band(study: Study, graph: Graph, band: str) -> dict[str, Given]:
    edges, place = study.value(KEY, band), study.place(KEY, band)
    try:
        named = zip((f"es_band_{edge}" for edge in EDGES), band_edges(edges), strict=True)
        inputs = {name: typed_input(graph.nodes[name].definition, edge, place) for name, edge in named}
    except RfledgerError as error:
        raise error.at(place, band) from None
    evaluate(graph, inputs, inputs).raise_errors()
    return {f"{band}_{edge}": inputs[f"es_band_{edge}"] for edge in EDGES}
