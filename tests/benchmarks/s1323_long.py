"""A simulation's memory does not grow with its duration, once steps that are alike are merged.

Run `python tests/benchmarks/s1323_long.py [MILLIONS]`. It takes 72 satellites through 2 million steps, and then through
12 million or as many as are given, and fails if the second run needs a tenth more memory than the first.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from studies import ROOT, command

SHELL = """[constellation]
planes = 6
per_plane = 12
altitude = "1200 km"
inclination = "88 deg"
pfd = "-160 dB(W/(m^2*4kHz))"
time_step = "0.5 s"
duration = "{seconds} s"
"""


def main(millions=12):
    demo, peaks = (ROOT / "catalog/demos/s1323-constellation/study.toml").read_text(encoding="utf-8"), []
    for steps in (2_000_000, int(millions) * 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            study = Path(scratch) / "study.toml"
            study.write_text(re.sub(r"(?s)\[constellation\].*", SHELL.format(seconds=steps // 2), demo), "utf-8")
            seconds, peak = command("run", study, "--out", Path(scratch) / "out")
            rows = len((Path(scratch) / "out/steps.csv").read_text(encoding="utf-8").splitlines()) - 1
        print(f"{steps:,} steps in {rows:,} rows: {seconds:.0f} s, peak {peak} MB", flush=True)
        peaks.append(peak)
    return 0 if peaks[1] <= 1.1 * peaks[0] else 1


if __name__ == "__main__":
    os.environ["PYTHONPATH"] = str(ROOT / "engine")
    sys.exit(main(*sys.argv[1:]))
