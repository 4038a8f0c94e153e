"""A study in many chunks gives the same file on any number of threads or workers, and after a kill."""

import os
import shutil
import signal
import subprocess
import sys

import pytest

from rfledger import run
from rfledger.evaluate import execution

KILLED_RUN = """
import os, signal, sys
from rfledger import run
from rfledger.evaluate import execution

execution.CHUNK_CASES = execution.CHUNK_SERIES = execution.CHUNK_DEFERRED = 8
chunks = []

def monitor(task, total):
    def advance(cases):
        chunks.extend([cases] * (task == "es_to_fs"))
        if len(chunks) == 3:
            os.kill(os.getpid(), signal.SIGKILL)
    return advance

run(sys.argv[1], sys.argv[2], monitor=monitor)
"""


@pytest.fixture
def study(root, tmp_path, monkeypatch, unreported):
    """The demo with ten links for each of its own, in chunks of eight."""
    for name in ("CHUNK_CASES", "CHUNK_SERIES", "CHUNK_DEFERRED"):
        monkeypatch.setattr(execution, name, 8)
    folder = shutil.copytree(root / "catalog/demos/sf1006", tmp_path / "study")
    header, *rows = (folder / "links.csv").read_text().splitlines()
    copies = [f"{copy}-{row}".replace(",30,", f",{20 + copy},") for copy in range(10) for row in rows]
    (folder / "links.csv").write_text("\n".join([header, *copies]))
    return folder / "study.toml"


def results(study, name, **options):
    return (run(study, study.parent.parent / name, **options).folder / "results.csv").read_bytes()


@pytest.mark.exhaustive
def test_the_number_of_threads_changes_nothing(study, monkeypatch):
    files = []
    for threads in "13":
        monkeypatch.setenv("RFLEDGER_THREADS", threads)
        files.append(results(study, threads))
    assert files[0] == files[1]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.exhaustive
def test_a_killed_run_is_not_a_run_and_resumes_where_it_stopped(study, tmp_path, cli):
    out = tmp_path / "out"
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, study, out], check=False).returncode == -signal.SIGKILL
    assert "not a finished run" in cli("explain", out, "margin").err
    stale = shutil.copytree(out, tmp_path / "stale")

    assert "24 of 70 cases were taken from an interrupted run" in str(run(study, out))
    assert (out / "results.csv").read_bytes() == results(study, "whole")
    assert not (out / ".rfledger-resume").exists()
    assert "of 70 cases were taken" not in str(run(study, stale, settings={"propagation.n0": "300"}))


@pytest.mark.exhaustive
def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(study):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 50}
    local = results(study, "local")
    with LocalCluster(n_workers=2, worker_dashboard_address=None, **options) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def monitor(task, total):
            return lambda cases: task == "es_to_fs" and victims and os.kill(victims.pop(), signal.SIGTERM)

        assert results(study, "two", scheduler=cluster.scheduler_address, monitor=monitor) == local
        assert not victims
        cluster.scale(1)
        assert results(study, "one", scheduler=cluster.scheduler_address) == local
