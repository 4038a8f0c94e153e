"""Each comparison gives two functions, ours and the peer's, after checking that ours gives the right result."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import rfledger
from rfledger import quantity
from rfledger.evaluate.given import Given

PATHS, POINTS, STEP_KM = 20_000, 1000, 0.1
PATH = {"f": "6 GHz", "p": "1 %", "htg": "30 m", "hrg": "20 m", "Gt": "0 dBi", "Gr": "0 dBi", "DN": "45", "N0": "325"}
PATH |= {
    "phit_e": "6 deg",
    "phit_n": "50 deg",
    "phir_e": "6 deg",
    "phir_n": "50.9 deg",
    "dct": "500 km",
    "dcr": "500 km",
}
PATH |= {"press": "1013 hPa", "temp": "288.15 K"}


def hills(points, seed):
    random = np.random.default_rng(seed)
    x = np.arange(points) * STEP_KM
    waves = (random.uniform(5, 25) * np.sqrt(n) * np.sin(x / n + random.uniform(0, 7)) for n in (0.4, 1.5, 5, 17))
    return x, 300 + sum(waves)


def pycraf_modules(threads):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from astropy import units
        from pycraf import pathprof
    pathprof.set_num_threads(threads)
    return units, pathprof


def one_path(distances, heights):
    inputs = {name: quantity(text) for name, text in PATH.items()}
    return inputs | {"pol": "H", "di": quantity(distances, "km"), "hi": quantity(heights, "m")}


def p452_batch(threads):
    """pycraf takes every stretch of one profile from its start, so 2,000 points give a mean length of 1,000."""
    u, pathprof = pycraf_modules(threads)
    profiles = [hills(points, seed) for seed, points in enumerate(np.random.default_rng(0).integers(800, 1201, PATHS))]
    series = {
        name: Given.series([p[n] for p in profiles], unit) for n, (name, unit) in enumerate([("di", "km"), ("hi", "m")])
    }
    inputs = one_path([], []) | series

    def ours():
        return rfledger.compute("p452", inputs, results="Lb")["Lb"].magnitude

    chosen = range(0, PATHS, 200)
    alone = [rfledger.compute("p452", one_path(*profiles[n]), results="Lb")["Lb"].magnitude for n in chosen]
    np.testing.assert_allclose(ours()[chosen], alone, rtol=0, atol=1e-9)

    data = pathprof.height_path_data_generic(2 * POINTS * STEP_KM * u.km, STEP_KM * u.km, 6 * u.deg, 50 * u.deg)
    data["heights"] = hills(len(data["distances"]), 1)[1]

    def peer():
        for _ in range(PATHS // (2 * POINTS)):
            pathprof.atten_path_fast(6 * u.GHz, 288.15 * u.K, 1013 * u.hPa, 30 * u.m, 20 * u.m, 1 * u.percent, data)

    return ours, peer


def p452_single(threads):
    """Our time includes a walk over every step of the trace."""
    inputs = one_path(*hills(POINTS, 1))

    def ours():
        trace = rfledger.compute("p452", inputs, results="Lb").trace("Lb")
        return [step.value for step in trace]

    value, peer = p452_value(threads)
    assert len(ours()) > 200
    assert ours()[-1] == value()
    return ours, peer


def p452_value(threads):
    """One path's loss and no trace, which is what pycraf gives."""
    u, pathprof = pycraf_modules(threads)
    distances, heights = hills(POINTS, 1)
    inputs = one_path(distances, heights)

    def ours():
        return rfledger.compute("p452", inputs, results="Lb")["Lb"].magnitude

    weather = (6 * u.GHz, 288.15 * u.K, 1013 * u.hPa)
    ends = (6 * u.deg, 50 * u.deg, 6 * u.deg, 50.9 * u.deg, 30 * u.m, 20 * u.m, STEP_KM * u.km, 1 * u.percent)
    known = {"hprof_dists": distances * u.km, "hprof_heights": heights * u.m, "hprof_bearing": 0 * u.deg}
    known |= {"hprof_backbearing": 180 * u.deg, "delta_N": 45 / u.km, "N0": 325 * u.dimensionless_unscaled}

    def peer():
        return pathprof.loss_complete(pathprof.PathProp(*weather, *ends, **known))

    # P.452-16 and -18 differ little on a path without clutter.
    assert abs(ours() - peer()[4].value) < 0.5
    return ours, peer


def p676(threads):
    from itur.models import itu676

    f = np.linspace(1, 350, 100_000)
    inputs = {"f": quantity(f, "GHz"), "P": "1013.25 hPa", "T": "288.15 K", "rho": "7.5 g/m^3"}

    def ours():
        found = rfledger.compute("p676.specific", inputs)
        return found["gamma_o"].magnitude + found["gamma_w"].magnitude

    def peer():
        return itu676.gamma_exact(f, 1013.25, 7.5, 288.15).value

    np.testing.assert_allclose(ours(), peer(), rtol=1e-9)
    return ours, peer


def p618(threads):
    """itur reads the rain height from its map even when it is given the rest, so we take the same heights."""
    from itur.models import itu618, itu839

    random, sites = np.random.default_rng(0), 1_000_000
    lat, lon = random.uniform(-55, 55, sites), random.uniform(-180, 180, sites)
    hs, el, rate = random.uniform(0, 0.5, sites), random.uniform(10, 80, sites), random.uniform(10, 100, sites)
    inputs = {"lat": quantity(lat, "deg"), "hs": quantity(hs, "km"), "el": quantity(el, "deg")}
    inputs |= {"hr": quantity(itu839.rain_height(lat, lon).value, "km"), "R001": quantity(rate, "mm/h")}
    inputs |= {"f": "20 GHz", "tau": "45 deg", "p": "0.1 %"}

    def ours():
        return rfledger.compute("p618.rain", inputs, results="Ap")["Ap"].magnitude

    def peer():
        return itu618.rain_attenuation(lat, lon, 20, el, hs=hs, p=0.1, R001=rate, tau=45).value

    np.testing.assert_allclose(ours(), peer(), rtol=1e-6, atol=1e-6)
    return ours, peer


def startup(threads):
    folder = tempfile.TemporaryDirectory()
    distances, heights = hills(POINTS, 1)

    def ours():
        profile = Path(folder.name) / "profile.csv"
        arguments = [f"{name}={value}" for name, value in (PATH | {"pol": "H", "profile": profile}).items()]
        command = [sys.executable, "-m", "rfledger", "eval", "p452", *arguments]
        return subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout

    def peer():
        subprocess.run([sys.executable, "-c", "import pycraf.pathprof"], check=True, capture_output=True)

    table = np.column_stack([distances, heights])
    np.savetxt(Path(folder.name) / "profile.csv", table, "%.6f", ",", header="d (km),h (m)", comments="")
    loss = rfledger.compute("p452", one_path(distances, heights))["Lb"].magnitude
    assert abs(float(ours().split()[1]) - loss) < 1e-3
    return ours, peer


COMPARISONS = {function.__name__: function for function in (p452_batch, p452_value, p452_single, p676, p618, startup)}
