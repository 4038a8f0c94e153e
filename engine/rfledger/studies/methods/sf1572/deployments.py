"""The receivers of each kind of deployment, as a batch of cases."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError
from rfledger.evaluate.given import STRINGS, Given, Origin, Source
from rfledger.studies.methods.sf1572.patterns import hub_patterns, named_for_hub, receiver_patterns
from rfledger.studies.methods.sf1572.settings import (
    EQUIPMENT_KEYS,
    SYSTEM,
    SYSTEM_KEY,
    Values,
    catalogued,
    equipment,
    layered,
    listed,
    refuse_both,
    require_equipment,
    same,
    stacked,
)
from rfledger.studies.outcome import Batch
from rfledger.studies.registers import REGISTER_KEYS, all_faults, read_links
from rfledger.studies.study import Study

MOST_DRAWN = 1_000_000
MOST_RINGS = 3
MOST_SECTORS = 36
COLUMNS = {
    "distance": "d_h",
    "azimuth": "azimuth",
    "elevation": "eps",
    **same("height", "eirp", "power_limited", "strongest"),
    "off_axis": "top.phi",
    **same("in_beam", "I_N", "margin_lost", "clear_margin", "delta_M"),
    **same("unavailability_alone", "unavailability", "availability", "increase", "limit"),
}
# These are blank for a receiver that sees no satellite.
EXTRAS = ("strongest", "off_axis")
DESIGN = ("downtilt", "population")
SCATTER_KEYS = {"min_distance": "distance_min", "height": "height_fixed"} | same(
    "distribution", "distance_sigma", "height_sigma", "height_min", "height_max"
)
HUB_KEYS = same("hub_gain", "hub_beamwidth", "hub_elevation_beamwidth", "hub_side_lobes", "downtilt")
CELL_KEYS = SCATTER_KEYS | HUB_KEYS | {"radius": "distance_max"} | same("hub_height", "weighting")
RING_KEYS = {"radius": "ring_radius", "population": "ring_population"} | same("modulation", "capacity")
SECTOR_KEYS = HUB_KEYS | {key: f"sector_{key}" for key in ("azimuth", "width", "population")}
HOP_KEYS = SCATTER_KEYS | {"max_distance": "distance_max"}
SELECTION_KEYS = {"min_frequency": "f_min", "max_frequency": "f_max", "radius": "radius"}
# The inputs of the spec, and the register's columns at the end that receives and at the one that transmits.
RECEIVING = {"lat": "latitude", "lon": "longitude", "h_ground": "ground_elevation", "height": "antenna_height"}
RECEIVING |= {"gain": "gain", "D": "diameter", "pattern": "pattern", "listed": "listed"}
SENDING = {"tx_lat": "latitude", "tx_lon": "longitude", "tx_ground": "ground_elevation", "tx_height": "antenna_height"}
SENDING |= {"tx_gain": "gain", "tx_D": "diameter"}
CHANNEL = {"f": "frequency", "B": "bandwidth", "polarization": "polarization"}


@frozen(eq=False)
class Deployment:
    """`ends` is how many receivers come from one draw, and `system` names its criteria in the study file."""

    batches: list[Batch]
    system: str = "point_to_point"
    ends: int = 1
    references: Batch | None = None
    remarks: list[str] = Factory(list)

    @property
    def name(self) -> str:
        return self.batches[0].name

    def values(self, name: str) -> NDArray[Any]:
        """A column or any other quantity, for the receivers that have a result."""
        return np.concatenate([b.evaluation.values(b.columns.get(name, name))[~b.failed] for b in self.batches])

    def weights(self) -> NDArray[np.float64]:
        return self.values("weight") if "weight" in self.batches[0].columns else np.ones(len(self.values("increase")))


def cell(study: Study, shared: Values) -> Deployment:
    """Each ring of each sector is drawn by itself, and has its own reference subscriber."""
    spec, keys = "sf1572.cell", ("cell",)
    graph = study.library.graph(spec)
    study.require(keys, "subscribers", "radius", "hub_height")
    own = equipment(study, graph, keys, CELL_KEYS, ("subscribers", "ring", "sector", "hub_f758", "hub_pattern"))
    whole = layered(shared, own) | _scatter(study, "cell", "uniform") | named_for_hub(study, keys)
    whole |= catalogued(study, graph, ("cell", "hub_f758"), "central.")
    rings, sectors = _rings(study, spec, whole["distance_max"]), _sectors(study, spec)
    places = [(s, r) for s in range(len(sectors)) for r in range(len(rings))]
    parts = [layered(whole | sectors[s], rings[r]) for s, r in places]
    for part in parts:
        require_equipment(study, "cell", part)
        for given in (given for name, given in part.items() if name.endswith("pick") and given.values[0] == "sample"):
            raise InputError("a cell is designed for one equipment, so it cannot be a sample", given.origin(0).place)
    inputs, _ = receiver_patterns(study, hub_patterns(study, stacked(parts)))
    labels = {
        "sector": np.array([str(s + 1) if sectors[s] else "" for s, _ in places], STRINGS),
        "ring": np.array([str(r + 1) if rings[r] else "" for _, r in places], STRINGS),
    }
    ids = ["reference" + f"-s{s + 1}" * bool(sectors[s]) + f"-r{r + 1}" * bool(rings[r]) for s, r in places]
    # The references take the same inputs and results as the drawn subscribers, so that both share one plan.
    origin = Origin(study.place("cell"), note="a reference subscriber")
    references = study.batch(
        "reference",
        spec,
        inputs | {name: Given.one(value, "1", origin) for name, value in (("number", 0), ("drawn", 1))},
        ids,
        COLUMNS | same("weight", *DESIGN),
        extras=EXTRAS,
        labels=labels,
        table="reference",
    )
    references = evolve(references, columns=COLUMNS | same(*DESIGN))
    references.evaluation.raise_errors(ids.__getitem__)
    drawn = _apportioned(study, _count(study, "cell", "subscribers"), references.values("population"))
    part_of = np.repeat(np.arange(len(parts)), drawn)
    inputs["drawn"] = Given.each(drawn, "1", _source(study, "cell", "subscribers", "shared out by population"))
    numbers = np.arange(1, len(part_of) + 1)
    receivers = _drawn(
        study,
        "cell",
        spec,
        {name: given.take(part_of) for name, given in inputs.items()},
        numbers,
        np.strings.add("sub", numbers.astype(STRINGS)),
        COLUMNS | same("weight"),
        {name: values[part_of] for name, values in labels.items() if values[0]},
        DESIGN,
    )
    return Deployment([receivers], "point_to_multipoint", references=references)


def _rings(study: Study, spec: str, radius: Given) -> list[Values]:
    tables = listed(study, ("cell", "ring"), MOST_RINGS)
    rings = [equipment(study, study.library.graph(spec), keys, RING_KEYS) for keys in tables]
    for keys in tables[:-1]:
        study.require(keys, "radius")
    for keys in tables:
        if study.value(*keys, "design_unavailability") is not None:
            message = "all rings have one design unavailability; give it in [cell] or [equipment]"
            raise InputError(message, study.place(*keys, "design_unavailability"))
    for keys in tables if study.value("cell", "weighting") == "capacity" else ():
        study.require(keys, "capacity|modulation")
    if not tables and study.value("cell", "weighting") == "capacity":
        raise InputError("weighting by capacity needs rings: [[cell.ring]]", study.place("cell", "weighting"))
    _all_or_none(study, tables, "population")
    _all_or_none(study, tables, "capacity")
    if rings and "ring_radius" in rings[-1] and not np.isclose(rings[-1]["ring_radius"].values[0], radius.values[0]):
        raise InputError("the last ring ends at the cell's radius", study.place(*tables[-1], "radius"))
    for ring in rings[-1:]:
        ring["ring_radius"] = radius
    for within, ring in zip(rings, rings[1:], strict=False):
        ring["ring_inner"] = within["ring_radius"]
    return rings or [{}]


def _sectors(study: Study, spec: str) -> list[Values]:
    tables = listed(study, ("cell", "sector"), MOST_SECTORS)
    for keys in tables:
        study.require(keys, "azimuth", "width")
    if study.value("cell", "hub_gain") is None and study.value("cell", "hub_f758") is None:
        for keys in tables or [("cell",)]:
            # A pattern file may state the gain.
            if "." not in str(study.value(*keys, "hub_pattern") or study.value("cell", "hub_pattern")):
                study.require(keys, "hub_gain")
    if not tables and str(study.value("cell", "hub_pattern")).lower() == "sector":
        raise InputError("a sector antenna needs its sector: [[cell.sector]]", study.place("cell", "hub_pattern"))
    _all_or_none(study, tables, "population")
    graph = study.library.graph(spec)
    return [
        study.inputs(graph, keys, SECTOR_KEYS, ["hub_pattern"]) | named_for_hub(study, keys) for keys in tables
    ] or [{}]


def _all_or_none(study: Study, tables: list[Any], key: str) -> None:
    lacking = [keys for keys in tables if study.value(*keys, key) is None]
    if 0 < len(lacking) < len(tables):
        raise InputError(f"give '{key}' for every {lacking[0][1]} or for none", study.place(*lacking[0]))


def _apportioned(study: Study, total: int, populations: NDArray[np.float64]) -> NDArray[np.int64]:
    """Receivers in proportion to the populations, by largest remainder, and at least one wherever there are any."""
    least = (populations > 0).astype(np.int64)
    if not least.any():
        raise InputError("every ring or sector has a population of 0", study.place("cell"))
    if total < least.sum():
        message = f"the rings and sectors need at least {least.sum()} subscribers"
        raise InputError(message, study.place("cell", "subscribers"))
    quotas = (total - least.sum()) * populations / populations.sum()
    drawn: NDArray[np.int64] = least + np.floor(quotas).astype(np.int64)
    drawn[np.argsort(np.floor(quotas) - quotas, kind="stable")[: total - drawn.sum()]] += 1
    return drawn


def links(study: Study, shared: Values) -> Deployment:
    return _hops(study, shared, "links", "link", HOP_KEYS, "uniform_length")


def star(study: Study, shared: Values) -> Deployment:
    study.require(("star",), "hub_height")
    return _hops(study, shared, "star", "star", HOP_KEYS | same("hub_height"), "uniform")


def _hops(study: Study, shared: Values, table: str, stem: str, keys: dict[str, str], law: str) -> Deployment:
    spec = "sf1572.links"
    study.require((table,), "count", "max_distance")
    inputs = layered(shared, equipment(study, study.library.graph(spec), (table,), keys, ["count"]))
    require_equipment(study, table, inputs)
    inputs, _ = receiver_patterns(study, inputs)
    count = _count(study, table, "count")
    numbers, sides = np.repeat(np.arange(1, count + 1), 2), np.tile([0, 1], count)
    end = Given.each(["a", "b"], "text", _source(study, table, "count", "each link has both ends")).take(sides)
    ids = np.strings.add(np.strings.add(stem, numbers.astype(STRINGS)), end.per_case())
    inputs |= _scatter(study, table, law) | {"end": end, f"{SYSTEM}draw": _numbered(study, table, numbers)}
    return Deployment([_drawn(study, table, spec, inputs, numbers, ids, COLUMNS, {})], ends=2)


def _scatter(study: Study, table: str, law: str) -> Values:
    """The seed, and `law` as the distribution of distances if the table names none."""
    keys, heights = (table,), ("height_sigma", "height_min", "height_max")
    refuse_both(study, keys, "height", *heights)
    study.require(keys, "height|height_sigma")
    if study.value(table, "height") is None:
        study.require(keys, *heights)
    named = study.value(table, "distribution")
    if str(named).lower() == "rayleigh":
        study.require(keys, "distance_sigma")
    elif study.value(table, "distance_sigma") is not None:
        raise InputError("'distance_sigma' needs distribution = \"rayleigh\"", study.place(table, "distance_sigma"))
    if abs(seed := study.head.seed) > 2**53:
        raise InputError("a seed has at most 15 digits", study.place("seed"))
    inputs = {} if named else {"distribution": Given.one(law, "text", Origin(study.place(table), law, "the default"))}
    note = "the default" * (study.value("seed") is None)
    return inputs | {"seed": Given.one(seed, "1", Origin(study.place("seed"), str(seed), note))}


def _count(study: Study, table: str, key: str) -> int:
    count = study.value(table, key)
    if type(count) not in (int, float) or not 1 <= count <= MOST_DRAWN or count % 1:
        raise InputError(f"'{key}' is a whole number from 1 to {MOST_DRAWN:,}", study.place(table, key))
    return int(count)


def _source(study: Study, table: str, key: str, note: str) -> Source:
    return Source.of(Origin(study.place(table, key), note=note))


def _numbered(study: Study, table: str, numbers: NDArray[Any]) -> Given:
    return Given.each(numbers, "1", Source.of(Origin(study.place(table), note="counted from 1")))


def _drawn(
    study: Study,
    table: str,
    spec: str,
    inputs: Values,
    numbers: NDArray[Any],
    ids: NDArray[Any],
    columns: dict[str, str],
    labels: dict[str, Any],
    also: tuple[str, ...] = (),
) -> Batch:
    number = _numbered(study, table, numbers)
    batch = study.batch(
        table,
        spec,
        inputs | {"number": number},
        ids,
        columns,
        extras=EXTRAS,
        also=also,
        labels={"deployment": table} | labels,
        worst="-unavailability",
    )
    # A drawn receiver fails only if the study is wrong, and then all say the same.
    if batch.failed.any():
        raise batch.evaluation.errors(int(batch.failed.argmax()))[0].at(study.place(table))
    return batch


def register(study: Study, shared: Values) -> Deployment:
    """The receiver of each assignment that is in the band and near the site."""
    spec, keys = "sf1572.register", ("register",)
    settings = {key: name for key, name in EQUIPMENT_KEYS.items() if key not in REGISTER_KEYS} | SELECTION_KEYS
    graph = study.library.graph(spec)
    own = study.inputs(graph, keys, settings, [*REGISTER_KEYS, SYSTEM_KEY, "both_ends", "own_eirp"])
    own |= catalogued(study, graph, (*keys, SYSTEM_KEY), SYSTEM)
    refuse_both(study, keys, "intra_allowance", "intra_ratio")
    both_ends, own_eirp = (_switch(study, key) for key in ("both_ends", "own_eirp"))
    read = read_links(study, "register")
    if own_eirp and "eirp" not in read.columns:
        raise InputError("the register has no column 'eirp'", study.place("register", "own_eirp"))
    own[f"{SYSTEM}draw"] = _numbered(study, "register", np.arange(1, len(read) + 1))
    batches, left_out = [], Counter[str]()
    for name, near, far in (("register", "rx", "tx"), ("register_tx", "tx", "rx"))[: 1 + both_ends]:
        names = {name: f"{near}_{column}" for name, column in RECEIVING.items()} | CHANNEL
        names |= {name: f"{far}_{column}" for name, column in SENDING.items()} | {"eirp_actual": "eirp"}
        columns = {name: read.columns[column] for name, column in names.items() if column in read.columns}
        inputs = layered(layered(shared, own), columns)
        if "pattern" in columns and "pattern" in shared:
            inputs["pattern"] = columns["pattern"].otherwise(shared["pattern"])
        if not own_eirp:
            inputs.pop("eirp_actual", None)
        require_equipment(study, "register", inputs)
        selection = study.evaluate("screening", spec, inputs, ["selection"], count=len(read)).values("selection")
        # A row that cannot be screened stays in, and is reported as incomplete.
        counted = (selection == "counted") | (selection == "")
        records = np.flatnonzero(counted)
        left_out.update(selection[~counted].tolist())
        inputs, faults = receiver_patterns(study, {n: given.take(records) for n, given in inputs.items()}, read.folder)
        batch = study.batch(
            name,
            spec,
            inputs,
            np.strings.add(read.ids[records], "-tx" * (near == "tx")),
            COLUMNS | {"frequency": "f"},
            extras=EXTRAS,
            labels={"deployment": "register"},
            worst="-unavailability",
            faults=all_faults(read.faults_of(records), faults),
            names=names,
            also=["selection"],
        )
        batches.append(batch)
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.most_common())
    return Deployment(batches, ends=len(batches), remarks=[f"left out: {reasons}"] * bool(left_out))


def _switch(study: Study, key: str) -> bool:
    value = study.value("register", key)
    if not isinstance(value, bool | None):
        raise InputError(f"'{key}' is true or false", study.place("register", key))
    return bool(value)
