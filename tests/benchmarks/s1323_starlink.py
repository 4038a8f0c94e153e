"""A day of Starlink at steps of 1 s into one earth station, against sgp4 alone and against a plain computation.

Run `python tests/benchmarks/s1323_starlink.py [HOURS [ELEMENT_SETS]]`; the defaults are 24 and the 10,928 sets in
../shared. The plain computation takes the first 24th of the run, and the time of sgp4's array call on it is scaled.
It fails if the run needs over 1 GB, is not 3 times as fast as that call, or is over 0.05 dB from the plain epfd, or
if the trace of its verdict does not name the strongest satellite and its row.
"""

import csv
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from sgp4 import omm
from sgp4.api import Satrec, SatrecArray, jday
from sgp4.propagation import gstime

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "engine"))

import rfledger  # noqa: E402

START, LATITUDE, LONGITUDE, SLOT = (2026, 8, 19, 0, 0, 0), 40, -4, 10
STUDY = """
method = "s1323"
sharing = {{ victim = "gso", interferer = "non_gso" }}
carrier = {{ clear_sky = "11 dB" }}
objective = [{{ cn = "8 dB", time = "1 %" }}]
method_a = {{}}

[downlink]
latitude = "40 deg"
longitude = "-4 deg"
satellite_longitude = "10 deg"
frequency = "12 GHz"
diameter = "0.6 m"
noise_temperature = "190 K"
rain_rate = "25 mm/h"
rain_height = "3.1 km"

[constellation]
elements = '{elements}'
start = "2026-08-19 00:00:00"
duration = "{hours} h"
time_step = "1 s"
min_elevation = "25 deg"
pfd = "-160 dB(W/(m^2*4kHz))"
"""


def plain(rows, seconds):
    """The epfd at each step from every position, and the CPU time of sgp4's call alone."""
    records = [Satrec() for _ in rows]
    for record, row in zip(records, rows, strict=True):
        omm.initialize(record, row)
    array, (day, fraction) = SatrecArray(records), jday(*START)
    lat, lon, slot = np.radians([LATITUDE, LONGITUDE, SLOT])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    station = 6378.137 / np.sqrt(1 - 0.00669438 * np.sin(lat) ** 2) * up * [1, 1, 1 - 0.00669438]
    axis = 42164.17 * np.array([np.cos(slot), np.sin(slot), 0]) - station
    angles = np.linspace(0, 180, 180_001)
    gains = rfledger.compute("s1428", phi=rfledger.quantity(angles, "deg"), f="12 GHz", D="0.6 m").values("G")
    found, spent = [], 0.0
    for block in np.array_split(seconds, len(seconds) // 60):
        begun = time.process_time()
        _, positions, _ = array.sgp4(np.full(len(block), day), fraction + block / 86400)
        spent += time.process_time() - begun
        for second, inertial in zip(block, positions.swapaxes(0, 1), strict=True):
            turn = gstime(day + fraction + second / 86400)
            fixed = inertial @ [[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
            sights = (fixed - station)[(fixed - station) @ up > 0]
            sights /= np.linalg.norm(sights, axis=1, keepdims=True)
            off_axis = np.degrees(np.arccos(sights @ axis / np.linalg.norm(axis)))
            levels = np.interp(off_axis, angles, gains) - gains[0] - 190
            levels[np.argmax(sights @ up)] += 30
            found.append(10 * np.log10(np.sum(10 ** (levels / 10))))
    return np.array(found), spent


def main(hours=24, elements=ROOT.parent / "shared/inputs/orbits/starlink.csv"):
    with tempfile.TemporaryDirectory() as scratch:
        study, out = Path(scratch) / "study.toml", Path(scratch) / "out"
        study.write_text(STUDY.format(elements=Path(elements).resolve(), hours=hours), "utf-8")
        subprocess.run([sys.executable, "-m", "rfledger", "run", study, "--out", out], check=True, cwd=ROOT / "engine")
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds, peak = (
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6,
        )
        with (out / "steps.csv").open(encoding="utf-8-sig") as file:
            steps = [(float(row["epfd (dB(W/(m^2*4kHz)))"]), row["strongest"]) for row in csv.DictReader(file)]
        saved = {batch.name: batch for batch in rfledger.SavedRun(out).batches}
        cited = {
            s.origin.typed: s.origin.place.row for s in saved["conclusion"].trace("verdict", 0) if s.kind == "input"
        }
        flying = set(saved["step"].trace("names", 0).root.value.tolist())
    with open(elements, encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    strongest = max(steps)[1]
    is_cited = strongest in cited and rows[cited[strongest] - 2]["OBJECT_NAME"] == strongest
    rows = [row for row in rows if row["OBJECT_NAME"] in flying]
    epfd, alone = plain(rows, np.arange(len(steps) // 24, dtype=float))
    ratio, error = alone * len(steps) / len(epfd) / seconds, np.abs(epfd - [one for one, _ in steps[: len(epfd)]]).max()
    print(f"{len(rows):,} satellites over {len(steps):,} steps: {seconds:.0f} s of CPU, peak {peak:.0f} MB")
    print(
        f"{ratio:.1f} times as fast as sgp4 alone; at most {error:.2g} dB from the plain epfd over {len(epfd):,} steps"
    )
    print(f"The verdict {'cites' if is_cited else 'does not cite'} {strongest} and its row")
    return 0 if peak < 1000 and ratio >= 3 and error <= 0.05 and is_cited else 1


if __name__ == "__main__":
    # On one thread all work stays in the one process that is measured.
    os.environ["RFLEDGER_THREADS"] = "1"
    sys.exit(main(*sys.argv[1:]))
