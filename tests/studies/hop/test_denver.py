"""A made-up hop at Denver against a real register, beside a second program."""

import numpy as np
import pytest

import rfledger
from studies.hop.second_planner import Station, plan

SITES = {"City": Station(39.7500, -104.9950, 1585, 90, 40.4), "Lookout": Station(39.7310, -105.2380, 2280, 30, 40.4)}
MASK = ((0, 0), (45, 0), (55, -32), (100, -48), (250, -62))
FILTER = ((0, 0), (43, 0), (58, -33), (100, -58), (250, -75))
RADIOS = """
feeder_loss = "1.5 dB"
xpd = "30 dB"
noise_figure = "5 dB"
mask_name = "mask"
filter_name = "filter"
"""
SITE = """
[[site]]
id = "{}"
latitude = "{} deg"
longitude = "{} deg"
ground_elevation = "{} m"
antenna_height = "{} m"
gain = "{} dBi"
"""


@pytest.fixture(scope="module")
def register(shared):
    return shared / "inputs/registers/fcc-microwave-2015-08.csv"


@pytest.fixture(scope="module")
def denver(register, tmp_path_factory):
    folder = tmp_path_factory.mktemp("denver")
    rows = [[name, *corner] for name, shape in (("mask", MASK), ("filter", FILTER)) for corner in shape]
    (folder / "radios").mkdir()
    (folder / "radios/shapes.toml").write_text(
        f'table = "channels.shapes"\nsource = "Made up"\nclause = "1"\nrows = {rows}'
    )
    (folder / "study.toml").write_text(
        'method = "hop"\ncatalog = ["radios"]\n[hop]\narrangement = "us_11ghz_40mhz"\navailability = "99.99 %"\n'
        + "".join(SITE.format(name, *site) for name, site in SITES.items())
        + f'[equipment]\npower = "24 dBm"\nS_N = "25 dB"{RADIOS}'
        + f"[fixed_links]\nfile = '{register}'{RADIOS}"
        + "[propagation]\ndelta_n = 40\nn0 = 320\n"
    )
    return rfledger.run(folder / "study.toml").outcome


@pytest.fixture(scope="module")
def second(register):
    return plan(register, SITES, power=-6, feeder=1.5, figure=5, xpd=30, mask=MASK, filter_=FILTER)


@pytest.mark.exhaustive
def test_a_second_program_has_the_same_three_best_and_three_worst_channels(denver, second):
    channels = denver.batch("channels")
    margins = dict(zip(channels.ids.tolist(), channels.values("margin"), strict=True))
    expected = {name: -10 - max(found[:2]) for name, found in second.items()}
    # Channels within a hundredth of a decibel may swap, as do two polarizations that a back lobe does not tell apart.
    theirs, ours = sorted(expected.values(), reverse=True), list(margins)
    assert len(ours) == len(theirs) == 48
    for place in (0, 1, 2, -3, -2, -1):
        assert expected[ours[place]] == pytest.approx(theirs[place], abs=0.01)
        assert margins[ours[place]] == pytest.approx(theirs[place], abs=0.2)


def test_it_agrees_on_every_channel_in_both_ways(denver, second):
    channels = denver.batch("channels")
    ours = np.column_stack([channels.values("I_N_into"), channels.values("I_N_from")])
    np.testing.assert_allclose(ours, [second[name][:2] for name in channels.ids.tolist()], atol=0.05)


def test_the_trace_of_the_best_channel_reaches_the_row_of_its_worst_neighbour(denver, second, register):
    neighbour = second[denver.batch("channels").ids[0]][2]
    row = [line.partition(",")[0] for line in register.read_text(encoding="utf-8").splitlines()].index(neighbour) + 1
    places = [step.origin.place for step in denver.trace("margin", "best") if step.origin]
    columns = {place.column for place in places if place.file.endswith(register.name) and place.row == row}
    assert {"tx_latitude", "rx_latitude", "frequency (MHz)"} <= columns
