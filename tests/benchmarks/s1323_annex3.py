"""Memory and time of the scenario of S.1323 Annex 3 §2.2: 4 GSO satellites, 30 earth stations and 13,000 steps.

Run `python tests/benchmarks/s1323_annex3.py [ELEMENT_SETS]`; the default is OneWeb's 651 sets in ../shared. It fails
if the run needs over 1 GB, or over fifteen times as long as a tenth of the steps.
"""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "engine"))

from rfledger import run  # noqa: E402


def measure(elements, time_step):
    with tempfile.TemporaryDirectory() as scratch:
        study = shutil.copytree(ROOT / "catalog/demos/s1323-annex3", Path(scratch) / "study") / "study.toml"
        walker = r"(?s)planes = .*?(?=duration)"
        study.write_text(re.sub(walker, "", study.read_text("utf-8"), count=1), "utf-8")
        start = time.process_time()
        run(
            study,
            Path(scratch) / "out",
            settings={"constellation.elements": elements, "constellation.time_step": time_step},
        )
        kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024 if sys.platform == "darwin" else 1)
        return time.process_time() - start, kilobytes * 1024 / 1e6


def main(elements=ROOT.parent / "shared/inputs/orbits/oneweb_tle.txt"):
    commands = ([sys.executable, __file__, "--one", Path(elements).resolve(), step] for step in ("10 s", "1 s"))
    (tenth, _), (seconds, peak) = (json.loads(subprocess.check_output(command)) for command in commands)
    print(f"13,000 steps in {seconds:.0f} s of CPU, {seconds / tenth:.1f} times a tenth of them; peak {peak:.0f} MB")
    return 0 if peak < 1000 and seconds / tenth < 15 else 1


if __name__ == "__main__":
    # On one thread all work stays in the one process that is measured.
    os.environ["RFLEDGER_THREADS"] = "1"
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(measure(*sys.argv[2:])))
    else:
        sys.exit(main(*sys.argv[1:2]))
