"""Whole commands against processes of pycraf. Each comparison gives two functions, ours and the peer's."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

from studies import TILE

MAP = """method = "sf1006"
[earth_station]
latitude = "44.5 deg"
longitude = "-71.5 deg"
antenna_height = "10 m"
gain = "50 dBi"
satellite_longitude = "-90 deg"
transmit_band = ["5925 MHz", "6425 MHz"]
power_density = "-10 dB(W/4kHz)"
[propagation]
delta_n = 45
n0 = 330
[terrain]
files = '{tile}'
spacing = "150 m"
[contour]
radius = "{radius} km"
spacing = "150 m"
"""
# 400 steps of 150 m are 0.5396° of a great circle.
PEER_MAP = """
import numpy as np
from astropy import units as u
from pycraf import pathprof
pathprof.set_num_threads({threads})
size = {radius} / 30 * 0.5396 * u.deg
with pathprof.SrtmConf.set(srtm_dir={folder!r}, download="never"):
    data = pathprof.height_map_data(-71.5 * u.deg, 44.5 * u.deg, size, size, map_resolution=0.5396 / 400 * u.deg)
for p in (20, 0.0025):
    found = pathprof.atten_map_fast(5.94 * u.GHz, 288.15 * u.K, 1013 * u.hPa, 10 * u.m, 30 * u.m, p * u.percent, data)
    assert np.isfinite(found["L_b"].value).mean() > 0.99
print(found["L_b"].size)
"""


def python(*words):
    done = subprocess.run([sys.executable, *map(str, words)], capture_output=True, encoding="utf-8")
    assert not done.returncode, done.stderr
    return done.stdout


def contour_map(threads, radius=30):
    """Our map is a disc and pycraf's a square, so the third item is the ratio of the numbers of cells."""
    folder = tempfile.TemporaryDirectory()
    study = Path(folder.name) / "study.toml"
    study.write_text(MAP.format(tile=TILE, radius=radius))

    def ours():
        python("-m", "rfledger", "contour", study, "--out", Path(folder.name) / "out")

    def peer():
        return python("-c", PEER_MAP.format(threads=threads, radius=radius, folder=str(TILE.parent)))

    ours()
    with (study.parent / "out/grid.csv").open() as file:
        margins = [row["margin (dB)"] for row in csv.DictReader(file)]
    assert sum(map(bool, margins)) > 0.999 * 3.14 * (radius / 0.15) ** 2
    return ours, peer, len(margins) / int(peer().split()[-1])


def demo(threads):
    def ours():
        with tempfile.TemporaryDirectory() as folder:
            python("-m", "rfledger", "demo", "--out", folder)
            assert (Path(folder) / "results.csv").exists()

    return ours, lambda: python("-c", "import pycraf.pathprof")


COMMANDS = {"map": contour_map, "demo": demo}
