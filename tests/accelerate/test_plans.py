"""Plans on disk are those that would have been made."""

import subprocess
import sys

import pytest

from rfledger import Library, budget_text, compute
from rfledger.evaluate import plan

pytestmark = pytest.mark.usefixtures("forgetful")

LINKS = 80
WORD = """
import sys, rfledger
from rfledger.evaluate import plan
plan._plan = None
print(rfledger.compute("chain", x=2, results="word", library=rfledger.Library([sys.argv[1]]))["word"])
"""


@pytest.fixture
def chain(spec, tmp_path, monkeypatch):
    """Writes a spec that is large enough to be kept, in which y = x + LINKS * step."""
    monkeypatch.setenv("RFLEDGER_CACHE", str(tmp_path / "cache"))
    (tmp_path / "specs").mkdir()

    def write(step=1):
        formulas = {f"x{n + 1}": f"max(x{n}, -{n}) + {step}" for n in range(LINKS)} | {"x0": "x", "y": f"x{LINKS}"}
        lines = [f'quantity.{name} = {{ title = "t", unit = "1", expr = "{text}" }}' for name, text in formulas.items()]
        lines.append('input.x = { title = "x", unit = "1" }')
        lines.append("""quantity.word = { title = "t", unit = "text", expr = "if(y > 0, 'above', 'below')" }""")
        return spec("\n".join(lines), "specs/chain").parent

    return write


def y(folder):
    return compute("chain", x=2, results="y", library=Library([folder]))["y"].magnitude


def test_a_plan_is_read_back_until_its_spec_changes(chain, monkeypatch):
    assert y(chain()) == 2 + LINKS
    with monkeypatch.context() as patch:
        patch.setattr(plan, "_plan", None)
        assert y(chain()) == 2 + LINKS
    assert y(chain(step=3)) == 2 + 3 * LINKS


def test_a_damaged_plan_is_made_again(chain, tmp_path):
    y(chain())
    (path,) = (tmp_path / "cache/plans").iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert y(chain()) == 2 + LINKS


def test_another_process_knows_the_texts_of_a_kept_plan(chain):
    compute("chain", x=2, results="word", library=Library([chain()]))
    assert subprocess.check_output([sys.executable, "-c", WORD, chain()], text=True).strip() == "above"


def test_a_kept_plan_with_tables_explains_as_a_fresh_one(tmp_path, monkeypatch):
    monkeypatch.setenv("RFLEDGER_CACHE", str(tmp_path))
    inputs = {"f": "23 GHz", "d": "70 km", "R001": "40 mm/h", "tau": "0 deg", "p": "0.01 %", "dM": "1 dB"}

    def explained():
        done = compute("f758.rain_degradation", inputs, library=Library())
        return done.warnings(), budget_text(done.trace("degradation"), depth=30)

    fresh = explained()
    assert list((tmp_path / "plans").iterdir())
    assert explained() == fresh
