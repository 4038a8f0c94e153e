"""Time and memory of large registers and of many paths over terrain.

Run `python tests/benchmarks/registers.py [JOB ...]`. Each job runs at a tenth of its size and in full, in processes of
their own. It fails if ten times the work takes over fifteen times as long, or twelve for reading a register, or if the
full job needs over 1 GB.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "engine"))

from rfledger import run  # noqa: E402
from rfledger.files.layers import Heights  # noqa: E402
from rfledger.files.paths import Paths
from rfledger.files.tables import read_table  # noqa: E402
from rfledger.files.terrain import Profiles  # noqa: E402
from rfledger.studies.registers import LINK_COLUMNS, read_links  # noqa: E402
from rfledger.studies.study import Study  # noqa: E402

MILLION = 1_000_000
END = ("latitude", "longitude", "ground_elevation (m)", "antenna_height (m)", "gain (dBi)")
HEADERS = ["id", *(f"{end}_{name}" for end in ("tx", "rx") for name in END)]
HEADERS += ["eirp (dBm)", "frequency (MHz)", "bandwidth (MHz)", "polarization"]
STUDY = """method = "sf1006"
[earth_station]
file = "stations.csv"
antenna_height = "10 m"
gain = "50 dBi"
satellite_longitude = "0 deg"
transmit_band = ["5925 MHz", "{top} MHz"]
power_density = "-10 dB(W/4kHz)"
[fixed_links]
file = "links.csv"
modulation = "digital"
[propagation]
delta_n = 45
n0 = 330
[terrain]
files = "."
spacing = "{spacing} m"
"""


def write_links(folder, count):
    """Links within the tile N10E020. Every hundredth lacks its ground elevations."""
    random = np.random.default_rng(0)
    with (folder / "links.csv").open("w") as file:
        file.write(",".join(HEADERS) + "\n")
        for number in range(count):
            a, b, c, d, e = random.random(5)
            ground = f"{100 + 10 * e:.1f}" if number % 100 else ""
            ends = f"{10 + a:.6f},{20 + b:.6f},{ground},30.5,42.2,{10 + c:.6f},{20 + d:.6f},{ground},45.7,38.8"
            file.write(f"WLC{number}/10/5945.2,{ends},68.2,{5950 + 500 * e:.2f},30,{'HV'[number % 2]}\n")


def write_licences(folder, count):
    """A zip as the FCC publishes it, with two assignments to a licence and each table in an order of its own."""
    random = np.random.default_rng(0)

    def site(number):
        seconds = {22: f"{60 * random.random():.1f}", 26: f"{60 * random.random():.1f}"}
        return {9: number, 19: 100, 20: 10, 21: random.integers(60), 23: "N", 24: 20, 25: 30, 27: "E"} | seconds

    channels = [{7: 1, 8: 1, 11: 5945.2 + 30 * n, 21: 68.2, 27: n} for n in (1, 2)]
    tables = {
        "HD": (50, lambda licence: [{6: "A" if licence % 10 else "E"}]),
        "FR": (29, lambda _: channels),
        "EM": (16, lambda _: [{6: 1, 7: 1, 10: "30M0D7W", 13: n} for n in (1, 2)]),
        "PA": (22, lambda _: [{7: 1, 8: 1, 9: 1, 10: 2, 11: 1, 14: "N"}]),
        "LO": (51, lambda _: [site(1), site(2)]),
        "AN": (36, lambda _: [{7: 1, 8: n, 12: 30.5, 16: "V", 18: 38.8, 33: 1} for n in (1, 2)]),
    }
    with zipfile.ZipFile(folder / "licences.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, (width, rows) in tables.items():
            with archive.open(f"{name}.dat", "w") as file:
                for licence in random.permutation(count // 2).tolist():
                    for row in rows(licence):
                        cells = {1: name, 2: licence, 5: f"W{licence}"} | row
                        file.write("|".join([str(cells.get(n, "")) for n in range(1, width + 1)]).encode() + b"\r\n")


def write_tile(folder):
    steps = np.linspace(0, 20, 1201)
    (100 + 20 * np.outer(np.sin(steps), np.cos(steps))).astype(">i2").tofile(folder / "N10E020.hgt")


def run_study(folder, stations, top, spacing):
    points = np.random.default_rng(1).random((stations, 2)) + [10, 20]
    np.savetxt(folder / "stations.csv", points, "%.6f", ",", header="latitude,longitude")
    (folder / "study.toml").write_text(STUDY.format(top=top, spacing=spacing))
    run(folder / "study.toml", folder / "out")


def read(folder, size):
    """Read a register."""
    assert len(read_table(folder / "links.csv", LINK_COLUMNS)) == size


def joins(folder, size):
    """Read the FCC's six tables, of which a tenth of the licences have expired."""
    (folder / "study.toml").write_text('method = "sf1006"\n[links]\nfile = "licences.zip"\nlayout = "fcc_uls"')
    assert len(read_links(Study(folder / "study.toml"), "links")) == size * 9 // 10


def screen(folder, size):
    """Run one earth station against a register, of which one row in five hundred is in its band."""
    run_study(folder, 1, 5936, 100)


def profiles(folder, size):
    """Make profiles of 1,000 points."""
    a, b, c, d = np.random.default_rng(2).random((4, size))
    made = Profiles(Heights((str(folder),)), Paths.between((10 + a * 0.99, 20 + b), (10 + c * 0.99, 20 + d), 1000))
    for start in range(0, size, 4096):
        made.take(np.arange(start, min(start + 4096, size)))


def pairs(folder, size):
    """Run many earth stations against 1,000 links, every pair counted, on profiles of about 12 points."""
    run_study(folder, size // 1000, 6500, 5500)


JOBS = {job.__name__: job for job in (read, joins, screen, profiles, pairs)}
SIZES = {"joins": 200_000}
RATIOS = {"read": 12, "joins": 12}


def measure(name, size):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_tile(folder)
        write_links(folder, size if name in ("read", "screen") else 1000)
        if name == "joins":
            write_licences(folder, size)
        start = time.process_time()
        JOBS[name](folder, size)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return time.process_time() - start, peak / 1e6


def main(names):
    passed = True
    for name in names or JOBS:
        size = SIZES.get(name, MILLION)
        commands = ([sys.executable, __file__, "--one", name, str(count)] for count in (size // 10, size))
        (small, _), (full, peak) = (json.loads(subprocess.check_output(command)) for command in commands)
        print(f"{name}: {size:,} in {full:.0f} s of CPU, {full / small:.1f} times a tenth of it; peak {peak:.0f} MB")
        passed &= full / small <= RATIOS.get(name, 15) and peak < 1000
    return 0 if passed else 1


if __name__ == "__main__":
    # On one thread all work stays in the one process that is measured.
    os.environ["RFLEDGER_THREADS"] = "1"
    if sys.argv[1:2] == ["--one"]:
        if sys.argv[2] in RATIOS:
            # What is loaded on first use would flatter the ratio.
            measure(sys.argv[2], 20)
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]))))
    else:
        sys.exit(main(sys.argv[1:]))
