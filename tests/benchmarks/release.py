"""The whole studies under this checkout and under another, in turns: our time and memory divided by its.

Run `python tests/benchmarks/release.py CHECKOUT [KEY ...]`. Both run the other checkout's demos.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import f1335_scale

from studies import ROOT, TENFOLD, command, write_pairs

MOST_RATIO = 1.1
NETWORKS = {"f1335": 1, "f1335_x10": 10}
KEYS = [*TENFOLD, *(f"{name}_x10" for name in TENFOLD), *NETWORKS, "pairs_1000", "pairs_100000", "pairs_1000000"]


def study_arguments(key, folder, demos):
    name, _, size = key.partition("_")
    if key in NETWORKS:
        return [f1335_scale.write_study(folder, NETWORKS[key], demos / name)]
    if name == "pairs":
        write_pairs(folder, int(size))
        return [folder / "study.toml"]
    return [demos / name / "study.toml", *(["--set", TENFOLD[name]] if size else [])]


def run(checkout, cache, arguments):
    out = cache.parent / "out"
    shutil.rmtree(out, ignore_errors=True)
    env = os.environ | {"PYTHONPATH": str(checkout / "engine"), "RFLEDGER_CACHE": str(cache)}
    return command("run", *arguments, "--out", out, env=env)


def compare(key, other, rounds, scratch):
    """The median ratios of time and of memory, after a round that fills the caches."""
    (scratch / key).mkdir()
    arguments = study_arguments(key, scratch / key, other / "catalog/demos")
    sides = {scratch / "ours": ROOT, scratch / "theirs": other}
    found = [[run(checkout, cache, arguments) for cache, checkout in sides.items()] for _ in range(rounds + 1)][1:]
    ratios = [statistics.median(ours[part] / theirs[part] for ours, theirs in found) for part in (0, 1)]
    print(f"{key:14} time {ratios[0]:.2f}  memory {ratios[1]:.2f}  {found}", flush=True)
    return ratios


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("keys", nargs="*", help=f"Some of {', '.join(KEYS)}. The default is all.")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if unknown := set(options.keys) - set(KEYS):
        parser.error(f"there is no key {unknown.pop()}")
    with tempfile.TemporaryDirectory() as scratch:
        other = options.checkout.resolve()
        worst = max(max(compare(key, other, options.rounds, Path(scratch))) for key in options.keys or KEYS)
    if worst > MOST_RATIO:
        sys.exit(f"A ratio is over {MOST_RATIO}.")


if __name__ == "__main__":
    main()
