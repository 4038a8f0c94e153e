"""The FCC's 108 earth stations against a million generated links over terrain, alone and on two Dask workers.

Run `python tests/benchmarks/national.py [KEY ...]`, or give a number of links in place of a size, as in `5000_dask`.
The links lie all over the contiguous United States, and each station sees those within 100 km. Every square degree
has the heights of one real tile, mirrored so that neighbours meet. Each size must give the same table on the workers.
"""

import contextlib
import csv
import hashlib
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from studies import ROOT, TILE, command

REGISTER = TILE.parents[1] / "registers/fcc-earth-stations-split-dms.csv"
SIZES = {"tenth": 100_000, "full": 1_000_000}
KEYS = [f"{size}{where}" for size in SIZES for where in ("", "_dask")]
SOUTH, NORTH, WEST, EAST = 25, 49, -125, -67
HEADERS = "id,tx_latitude,tx_longitude,rx_latitude,rx_longitude,tx_antenna_height (m),rx_antenna_height (m)"
HEADERS += ",rx_gain (dBi),frequency (MHz),bandwidth (MHz),polarization"
STUDY = """method = "sf1006"
[earth_station]
file = '{register}'
antenna_height = "10 m"
gain = "50 dBi"
satellite_longitude = "-101 deg"
transmit_band = ["5925 MHz", "6425 MHz"]
power_density = "-10 dB(W/4kHz)"
[fixed_links]
file = "links.csv"
modulation = "digital"
max_distance = "100 km"
[propagation]
delta_n = 45
n0 = 330
[terrain]
files = "tiles"
"""


def write_links(path, count):
    """Hops of up to 40 km with two channels each."""
    random, hops = np.random.default_rng(0), (count + 1) // 2
    near = random.uniform([SOUTH, WEST], [NORTH, EAST], (hops, 2))
    ends = np.hstack([near, near + random.uniform(-0.25, 0.25, (hops, 2))])
    channels = random.integers(0, 8, hops)
    with path.open("w") as file:
        file.write(HEADERS + "\n")
        for number in range(count):
            hop, second = divmod(number, 2)
            place, frequency = ",".join(f"{x:.6f}" for x in ends[hop]), 5945.2 + 29.65 * (channels[hop] + 8 * second)
            file.write(f"L{number},{place},30,40,40,{frequency:.2f},30,V\n")


def write_tiles(folder):
    """Four files, with a hard link for each square degree within reach of a station."""
    with REGISTER.open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.reader(file) if row[16:17] == ["N"] and row[20] == "W"]
    squares = {
        (int(row[13]) + north, int(row[17]) + 1 + west) for row in rows for north in (-1, 0, 1) for west in range(-2, 3)
    }
    heights = np.fromfile(TILE, ">i2").reshape(1201, 1201)
    (folder / "tiles").mkdir()
    for north, west in sorted(squares):
        original = folder / f"heights-{north % 2}-{west % 2}"
        if not original.exists():
            original.write_bytes(heights[:: -1 if north % 2 else 1, :: -1 if west % 2 else 1].tobytes())
        os.link(original, folder / f"tiles/N{north:02}W{west:03}.hgt")


@contextlib.contextmanager
def two_workers():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **local) as cluster:
        yield ["--scheduler", cluster.scheduler_address]


def national(links, on_workers):
    """The memory is that of the command, without the workers'."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_links(folder / "links.csv", links)
        write_tiles(folder)
        (folder / "study.toml").write_text(STUDY.format(register=REGISTER))
        with two_workers() if on_workers else contextlib.nullcontext([]) as options:
            seconds, peak = command("run", folder / "study.toml", "--out", folder / "out", *options)
        with (folder / "out/results.csv").open("rb") as results:
            complete = [b",incomplete," not in line for line in results][1:]
            results.seek(0)
            table = hashlib.file_digest(results, "sha256").hexdigest()[:12]
    assert sum(complete) > 0.99 * len(complete), f"only {sum(complete)} of {len(complete)} pairs have a result"
    return {"seconds": seconds, "megabytes": peak, "pairs": len(complete), "table": table}


def measure(keys, log):
    found, tables = {}, {}
    for key in keys:
        size, _, where = key.removeprefix("national_").partition("_")
        found[key] = national(SIZES.get(size) or int(size), where == "dask")
        print(f"{key:20} {found[key]}", file=log, flush=True)
        assert tables.setdefault(size, found[key]["table"]) == found[key]["table"]
    return found


if __name__ == "__main__":
    # The workers take this process's path, and the command takes the variable.
    sys.path.insert(0, str(ROOT / "engine"))
    os.environ["PYTHONPATH"] = sys.path[0]
    measure(sys.argv[1:] or KEYS, sys.stdout)
