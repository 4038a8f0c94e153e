import csv
from unittest.mock import patch

import numpy as np
import pytest

from rfledger import run
from rfledger.runs.folder import SavedRun

pytestmark = pytest.mark.exhaustive

CLEARING = "[allocation]\nregion = 1\n[replanning]\nplans = ['small{}']\n"


def read(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    import rfledger

    # No test here looks at the page or the rare events, and the test of the report runs the demo at its full length.
    with patch("rfledger.runs.writing.write_page"):
        return rfledger.demo("f1335", tmp_path_factory.mktemp("demo"), settings={"simulation.duration": "1 day"})


@pytest.fixture(scope="module")
def link(hop):
    """A link along a parallel. Two of them 0.002° apart cannot share a channel either way round."""

    def both_ways(name, latitude, go, back, **more):
        west, east = (latitude, 0), (latitude, 0.1)
        return [
            hop(f"{name}1", west, east, go, link=name, **more),
            hop(f"{name}2", east, west, back, link=name, **more),
        ]

    return both_ways


@pytest.fixture(scope="module")
def replan(network):
    def perform(register, pairs=1, more="", required="60 dB", **settings):
        return network(register, CLEARING.format(pairs) + more, fixed_links__required=required, **settings)

    return perform


def test_the_demo_clears_the_bands_and_every_hop_still_meets_its_criterion(demo):
    after = [row for row in read(demo.folder / "results.csv") if row["stage"] == "after"]
    widths = {row["id"]: float(row["bandwidth (MHz)"]) for row in read(demo.folder / "links.csv")}
    assert len(after) == 22 and {row["verdict"] for row in after} == {"meets"}
    for row in after:
        low, high = (float(row["frequency (MHz)"]) + sign * widths[row["id"]] / 2 for sign in (-1, 1))
        assert (high <= 1980 or low >= 2010) and (high <= 2170 or low >= 2200)
    assert (demo.folder / "channels.png").stat().st_size > 10_000


def test_the_demos_new_channels_give_the_same_margins_as_a_register_of_their_own(demo, rows, run_study, tmp_path):
    after = rows(demo, "after")
    register = [
        row | {"frequency (MHz)": after[row["id"]]["frequency"]}
        for row in read(demo.folder / "links.csv")
        if row["id"] in after
    ]
    lines = [",".join(register[0]), *(",".join(map(str, row.values())) for row in register)]
    (tmp_path / "links.csv").write_text("\n".join(lines))
    (tmp_path / "study.toml").write_text((demo.folder / "study.toml").read_text().split("[replanning]")[0])
    again = run_study(tmp_path / "study.toml", library=demo.study.library)
    assert {name: row["margin"] for name, row in rows(again, "before").items()} == pytest.approx(
        {name: row["margin"] for name, row in after.items()}
    )
    assert "Links displaced: 0 of" in str(again)


def test_the_demo_names_the_link_that_cannot_be_placed_with_its_blocker(demo, rows):
    assert "Birch/Larch cannot be placed: on its best channel, f1098_annex1:6/6', birch-cedar interferes" in str(demo)
    blocked = rows(demo, "blocked")
    assert len(blocked) == 12 and all(row["spare"] < 0 and row["interferer"] for row in blocked.values())


@pytest.mark.usefixtures("unreported")
def test_the_saved_demo_explains_a_number_of_every_table(demo):
    saved = SavedRun(demo.folder)
    for batch in {batch.table: batch for batch in demo.outcome.batches if len(batch)}.values():
        column = [name for name in batch.columns if batch.unit(name).is_number][-1]
        trace = saved.explain(column, f"{batch.ids[-1]}@{batch.name}").trace
        assert trace[batch.columns[column]].value == pytest.approx(batch.values(column)[-1]), batch.name
        assert "override" not in {step.kind for step in trace}


def test_the_earth_to_space_band_has_priority_for_the_last_channel(replan, rows, link):
    finished = replan([*link("down", 0, 2180, 2290), *link("up", 0.002, 1990, 2100)])
    assert {name: row["new_frequency"] for name, row in rows(finished, "moved").items()} == {"up1": 2040, "up2": 2240}
    assert "interferes with" in rows(finished, "unplaced")["down1"]["obstacle"]
    assert list(rows(finished, "after")) == ["up1", "up2"]


def test_two_links_on_one_route_do_not_get_one_channel(replan, rows, link):
    finished = replan([*link("one", 0, 1990, 2100), *link("two", 0, 2000, 2110)], required="10 dB")
    assert list(rows(finished, "unplaced")) == ["two1", "two2"]


def test_a_link_that_stays_is_protected(replan, rows, link):
    stays = link("stays", 0, 2040, 2240, **{"required (dB)": 60})
    finished = replan([*stays, *link("moves", 0.002, 1990, 2100)], required="-10 dB")
    assert {(row["victim"][:5], row["interferer"][:5]) for row in rows(finished, "blocked").values()} == {
        ("stays", "moves")
    }


def test_a_placed_link_is_lifted_to_make_room(replan, rows, link, hop):
    # Both links like pair 1 best. The second can have no other, being too sensitive to a weak neighbour on pair 2.
    weak = hop("weak", (0.2, 0.1), (0.3, 0.1), 2060, **{"eirp (dBW)": 20, "required (dB)": 0})
    finished = replan(
        [*link("first", 0, 1990, 2100), *link("second", 0.002, 2180, 2290, **{"required (dB)": 90}), weak], 2
    )
    moved = rows(finished, "moved")
    assert {name: row["new_frequency"] % 200 for name, row in moved.items()} == {
        **dict.fromkeys(("first1", "first2"), 60),
        **dict.fromkeys(("second1", "second2"), 40),
    }


def test_turning_the_polarization_is_a_last_resort(replan, rows, link):
    register = [*link("up", 0, 1990, 2100), *link("down", 0.002, 2180, 2290)]
    settings = {"fixed_links__polarization": "V", "fixed_links__xpd": "70 dB", "required": "50 dB"}
    assert len(rows(replan(register, **settings), "unplaced")) == 2
    moved = rows(replan(register, more="turn_polarization = true", **settings), "moved")
    assert [row["new_polarization"] for row in moved.values()] == ["V", "V", "H", "H"]


def test_no_transmitter_is_put_on_the_channel_of_a_receiver_at_its_site(replan, rows, hop):
    site = (0, 0.1)
    register = [hop("go", (0, 0), site, 2040), hop("back", (0.1, 0.1), site, 2240), hop("moves", site, (0, 0.2), 1990)]
    finished = replan(register, required="-50 dB")
    assert "moves would transmit at the site where go receives" in str(finished)


def test_a_link_that_noise_alone_defeats_blames_no_interferer(replan, link):
    finished = replan(
        [*link("weak", 0, 1990, 2100), *link("other", 0.3, 2040, 2240)],
        fixed_links__criterion="C/(N+I)",
        required="90 dB",
    )
    assert "dB short even without interference" in str(finished)


def test_rows_pair_up_without_a_link_column_and_a_wide_carrier_finds_no_channel(replan, rows, link):
    register = [*link("a", 0, 2100, 1990), *link("b", 1, 1990, 2100, **{"bandwidth (MHz)": 25})]
    finished = replan([{key: value for key, value in row.items() if key != "link"} for row in register])
    moved = rows(finished, "moved")
    assert [(row["link"], row["new_frequency"]) for row in moved.values()] == [("a1 + a2", 2240), ("a1 + a2", 2040)]
    assert "b1 + b2 cannot be placed: the plans have no free channel that is wide enough" in str(finished)


@pytest.mark.usefixtures("unreported")
def test_a_study_without_links_lists_the_channels(tmp_path):
    (tmp_path / "study.toml").write_text('method = "f1335"\n[allocation]\nbands = ["mss_2160_2170"]')
    finished = run(tmp_path / "study.toml", tmp_path / "out")
    assert "f382_b: 4 MHz of B2', 6 MHz of B3'" in str(finished)
    assert np.count_nonzero(finished["space_to_earth"].magnitude) == 6


def test_the_trace_of_a_new_channel_shows_the_best_option_and_the_next(replan, rows, link, hop):
    weak = hop("weak", (0.2, 0.1), (0.3, 0.1), 2060, **{"eirp (dBW)": 20, "required (dB)": 0})
    finished = replan([*link("moves", 0, 1990, 2100), weak], 2)
    trace = finished.outcome.trace("frequency", "moves1@after")
    assert "greatest merit among 4 cases" in trace.root.origin.note
    best, following = (trace[name].value for name in trace.root.reads if name.endswith(".merit"))
    assert best >= following and rows(finished, "moved")["moves1"]["new_channel"] == "small2:1"
    assert any(step.origin and "the search judged" in step.origin.note for step in trace)


def test_a_displaced_link_with_an_unreadable_cell_is_reported_and_leaves_the_band(replan, rows, link):
    finished = replan(link("bad", 0, 1990, 2100, **{"eirp (dBW)": "much"}) + link("good", 1, 2040, 2240))
    assert "bad cannot be placed: its hop bad1 is incomplete" in str(finished)
    assert list(rows(finished, "after")) == ["good1", "good2"]


def test_the_search_keeps_off_an_adjacent_channel_once_masks_show_it(replan, rows, link):
    # The link that stays is next to pair 1, and two channels from pair 2.
    register = [*link("stays", 0, 2028, 2228, **{"required (dB)": 60}), *link("moves", 0.002, 1990, 2100)]
    files = {"mask.csv": "offset (MHz),level (dB)\n0,0\n5,0\n5,-10\n30,-10\n", "t/N00E000.hgt": bytes(2 * 1201**2)}
    settings = {"required": "-10 dB", "files": files, "propagation__rain_rate": "50 mm/h", "terrain__files": ["t"]}
    unseen = rows(replan(register, 2, **settings), "moved")
    seen = rows(
        replan(register, 2, fixed_links__mask="mask.csv", fixed_links__filter_name="rectangle", **settings), "moved"
    )
    assert [[row["new_frequency"] % 200 for row in moved.values()] for moved in (unseen, seen)] == [[40, 40], [60, 60]]
