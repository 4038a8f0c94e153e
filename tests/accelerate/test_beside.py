"""Work in a copy of the process gives what the process itself would."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux makes the copy")
PROGRAM = """
import os, signal
from rfledger.accelerate.beside import beside, can_fork

def lost():
    if os.getpid() != own:
        os.kill(os.getpid(), signal.SIGKILL)
    return "done here"

own = os.getpid()
with beside(os.getpid) as result:
    print(can_fork() and result() != own)
with beside(lost) as result:
    print(result())
try:
    with beside(lambda: 1 / 0) as result:
        result()
except ZeroDivisionError:
    print("raised here")
with beside(signal.pause):
    print("not waited for")
"""
STUDY = 'method = "spec"\nspec = "p676.specific"\ncases = "cases.csv"\n'
STUDY += 'inputs = { P = "1013 hPa", T = "288 K", rho = "7.5 g/m^3" }\n'


def test_a_copy_that_fails_leaves_its_work_to_the_process():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], check=True, capture_output=True, encoding="utf-8", timeout=60
    )
    assert (done.stdout.splitlines(), done.stderr) == (["True", "done here", "raised here", "not waited for"], "")


def test_a_run_folder_is_the_same_from_one_process_and_from_two(tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    (tmp_path / "cases.csv").write_text("f (GHz)\n" + "".join(f"{f}\n" for f in range(1, 80)), encoding="utf-8")
    for threads in "12":
        monkeypatch.setenv("RFLEDGER_THREADS", threads)
        command = [sys.executable, "-m", "rfledger", "run", "study.toml", "--out", threads]
        subprocess.run(command, check=True, capture_output=True, cwd=tmp_path)
    # The manifest has the hash of every other file.
    assert (tmp_path / "1/run.json").read_bytes() == (tmp_path / "2/run.json").read_bytes()
