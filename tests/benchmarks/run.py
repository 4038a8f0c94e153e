"""rfledger and its peers side by side: the peer's time divided by ours.

Run `python tests/benchmarks/run.py [KEY ...]` with the extra `benchmark` installed. `--scale` adds the whole studies.
"""

import argparse
import json
import os
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
ENGINE = str(HERE.parents[1] / "engine")
TARGETS = {"p452_batch": 3, "p452_value": 1, "p452_single": 1, "p676": 20, "p618": 2, "startup": 1}
# itur and a single path use one thread whatever is asked, so ours get one too.
THREADED = ("p452_batch",)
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("keys", nargs="*", metavar="KEY", help=f"any of: {', '.join(TARGETS)}")
    parser.add_argument("--json", action="store_true", help="print the ratios as JSON, and the rest on standard error")
    parser.add_argument("--threads", type=int, default=os.cpu_count(), help="for both sides of p452_batch")
    parser.add_argument("--cpu", action="store_true", help="compare CPU times, for a machine that has other work")
    parser.add_argument("--scale", action="store_true", help="also time whole studies at one and ten times their size")
    options = parser.parse_args()
    if unknown := set(options.keys) - set(TARGETS):
        parser.error(f"unknown key: {', '.join(unknown)}")
    sys.path[:0] = [ENGINE, str(HERE)]
    os.environ["PYTHONPATH"] = ENGINE
    from peers import COMPARISONS

    log, found = sys.stderr if options.json else sys.stdout, {}
    for key in options.keys or TARGETS:
        threads = options.threads if key in THREADED else 1
        os.environ["RFLEDGER_THREADS"] = str(threads)
        ours, peer = compare(COMPARISONS[key](threads), cpu_time if options.cpu else time.perf_counter)
        found[key] = round(peer / ours, 2)
        times = f"ours {ours * 1e3:9.2f} ms, peer {peer * 1e3:9.2f} ms on {threads} thread(s)"
        print(f"{key:12} {times}: {found[key]:6.2f}, target {TARGETS[key]}", file=log, flush=True)
    if options.scale:
        import studies

        del os.environ["RFLEDGER_THREADS"]
        found["studies"] = studies.measure(log)
    if options.json:
        print(json.dumps(found))


if __name__ == "__main__":
    main()
