"""The exact integral over the corners, against sums over a fine grid of frequencies."""

import json

import numpy as np
import pytest
from pytest import approx

from rfledger import Library, RfledgerError, compute, quantity

STEP = 0.002
GRID = np.arange(-200, 200, STEP) + STEP / 2
MASK = ([0, 12, 14, 15, 30, 70], [2, 2, -10, -32, -45, -55])
FILTER = ([0, 11, 16, 25, 60], [-1, -1, -20, -50, -70])


def corners(name, points):
    return {f"{name}_offset": quantity(points[0], "MHz"), f"{name}_level": quantity(points[1], "dB")}


def summed(density, delta, width, reach):
    """NFD and FDR through FILTER. `density` gives the level in dB at an offset, and its last corner is at `reach`."""

    def passed(shift):
        inside = (min(-60, shift - reach) < GRID) & (max(60, shift + reach) > GRID)
        return np.sum(10 ** ((density(abs(GRID - shift)) + np.interp(abs(GRID), *FILTER) + 1) / 10), where=inside)

    own = np.sum(10 ** (density(abs(GRID)) / 10), where=abs(GRID) < width / 2)
    return 10 * np.log10(passed(0) / passed(delta)), max(10 * np.log10(own / passed(delta)), 0)


def discrimination(inputs, deltas, **options):
    found = compute("channels.discrimination", inputs, delta_f=quantity(deltas, "MHz"), **options)
    return np.array([found["NFD"].magnitude, found["FDR"].magnitude]).T


def test_a_mask_through_a_filter_agrees_with_a_sum_over_frequencies():
    deltas = [0, 3, 14, 28, -28, 56, 120]
    expected = [summed(lambda x: np.interp(x, *MASK), delta, 28, 70) for delta in deltas]
    inputs = corners("mask", MASK) | corners("filter", FILTER) | {"B_tx": "28 MHz"}
    assert discrimination(inputs, deltas) == approx(np.array(expected), abs=0.001)


@pytest.mark.parametrize(
    ("f", "width", "dbm"), [(6, 30, 30), (11, 40, 50), (11, 5, 45), (6, 10, 5), (18, 40, 20), (23, 50, 45)]
)
def test_the_us_mask_agrees_with_the_rule_applied_at_each_frequency(f, width, dbm):
    def density(x):
        percent, bandwidth = 100 * x / width, 10 * np.log10(width)
        if f < 15:
            in_1mhz = np.clip(35 + 0.8 * (percent - 50) + bandwidth, 50, 80) - 10 * np.log10(250)
        else:
            in_1mhz = np.clip(11 + 0.4 * (percent - 50) + bandwidth, 11, 56)
        in_1mhz = np.where(percent > 250, min(43 + dbm - 30, 80), np.minimum(in_1mhz, dbm + 13))
        return np.where(percent > 50, bandwidth - in_1mhz, 0)

    deltas = [0, width / 2, width, 1.5 * width]
    inputs = {"mask_name": "cfr101", "f": f"{f} GHz", "B_tx": f"{width} MHz", "Pt": f"{dbm} dBm"}
    expected = [summed(density, delta, width, 2.5 * width) for delta in deltas]
    assert discrimination(inputs | corners("filter", FILTER), deltas) == approx(np.array(expected), abs=0.001)


def test_flat_spectra_give_the_share_of_the_overlap_and_an_exact_neighbour_gives_nothing():
    inputs = {"mask_name": "rectangle", "filter_name": "rectangle", "B_tx": "5 MHz", "B_rx": "29.65 MHz"}
    rejection = discrimination(inputs, [0, 15.325, 17.325, 6004.5 - 5987.175])[:, 1]
    assert rejection[:2] == approx([0, 3.979], abs=0.001)
    assert np.all(rejection[2:] > 250)
    assert "ideal" in str(compute("channels.discrimination", inputs, delta_f="20 MHz").warnings())


def test_far_from_the_channel_the_us_mask_is_its_spurious_limit_with_a_warning():
    inputs = {"mask_name": "cfr101", "filter_name": "rectangle", "f": "11 GHz", "B_tx": "30 MHz", "B_rx": "40 MHz"}
    found = compute("channels.discrimination", inputs, Pt="1 W", delta_f="490 MHz")
    assert found["FDR"].magnitude == approx(43 - 10 * np.log10(40))
    assert "last corner" in str(found.warnings())


def test_another_spec_can_hand_on_its_own_filter(spec):
    path = spec("""
        [axis.mine]
        title = "Corners"
        [input.filter_offset]
        title = "Offset"
        unit = "MHz"
        axis = "mine"
        [input.filter_level]
        title = "Level"
        unit = "dB"
        axis = "mine"
        [use.pair]
        spec = "channels.discrimination"
        with = { mask_name = "'rectangle'", B_tx = "28[MHz]", delta_f = "28[MHz]" }
        inherit = true
        axes = { filter_corner = "mine" }
        without = ["B_rx", "filter_name", "f", "Pt"]
        """)
    expected = summed(lambda x: np.where(x < 14, 0, -300), 28, 28, 14)[1]
    found = compute(path, corners("filter", FILTER), results=["pair.FDR"])
    assert found["pair.FDR"].magnitude == approx(expected, abs=0.001)


def test_files_and_catalog_entries_give_the_same(cli, tmp_path):
    rows = []
    for name, points in {"mask": MASK, "filter": FILTER}.items():
        pairs = list(zip(*points, strict=True))
        (tmp_path / f"{name}.csv").write_text("offset (MHz),level (dB)\n" + "".join(f"{x},{y}\n" for x, y in pairs))
        rows += [[f"my_{name}", 100 * x / 28, y] for x, y in pairs]
    (tmp_path / "mine.toml").write_text(f'table = "channels.shapes"\nsource = "Data sheet"\nrows = {json.dumps(rows)}')
    expected = summed(lambda x: np.interp(x, *MASK), 28, 28, 70)

    files = [f"{name}={tmp_path / name}.csv" for name in ("mask", "filter")]
    done = cli("eval", "channels.discrimination", *files, "B_tx=28MHz", "delta_f=28MHz", "--json")
    assert json.loads(done.out)["values"]["NFD"]["value"] == approx(expected[0], abs=0.001), done.err
    named = {"mask_name": "my_mask", "filter_name": "my_filter", "B_tx": "28 MHz", "B_rx": "28 MHz"}
    assert discrimination(named, 28, library=Library(catalog=[tmp_path])) == approx(expected, abs=0.001)


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (corners("mask", ([0, 15, 14], [0, -10, -30])), "must not fall"),
        (corners("mask", ([-14, 0, 14], [-30, 0, -30])), "symmetric"),
        (corners("mask", ([0, 14, 30], [0, 0, 45])), "negative level"),
        ({"mask_name": "nothing"}, "no mask or filter of this name"),
        ({"mask_name": "cfr101", "f": "6 GHz"}, "Pt"),
    ],
)
def test_a_bad_mask_is_refused_with_its_cause(mask, words):
    with pytest.raises(RfledgerError, match=words):
        discrimination(mask | corners("filter", FILTER) | {"B_tx": "28 MHz"}, 28)
