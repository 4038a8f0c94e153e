"""A new hop among made-up links: the CPU time of 24 pairs of channels over that of one, which must be under three.

Run `python tests/benchmarks/hop.py [ROWS]`. The specs are loaded beforehand, so that their time flatters no ratio.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
PAIRS, TARGET = 24, 3


def write_study(folder, rows):
    """The demo, with links of 23 GHz up to about 100 km around it."""
    shutil.copytree(ROOT / "catalog/demos/hop", folder, dirs_exist_ok=True)
    random = np.random.default_rng(0)
    senders = random.uniform(-1, 1, (rows, 2)) + [41, -98]
    ends = np.hstack([senders, senders + random.uniform(0.01, 0.05, (rows, 2))])
    frequencies = 21225 + 50 * random.integers(0, 2 * PAIRS, rows)
    lines = [f"L{n},{','.join(f'{x:.5f}' for x in ends[n])},{frequencies[n]},{'VH'[n % 2]}" for n in range(rows)]
    header = "id,tx_latitude,tx_longitude,rx_latitude,rx_longitude,frequency (MHz),polarization"
    (folder / "links.csv").write_text("\n".join([header, *lines]))
    fillers = {"ground_elevation": "500 m", "antenna_height": "40 m", "gain": "40 dBi", "eirp": "30 dBW"}
    settings = {f"fixed_links.{key}": value for key, value in (fillers | {"bandwidth": "50 MHz"}).items()}
    return folder / "study.toml", settings | {"hop.arrangement": "us_23ghz_50mhz"}


def main(rows=1000):
    sys.path.insert(0, str(ROOT / "engine"))
    import rfledger

    seconds = {1: [], PAIRS: []}
    with (
        tempfile.TemporaryDirectory() as folder,
        patch("rfledger.studies.study.Library", return_value=rfledger.Library()),
    ):
        study, settings = write_study(Path(folder), rows)
        for pairs in (1, PAIRS) * 3:
            start = time.process_time()
            outcome = rfledger.run(study, settings=settings | {"hop.last_pair": str(pairs)}).outcome
            seconds[pairs].append(time.process_time() - start)
            paths, exposures = (sum(len(b) for b in outcome.batches if b.table == t) for t in ("paths", "interference"))
            assert len(outcome.batch("channels")) == 4 * pairs and not any(b.failed.any() for b in outcome.batches)
            print(f"{pairs:2} pairs: {seconds[pairs][-1]:5.2f} s, {paths:,} paths, {exposures:,} exposures", flush=True)
    ratio = min(seconds[PAIRS]) / min(seconds[1])
    print(f"{PAIRS} pairs cost {ratio:.2f} times one; the target is under {TARGET}")
    return ratio < TARGET


if __name__ == "__main__":
    # On one thread all work stays in the one process that is measured.
    os.environ["RFLEDGER_THREADS"] = "1"
    sys.exit(not main(*map(int, sys.argv[1:])))
