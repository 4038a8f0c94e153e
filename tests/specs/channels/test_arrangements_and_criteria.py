import csv
from collections import Counter

import numpy as np
import pytest
from pytest import approx

from rfledger import Library, RfledgerError, compute, quantity

BANDS = {"6ghz": (5925, 6425), "upper_6ghz": (6525, 6875), "11ghz": (10700, 11700)}
BANDS |= {"18ghz": (17700, 19700), "23ghz": (21200, 23600)}


@pytest.fixture(scope="module")
def rows():
    entries = Library().table("channels.pairs").entries
    return [{name: cell.values[0] for name, cell in entry.cells.items()} for entry in entries]


@pytest.mark.parametrize(
    ("plan", "pairs", "n", "expected"),
    [
        ("us_6ghz_30mhz", 8, 7, (6123.10, 6375.14, 30, "alternate")),
        ("us_upper_6ghz_30mhz", 5, 1, (6555, 6725, 30, "regular")),
        ("us_11ghz_30mhz", 13, 1, (10715, 11215, 30, "regular")),
        ("us_11ghz_40mhz", 12, 10, (11095, 11585, 40, "regular")),
        ("us_18ghz_40mhz", 11, 1, (17720, 19280, 40, "not_primary")),
        ("us_23ghz_50mhz", 24, 17, (22025, 23225, 50, "low_power")),
        ("f382_a", 6, 1, (1922, 2135, 29, "regular")),
    ],
)
def test_a_pair_has_its_printed_centres(plan, pairs, n, expected):
    found = compute("channels.pair", plan=plan, n=n)
    assert (*(found[name].magnitude for name in ("low", "high", "width")), found["status"]) == expected
    assert compute("channels.arrangement", plan=plan)["pairs"] == pairs


def test_pairs_are_numbered_from_one_and_lie_in_their_band(rows):
    seen = Counter()
    for row in rows:
        seen[row["plan"]] += 1
        band, width = row["plan"].removeprefix("us_").rsplit("_", 1)
        assert (row["n"], f"{row['width']:g}mhz") == (seen[row["plan"]], width)
        assert BANDS[band][0] <= row["low"] - row["width"] / 2 < row["high"] + row["width"] / 2 <= BANDS[band][1]


@pytest.mark.parametrize("plan", ["us_6ghz_10mhz", "us_6ghz_30mhz", "us_upper_6ghz_10mhz", "us_11ghz_40mhz"])
def test_licensed_links_use_these_centres(plan, rows, shared):
    pairs = [row for row in rows if row["plan"] == plan]
    centres = {row[half] for row in pairs for half in ("low", "high")}
    low, high = BANDS[plan.removeprefix("us_").rsplit("_", 1)[0]]
    with (shared / "inputs/registers/fcc-microwave-2015-08.csv").open(encoding="utf-8") as file:
        links = [(link["frequency (MHz)"], link["bandwidth (MHz)"]) for link in csv.DictReader(file)]
    used = [float(f) for f, width in links if width and float(width) == pairs[0]["width"] and low < float(f) < high]
    assert np.mean([f in centres for f in used]) > 0.9


@pytest.mark.parametrize(("plan", "n"), [("us_11ghz_40mhz", 13), ("us_11ghz_41mhz", 1), ("f382_a", 7)])
def test_a_pair_that_does_not_exist_is_refused(plan, n):
    with pytest.raises(RfledgerError, match="of this number"):
        compute("channels.pair", plan=plan, n=n)


def test_one_short_file_adds_an_arrangement(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'table = "channels.pairs"\nsource = "National table"\nclause = "Part 2"\n'
        'rows = [["mine", 1, 7128, 7289, 28, "regular"], ["mine", 2, 7156, 7317, 28, "regular"]]\n'
    )
    library = Library(catalog=[tmp_path])
    assert compute("channels.arrangement", plan="mine", library=library)["pairs"] == 2
    assert compute("channels.pair", plan="mine", n=2, library=library)["high"].magnitude == 7317
    assert compute("channels.pair", plan="us_6ghz_10mhz", n=2, library=library)["low"].magnitude == 5945.2


@pytest.mark.parametrize(
    ("rule", "channel", "f", "margin"),
    [
        ("f758", "co_channel", 11, 0),
        ("f758", "adjacent", 2, 4),
        ("cfr101", "adjacent", 11, 4.132),
        ("cfr101", "co_channel", 11, 4.132),
        ("cfr101_ratios", "co_channel", 11, -60),
        ("cfr101_ratios", "co_channel", 0.955, -45),
        ("cfr101_ratios", "adjacent", 11, -26),
        ("cfr101_ratios", "co_channel", 73, 4.132),
        ("cfr101", "co_channel", 93, -6),
    ],
)
def test_each_rule_gives_its_own_margin(rule, channel, f, margin):
    """I/N is -10 dB after the filter, and C/I is 30 dB before it. 1 dB of degradation is an I/N of -5.868 dB."""
    levels = {"I": "-110 dBW", "FDR": "25 dB", "N": "-95 dBm", "C": "-80 dBW"}
    found = compute("channels.criterion", levels, rule=rule, channel=channel, f=quantity(f, "GHz"))
    assert found["margin"].magnitude == approx(margin, abs=0.001)
    assert found["degradation"].magnitude == approx(0.414, abs=0.001)
    assert (found["protected"], found["aggregate"]) == (margin >= 0, rule == "f758")


def test_an_unknown_rule_is_refused():
    with pytest.raises(RfledgerError, match="neither f758"):
        compute("channels.criterion", rule="fcc", f="6 GHz", I="-130 dBW", N="-125 dBW")
