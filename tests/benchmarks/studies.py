"""Whole commands at one and ten times their size: three demos, and station pairs over real terrain."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import f1335_scale
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
TILE = ROOT.parent / "shared/inputs/terrain/N44W072.hgt"
TENFOLD = {
    "s1323": "sharing.step=0.005 dB",
    "sf1572": "cell.subscribers=100000",
}
LINKS = 1000
STUDY = """method = "sf1006"
[earth_station]
file = "stations.csv"
antenna_height = "10 m"
gain = "50 dBi"
satellite_longitude = "-90 deg"
transmit_band = ["5925 MHz", "6425 MHz"]
power_density = "-10 dB(W/4kHz)"
[fixed_links]
file = "links.csv"
modulation = "digital"
[propagation]
delta_n = 45
n0 = 330
[terrain]
files = '{tile}'
"""


def shared_bytes(parent):
    """What a process and its children hold together, with each page that they share counted once. Only Linux tells."""
    try:
        children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
        texts = [Path(f"/proc/{one}/smaps_rollup").read_text() for one in (parent, *children) if children]
    except OSError:
        return 0
    return sum(1024 * int(size) for text in texts for size in re.findall(r"^Pss: +(\d+)", text, re.MULTILINE))


def command(*arguments, env=None):
    """The seconds and the peak megabytes of one whole command, with the second process that writes its results."""
    start = time.perf_counter()
    words = [sys.executable, "-m", "rfledger", *map(str, arguments)]
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=errors, env=env)
        together = 0
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            together = max(together, shared_bytes(process.pid))
            time.sleep(0.05)
        _, status, usage = ended
        if status:
            errors.seek(0)
            sys.exit(f"{' '.join(words)} failed:\n{errors.read().decode()}")
    alone = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return round(time.perf_counter() - start, 2), round(max(alone, together) / 1e6)


def write_pairs(folder, pairs):
    """Made-up stations and links all over one real tile, so that every pair counts."""
    random = np.random.default_rng(0)
    ends = random.uniform(0.01, 0.99, (LINKS, 4)) + [44, -72, 44, -72]
    frequencies = 5945.2 + 29.65 * random.integers(0, 16, LINKS)
    header = "id,tx_latitude,tx_longitude,rx_latitude,rx_longitude,tx_antenna_height (m),rx_antenna_height (m)"
    rows = [f"L{n},{','.join(f'{x:.6f}' for x in ends[n])},30,40,40,{frequencies[n]:.2f},30,V" for n in range(LINKS)]
    (folder / "links.csv").write_text(
        "\n".join([f"{header},rx_gain (dBi),frequency (MHz),bandwidth (MHz),polarization", *rows])
    )
    places = random.uniform(0.01, 0.99, (pairs // LINKS, 2)) + [44, -72]
    rows = [f"S{n},{latitude:.6f},{longitude:.6f}" for n, (latitude, longitude) in enumerate(places)]
    (folder / "stations.csv").write_text("\n".join(["id,latitude,longitude", *rows]))
    (folder / "study.toml").write_text(STUDY.format(tile=TILE))


def station_pairs(pairs):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_pairs(folder, pairs)
        seconds, peak = command("run", folder / "study.toml", "--out", folder / "out")
        with (folder / "out/results.csv").open() as results:
            assert sum(",incomplete," not in line for line in results) > 0.999 * pairs
        last = f"S{pairs // LINKS - 1}|L{LINKS - 1}"
        explain = min(command("explain", folder / "out", "margin_long", "--case", last)[0] for _ in range(3))
    return {"seconds": seconds, "megabytes": peak, "explain_seconds": explain}


def demo(name, *settings):
    with tempfile.TemporaryDirectory() as folder:
        options = [word for setting in settings for word in ("--set", setting)]
        seconds, peak = min(
            command("run", ROOT / "catalog/demos" / name / "study.toml", "--out", folder, *options) for _ in range(2)
        )
    return {"seconds": seconds, "megabytes": peak}


def networks(copies):
    with tempfile.TemporaryDirectory() as folder:
        study = f1335_scale.write_study(folder, copies)
        seconds, peak = min(command("run", study, "--out", Path(folder) / "out") for _ in range(2))
    return {"seconds": seconds, "megabytes": peak}


JOBS = {"f1335": (networks, 1), "f1335_x10": (networks, 10)}
for name, setting in TENFOLD.items():
    JOBS |= {name: (demo, name), f"{name}_x10": (demo, name, setting)}
# The middle size comes twice, so that its kernels are compiled before it is timed.
JOBS |= {"pairs_1000": (station_pairs, 1000), "pairs_100000_first": (station_pairs, 100_000)}
JOBS |= {f"pairs_{pairs}": (station_pairs, pairs) for pairs in (100_000, 1_000_000)}


def measure(keys, log):
    found = {}
    for key in keys:
        job, *arguments = JOBS[key]
        if job is station_pairs and not TILE.exists():
            print(f"{key} is left out: it needs {TILE}", file=log)
            continue
        found[key] = job(*arguments)
        print(f"{key:20} {found[key]}", file=log, flush=True)
    return found
