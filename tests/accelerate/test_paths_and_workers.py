"""Channels share the work on their path, and workers sample the terrain that they can see."""

import os

import numpy as np
import pytest

from accelerate.test_kernels import LIBRARY
from files.test_terrain import save_tile
from rfledger.accelerate import blocks
from rfledger.accelerate.cluster import Cluster
from rfledger.accelerate.threads import Threads
from rfledger.evaluate import execution
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.execution import Execution
from rfledger.evaluate.given import Given
from rfledger.files import terrain
from rfledger.files.inputs import program_inputs
from rfledger.files.layers import Heights
from rfledger.files.paths import Paths
from rfledger.files.terrain import Profiles

PATH = {"p": "1 %", "htg": "30 m", "hrg": "20 m", "Gt": "0 dBi", "Gr": "0 dBi", "pol": "H", "DN": 45, "N0": 325}
PATH |= {"phit_e": "6 deg", "phit_n": "50 deg", "phir_e": "6 deg", "phir_n": "50.1 deg"}
PATH |= {"dct": "500 km", "dcr": "500 km", "press": "1013 hPa", "temp": "288 K"}
HIGHEST = """
axis.point = { title = "point" }
input.h = { title = "h", unit = "km", axis = "point" }
quantity.top = { title = "top", unit = "m", expr = "max(h, over=point)" }
"""


def test_channels_on_one_path_share_its_analysis(monkeypatch):
    graph, random, path = LIBRARY.graph("p452"), np.random.default_rng(0), np.arange(20).repeat(8)
    inputs = program_inputs(graph, PATH) | {"f": Given.each(np.tile(np.linspace(6, 7, 8), 20), "GHz")}
    inputs["di"] = Given.series([np.linspace(0, 11, 400)] * 20, "km").take(path)
    inputs["hi"] = Given.series(random.uniform(0, 1, (20, 400)) * random.uniform(1, 90, (20, 1)), "m").take(path)
    counts, call = {}, blocks.Blocks.__call__

    def counting(self, chunk):
        counts.update(dict.fromkeys((op for op in self.layout.roots if op.kind == "sum_over"), chunk.count))
        return call(self, chunk)

    monkeypatch.setattr(blocks.Blocks, "__call__", counting)
    shared = evaluate(graph, inputs, ["Lb"], execution=Threads(kernels="never")).raise_errors()
    # The sums that fit a smooth Earth are taken for each path, and those of the gases for each frequency.
    assert set(counts.values()) == {20, 8}
    np.testing.assert_allclose(
        shared.values("Lb"), evaluate(graph, inputs, ["Lb"], execution=Execution()).values("Lb"), rtol=0, atol=1e-9
    )


def test_workers_sample_the_terrain_unless_they_see_other_files(spec, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(execution, "CHUNK_DEFERRED", 4)
    tile, east = save_tile(tmp_path, 10, 179), np.linspace(179.2, 179.9, 16)
    profiles = Profiles(Heights((str(tile),)), Paths.between((10.5, 179.1), (10.5, east), 2))
    taken, take = [], Profiles.take
    monkeypatch.setattr(Profiles, "take", lambda self, cases: taken.extend(cases) or take(self, cases))
    local = {"host": "127.0.0.1", "protocol": "tcp://", "worker_dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    local |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        for sampled_here in (0, 16):
            found = evaluate(
                LIBRARY.graph(spec(HIGHEST)), {"h": profiles}, execution=Cluster(address=cluster.scheduler_address)
            )
            assert found.values("top") == pytest.approx(600 + 2400 * (east - 179)) and len(taken) == sampled_here
            os.utime(tile, (0, 0))
            terrain._seen.cache_clear()
