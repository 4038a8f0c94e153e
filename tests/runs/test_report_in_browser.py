"""report.html as its reader meets it: in a browser, with no network."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import rfledger
from rfledger.report import steps
from rfledger.studies.portable import portable_paths
from runs.page_scripts import STEPS, WALK


def test_a_number_opens_its_equation_with_the_numbers_in_it(opened, links, tmp_path):
    rfledger.run(links, tmp_path / "run")
    with opened(tmp_path / "run") as page:
        page.click('tr[data-id="far"] [data-column="margin"]')
        assert page.inner_text("aside h2") == "margin = −10 dB"
        budget = page.locator("aside .budget .right").all_inner_texts()
        assert budget == ["−10.00 dB", "−110.00 dBW", "0.00 dBW", "30.00 dBi", "140.00 dB", "−100.00 dBW"]
        page.locator('aside [data-step="C"]').first.click()
        assert "".join(page.text_content("aside .numbers").split()) == "C=0dBW+30dBi−140dB"
        page.locator('aside [data-step="L"]').first.click()
        assert page.inner_text("aside .clause") == "Test note 7 §2.1 eq. (1)"
        above, below = (part.bounding_box() for part in page.locator("aside .numbers mfrac > *").all())
        assert above["y"] + above["height"] <= below["y"]
        page.click("aside .reads button")
        assert page.inner_text("aside .clause") == 'links.csv, row 4, column "d (km)"'
        page.keyboard.press("Escape")
        assert page.is_hidden("aside")


def test_a_column_sorts_by_value_both_ways(opened, links, tmp_path):
    rfledger.run(links, tmp_path / "run", settings={"inputs.P": "75 dBW"})
    with opened(tmp_path / "run") as page:
        for order in (["far", "mid", "near"], ["near", "mid", "far"]):
            page.click('.sortable th:has-text("margin") button')
            assert page.locator(".sortable td:first-child").all_inner_texts() == order


def test_hostile_names_stay_text(opened, hostile, tmp_path):
    study, names = hostile
    rfledger.run(study, tmp_path / "run")
    with opened(tmp_path / "run") as page:
        assert page.locator(".sortable td:first-child").all_inner_texts() == names[::-1]
        assert page.inner_text("h1") == "=2+2 <script>alert(3)</script>"
        page.click('.sortable [data-column="margin"] >> nth=0')
        assert names[2] in page.inner_text("aside .trail")
        for step in ("receiver.threshold", "receiver", "kind"):
            row = page.locator("aside .reads tr", has=page.locator(f'code:text-is("{step}")'))
            row.locator("button").dispatch_event("click")
        assert "<img src=x onerror=alert(5)>" in page.text_content("aside .math")
        assert page.locator("img").count() == 0 and page.locator("script").count() == 3
    assert "\n'=1+1," in (tmp_path / "run" / "results.csv").read_text()


@pytest.mark.exhaustive
def test_hostile_names_stay_text_in_the_files_of_a_contour(opened, teleport, edit, tmp_path):
    for old, new in (("\nhilltop,", "\n<script>alert(1)</script>,"), ("\nopen-valley,", "\n=1+1,")):
        edit(teleport.parent / "links.csv", old, new)
    grid = {"radius": "20 km", "spacing": "4 km", "gain": "42 dBi", "antenna_height": "40 m", "eirp": "40 dBW"}
    settings = {f"contour.{key}": value for key, value in grid.items()} | {"title": "<script>alert(2)</script>"}
    rfledger.contour(teleport, tmp_path / "run", settings=settings)
    kml = ElementTree.parse(tmp_path / "run" / "contours.kml")
    assert {"<script>alert(1)</script>", "=1+1"} <= {name.text for name in kml.iterfind(".//{*}name")}
    assert kml.find(".//{*}script") is None
    with opened(tmp_path / "run") as page:
        assert page.inner_text("h1") == "<script>alert(2)</script>"
    assert rfledger.replay(tmp_path / "run").same


@pytest.mark.exhaustive
def test_every_row_of_livermore_opens_as_its_trace_has_it(opened, shared, tmp_path):
    run = rfledger.run(shared / "reference/livermore/study.toml", tmp_path / "run")
    with opened(tmp_path / "run") as page:
        opens = """async () => {
          const found = {};
          for (const number of document.querySelectorAll('[data-table="results"] [data-column="margin_long"]')) {
            number.click();
            await new Promise((done) => setTimeout(done));
            found[number.closest("tr").dataset.id] = document.querySelector("aside h2").textContent;
          }
          return found;
        }"""
        page.evaluate("unpacked")
        margins = zip(run["id"].tolist(), run["margin_long"].magnitude, strict=True)
        assert page.evaluate(opens) == {id_: f"margin_long = {m:.6g} dB".replace("= -", "= −") for id_, m in margins}
        assert not page.evaluate(WALK)
        for number in (3, 90, 172):
            trace = run.outcome.batch("es_to_fs").trace("margin", number)
            own = [step for step in trace if "]." not in step.name and not step.crossed]
            found = page.evaluate(STEPS, [["es_to_fs", number, step.name] for step in own])
            tidy = portable_paths(run.study)
            # On a level path the two sides of some conditions are equal but for their last bits, so either case holds.
            unlike = [
                step
                for (_, source, reads), step in zip(found, own, strict=True)
                if (source, reads) != (tidy(steps.source_text(step)), step.reads)
            ]
            assert len(unlike) <= 4 and all(step.tests for step in unlike)
            for (figure, _, _), step in zip(found, own, strict=True):
                # A sum that cancels to nothing keeps other last bits beside other cases.
                assert figure == steps.figure(step) or np.abs(step.value).max() < 1e-9

        page.select_option("#cases .search >> nth=0 >> select", label="verdict: coordinate")
        assert page.locator('.sortable[data-table="results"] tbody tr:visible').count() == 10
        page.fill("#cases .search >> nth=0 >> input", "wml786")
        assert page.locator('.sortable[data-table="results"] tbody tr:visible').count() == 1


@pytest.mark.exhaustive
def test_a_mark_on_the_map_opens_its_case_with_its_profile(opened, tmp_path):
    rfledger.demo("sf1006-terrain", tmp_path / "run")
    with opened(tmp_path / "run") as page:
        picture = page.locator("[data-spots]", has=page.locator('[alt^="The links by verdict"]'))
        name, x, y = json.loads(picture.get_attribute("data-spots"))[-1]
        box = picture.bounding_box()
        picture.click(position={"x": box["width"] * x / 100, "y": box["height"] * y / 100})
        assert page.inner_text("aside .trail") == f"Case {name.partition('@')[0]}"
        assert page.locator("aside .series svg").count() and " m" in page.inner_text("aside .series >> nth=0")
    # The mark of a case that needs coordination is red.
    image = imread(tmp_path / "run/map.png")
    assert image[round(y / 100 * image.shape[0]), round(x / 100 * image.shape[1]), :3] == pytest.approx(
        (0.83, 0.19, 0.12), abs=0.1
    )


@pytest.mark.exhaustive
def test_a_large_run_holds_its_worst_cases_and_near_misses_and_takes_more(opened, links, cli, tmp_path):
    rows = "".join(f"link {n},{n / 10}\n" for n in range(1, 6001))
    (links.parent / "links.csv").write_text(f"id,d (km)\n{rows}")
    rfledger.run(links, tmp_path / "run")
    assert (tmp_path / "run" / "report.html").stat().st_size < 300_000
    with opened(tmp_path / "run") as page:
        assert "The worst 150 of 6,000 cases, and the 150 whose margin is nearest 0" in page.inner_text("#cases")
        assert page.inner_text('.reliance tr:has-text("outside the range") .right') == "1,000"
        # The margin is 0 at 31.6 km.
        for name in ("link 6000", "link 316"):
            page.click(f'.sortable [data-id="{name}"] [data-column="margin"]')
            page.wait_for_selector(f'aside :text("Case {name}")')
        assert not page.locator('[data-id="link 1000"]').count()
    assert cli("report", tmp_path / "run", "--case", "link 1000").status == 0
    with opened(tmp_path / "run", "report-cases.html") as page:
        page.click('[data-id="link 1000"] [data-column="margin"]')
        assert page.inner_text("aside h2") == "margin = −10 dB"
    assert rfledger.replay(tmp_path / "run").same
    assert "has no case 'link 0'" in cli("report", tmp_path / "run", "--case", "link 0").err
