"""rfledger and its peers side by side: the peer's time divided by ours.

Run `python tests/benchmarks/run.py [KEY ...]` with the extra `benchmark` installed. `--scale` adds the whole studies,
and each of those, and each national case, is also a key of its own.
"""

import argparse
import json
import math
import os
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
ENGINE = str(HERE.parents[1] / "engine")
TARGETS = {"p452_batch": 4, "p452_value": 1, "p452_single": 1, "p676": 20, "p618": 2, "startup": 1}
TARGETS |= {"map": 1.5, "demo": 0.67}
# itur and a single path use one thread whatever is asked, so ours get one too.
THREADED = ("p452_batch", "map", "demo")
WARM_SECONDS, ROUNDS, ROUND_SECONDS = 0.5, 5, 0.3


def cpu_time():
    """That of this process and its finished children, which other work on the machine disturbs less."""
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def fastest(function, seconds, clock):
    times, end = [], time.perf_counter() + seconds
    while not times or time.perf_counter() < end:
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)


def compare(pair, clock):
    """The best warm time of each, from rounds that take turns so that both meet the same load."""
    for function in pair:
        fastest(function, WARM_SECONDS, clock)
    rounds = [[fastest(function, ROUND_SECONDS, clock) for function in pair] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def main():
    sys.path[:0] = [ENGINE, str(HERE)]
    import national

    import studies

    nationwide = [f"national_{key}" for key in national.KEYS]
    keys = [*TARGETS, *studies.JOBS, *nationwide]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("keys", nargs="*", metavar="KEY", help=f"any of: {', '.join(keys)}")
    parser.add_argument("--json", action="store_true", help="print the ratios as JSON, and the rest on standard error")
    parser.add_argument("--threads", type=int, default=os.cpu_count(), help="for both sides of p452_batch and map")
    parser.add_argument("--cpu", action="store_true", help="compare CPU times, for a machine that has other work")
    parser.add_argument("--scale", action="store_true", help="also time whole studies at one and ten times their size")
    options = parser.parse_args()
    if unknown := set(options.keys) - set(keys):
        parser.error(f"unknown key: {', '.join(unknown)}")
    os.environ["PYTHONPATH"] = ENGINE
    # An installed package has its bytecode, so a checkout gets it too.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    from commands import COMMANDS
    from peers import COMPARISONS

    log, found = sys.stderr if options.json else sys.stdout, {}
    for key in (key for key in options.keys or TARGETS if key in TARGETS):
        if key == "map" and not studies.TILE.exists():
            print(f"map is left out: it needs {studies.TILE}", file=log)
            continue
        threads = options.threads if key in THREADED else 1
        os.environ["RFLEDGER_THREADS"] = str(threads)
        our_job, peer_job, *share = (COMPARISONS | COMMANDS)[key](threads)
        ours, peer = compare((our_job, peer_job), cpu_time if options.cpu else time.perf_counter)
        found[key] = round(peer / ours * math.prod(share), 2)
        times = f"ours {ours * 1e3:9.2f} ms, peer {peer * 1e3:9.2f} ms on {threads} thread(s)"
        print(f"{key:12} {times}: {found[key]:6.2f}, target {TARGETS[key]}", file=log, flush=True)
    os.environ.pop("RFLEDGER_THREADS", None)
    if whole := [key for key in studies.JOBS if options.scale or key in options.keys]:
        found["studies"] = studies.measure(whole, log)
    found |= national.measure([key for key in nationwide if key in options.keys], log)
    if options.json:
        print(json.dumps(found))


if __name__ == "__main__":
    main()
