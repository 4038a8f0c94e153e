import base64
import html
import json
import re
import zlib

import rfledger

SERIES = """
[input.n]
title = "Steps"
unit = "1"
[axis.step]
title = "Time steps"
size = "n"
[quantity.level]
title = "Level at each step"
unit = "1"
expr = "sin(index(step) * 0.01[rad])"
[quantity.peak]
title = "Highest level"
unit = "1"
expr = "max(level, over=step)"
"""


def section(folder, name):
    page = (folder / "report.html").read_text(encoding="utf-8")
    inner = re.search(rf'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1]
    return html.unescape(" ".join(re.sub(r"<[^>]*>", " ", inner).split()))


def test_defaults_overrides_marks_and_warnings_are_in_one_place(links, edit, tmp_path):
    marks = 'erratum = "Printed as 10."\nreconstructed = "From the prose."\nconvention = "In free space."\n'
    edit(links.parent / "link.toml", 'clause = "§2.1 eq. (1)"\n', f'clause = "§2.1 eq. (1)"\n{marks}')
    edit(links.parent / "links.csv", "far,100", "far,1000")
    rfledger.run(links, tmp_path / "run", settings={"override.P": "3 dBW"})
    listed = section(tmp_path / "run", "reliance")
    for expected in (
        r"Overrides Where P = 3 dBW",
        r"d <= 500\[km\] link.toml:\d+ 1 ",
        r"Errata.*Printed as 10\. link.toml:\d+ 3 ",
        r"Reconstructions.*From the prose",
        r"Conventions.*In free space",
        r"Defaults.*Antenna gain: G = 30 dBi Test note 7 §1",
    ):
        assert re.search(expected, listed)
    assert "1 override and 1 warning" in section(tmp_path / "run", "verdict")


def test_an_incomplete_case_is_listed_with_its_reason(links, edit, tmp_path):
    edit(links.parent / "links.csv", "mid,10", "mid,")
    rfledger.run(links, tmp_path / "run")
    assert re.search(r"Incomplete: 1 case with no result mid .*no value for d", section(tmp_path / "run", "cases"))


def test_a_long_axis_is_sketched_and_a_vast_one_left_to_explain(spec, tmp_path, monkeypatch):
    spec(SERIES)
    (study := tmp_path / "study.toml").write_text('method = "spec"\nspec = "spec.toml"\ninputs.n = 200000\n')
    rfledger.run(study, tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    data = json.loads(zlib.decompress(base64.b64decode(re.search(r'derivations">(.*?)<', page)[1])))
    (level,) = (step for step in data["blocks"][0]["steps"].values() if "sketch" in step)
    shown = [data["texts"][level[fact]] for fact in ("sizes", "low", "high", "sketch")]
    # Each stretch holds whole periods of the sine, so it reaches from the least level to the greatest.
    assert len(page) < 60_000 and shown == ["200000", "-1", "1", "0z" * 40]
    monkeypatch.setattr("rfledger.report.page.derivations.MAX_CASE_ITEMS", 100_000)
    rfledger.run(study, tmp_path / "run")
    assert "rfledger explain DIR" in section(tmp_path / "run", "cases")
