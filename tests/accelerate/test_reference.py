"""The reference stands alone, and the faster ways give its values."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from rfledger import compute, demo
from rfledger.accelerate import single
from rfledger.evaluate import execution
from rfledger.evaluate.choice import reference_only

SUM = """
input.n = { title = "n", unit = "1" }
axis.k = { title = "k", size = "n" }
quantity.x = { title = "x", unit = "1", expr = "index(k) + 1" }
quantity.y = { title = "y", unit = "1", expr = "sum(x, over=k)" }
"""
REPLAY = """
import sys
from rfledger.cli import main
try:
    main(["replay", sys.argv[1], "--reference"])
finally:
    print([name for name in sys.modules if name.startswith(("rfledger.accelerate", "numba"))])
"""
WITHOUT = """
import sys
sys.modules["rfledger.accelerate"] = None
import rfledger
print(*rfledger.compute(sys.argv[1], n=[3, 4], results="y").values("y"))
"""


def python(*arguments):
    return subprocess.run([sys.executable, "-c", *arguments], check=True, capture_output=True, encoding="utf-8").stdout


@pytest.mark.exhaustive
def test_a_replay_by_the_reference_loads_nothing_that_accelerates(tmp_path):
    folder = demo("sf1006-terrain", tmp_path / "demo").folder
    printed = python(REPLAY, folder)
    assert "Every number is the same" in printed
    assert "reference evaluator" in printed
    assert printed.splitlines()[-1] == "[]"


def test_the_product_computes_without_the_package(spec):
    assert python(WITHOUT, spec(SUM)).split() == ["6.0", "10.0"]


def test_the_reference_takes_many_long_cases_in_little_memory(spec):
    sizes, path = np.random.default_rng(0).integers(1, 20_000, 1000), spec(SUM)
    tracemalloc.start()
    with reference_only():
        sums = compute(path, n=sizes, results="y").values("y")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sums.tolist() == (sizes * (sizes + 1) / 2).tolist()
    # All cases at once would take 160 MB for each array.
    assert peak < 20e6


def test_halving_keeps_each_run_with_its_case(spec, monkeypatch):
    monkeypatch.setattr(execution, "MOST_ITEMS", 8)
    sizes = [2, 30, 1, 3, 3, 9, 4]
    with reference_only():
        runs = compute(spec(SUM), n=sizes, results="x").values("x")
    assert [run.tolist() for run in runs] == [list(range(1, size + 1)) for size in sizes]


@pytest.mark.parametrize("hill", [0, 400])
def test_a_case_that_is_run_often_keeps_the_values_of_the_reference(hill):
    inputs = {"f": "6 GHz", "p": "1 %", "htg": "30 m", "hrg": "20 m", "Gt": "0 dBi", "Gr": "0 dBi", "pol": "H"}
    inputs |= {"phit_e": "6 deg", "phit_n": "50 deg", "phir_e": "6 deg", "phir_n": "50.1 deg", "DN": 45, "N0": 325}
    inputs |= {"dct": "500 km", "dcr": "500 km", "press": "1013 hPa", "temp": "288 K"}
    inputs |= {"di": ["0 km", "3 km", "6 km", "11 km"], "hi": ["0 m", f"{hill} m", "2 m", "0 m"]}
    with reference_only():
        expected = compute("p452", inputs).numbers
    for _ in range(single.RUNS_BEFORE_FUNCTION + 2):
        for name, values in compute("p452", inputs).numbers.items():
            np.testing.assert_allclose(values, expected[name], rtol=1e-9, err_msg=name)
