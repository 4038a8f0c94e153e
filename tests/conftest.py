import gc
import itertools
import os
import re
import textwrap
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# As the command line does.
gc.set_threshold(100_000)

# Tests that start `python -m rfledger` get this checkout too.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT / "engine"), os.environ.get("PYTHONPATH")]))
os.environ["RFLEDGER_CACHE"] = str(ROOT / ".pytest_cache" / "rfledger")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_for_a_missing_package((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_for_a_missing_package((yield))


def _fail_for_a_missing_package(report):
    if os.environ.get("CI") == "true" and report.skipped and "could not import" in str(report.longrepr):
        report.outcome, report.longrepr = "failed", report.longrepr[2]
    return report


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """Reference results and real input files, which may not be redistributed with the project."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        reason = "the reference data is not at ../shared"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command in this process."""
    from rfledger.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture
def spec(tmp_path):
    """Write a spec whose quantities need no clauses, and return its path."""

    def write(body, name="spec"):
        path = tmp_path / f"{name}.toml"
        path.write_text('title = "Test"\nconvention = "For a test"\n' + textwrap.dedent(body), encoding="utf-8")
        return path

    return write


@pytest.fixture
def value_of(spec):
    """The value of one expression, in a unit. `more` is the rest of the spec."""
    from rfledger import compute

    def value(expression, unit="1", more="", **inputs):
        body = f"{textwrap.dedent(more)}\n[quantity.y]\ntitle = 'y'\nunit = '{unit}'\nexpr = \"{expression}\"\n"
        found = compute(spec(body, f"value{next(numbers)}"), inputs, results=["y"])["y"]
        return getattr(found, "magnitude", found)

    numbers = itertools.count()
    return value


@pytest.fixture
def forgetful(monkeypatch):
    """Keeps no graph in memory, so that each library goes to the cache on disk as a new process does."""
    monkeypatch.setattr("rfledger.language.stored.KEPT_GRAPHS", 0)
    monkeypatch.setattr("rfledger.language.stored._recent", {})


@pytest.fixture
def unreported(monkeypatch):
    """Runs without plots or a page, which take longer than the rest of a small run."""
    monkeypatch.setattr("rfledger.runs.running.write_figures", lambda *_: {})
    monkeypatch.setattr("rfledger.runs.writing.cases_part", lambda *_: None)
    monkeypatch.setattr("rfledger.runs.writing.write_page", lambda *_: None)


@pytest.fixture
def own_method(root, tmp_path, monkeypatch):
    """The files of the manual's method of one's own, in the working folder. Returns the page."""
    text = (root / "docs/how-to/own-method.md").read_text(encoding="utf-8")
    for name, body in re.findall(r"```(?:toml|csv)\n# (\S+)\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(body, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return text
