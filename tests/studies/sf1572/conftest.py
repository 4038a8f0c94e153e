import functools
import gc
import json
from pathlib import Path

import numpy as np
import pytest

from rfledger.evaluate import plan
from rfledger.language.library import Library
from rfledger.studies import study as studies
from rfledger.studies.performing import perform
from rfledger.studies.study import Study

# Planning takes longer than computing, and studies with the same keys and choices share a plan. So tests keep to a few
# sets of keys where the keys are not their subject.
BASE = {
    "site": {"name": "10"},
    "satellites": {"mask": "us_18ghz", "spacing": "2 deg"},
    "equipment": {
        "frequency": "19.5 GHz",
        "bandwidth": "28 MHz",
        "polarization": "V",
        "diameter": "0.3 m",
        "noise_figure": "6 dB",
        "feeder_loss": "0 dB",
        "threshold": "14 dB",
        "design_unavailability": "0.01 %",
        "intra_allowance": "1 dB",
        "inter_allowance": "0.5 dB",
    },
}
HEIGHTS = {"height_sigma": "15 m", "height_min": "5 m", "height_max": "45 m"}
DEPLOYMENTS = {
    "cell": {"subscribers": 100, "radius": "4 km", "hub_height": "150 m", "hub_gain": "13 dBi", **HEIGHTS},
    "links": {"count": 50, "min_distance": "1 km", "max_distance": "10 km", **HEIGHTS},
    "star": {"count": 50, "max_distance": "3 km", "hub_height": "150 m", "height": "15 m"},
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items() if item is not None) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


bundled = functools.cache(Library)


@pytest.fixture(scope="module", autouse=True)
def _shared_plans():
    """Load the bundled specs once, keep their plans, and spare the collector its walks over them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(studies, "Library", lambda *folders: Library(*folders) if any(folders) else bundled())
        patch.setattr(plan, "KEPT_SCOPES", 1000)
        gc.disable()
        yield
        gc.enable()


def pytest_runtest_teardown(nextitem):
    if nextitem is None or nextitem.path.parent != Path(__file__).parent:
        bundled.cache_clear()


@pytest.fixture
def write(tmp_path):
    """Write a study. Each table changes the usual one, in which None removes a key."""

    def written(**changes):
        usual = BASE | DEPLOYMENTS
        tables = BASE | {k: usual.get(k, {}) | v if isinstance(v, dict) else v for k, v in changes.items()}
        path = tmp_path / "study.toml"
        lines = ['method = "sf1572"', *(f"{key} = {toml(table)}" for key, table in tables.items())]
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    return written


@pytest.fixture
def study(write):
    return lambda **changes: perform(Study(write(**changes)))


@pytest.fixture
def column():
    return lambda outcome, name: np.concatenate([b.values(name) for b in outcome.batches if b.table == "results"])
