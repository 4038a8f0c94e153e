"""The demo's hop, from Mill to Ridge, among neighbours that each show one behaviour."""

import csv
from math import log10

import pytest

import rfledger
from rfledger.report.figures import plots

MASKS = ("mask =", "filter =")
# North of the hop and pointing away from it.
FAINT = "faint,41.6,-97.9,500,30,40,41.8,-97.9,500,30,40,10,{},40,V"
# Along the new hop, a little beyond each of its ends.
ALONG = "{},40.988,-98.022,520,60,40,41.132,-97.758,610,50,40,{},{},40,V"


def table(run, name):
    """The rows of a table by their ids."""
    rows = {}
    for batch in (batch for batch in run.outcome.batches if batch.table == name):
        columns = {column: batch.values(column).tolist() for column in (*batch.labels, *batch.columns)}
        for case, key in enumerate(batch.ids.tolist()):
            rows[key] = {column: values[case] for column, values in columns.items()} | {"reason": batch.reason(case)}
    return rows


def outcomes(run):
    return {key: (row["verdict"], row["cause"]) for key, row in table(run, "channels").items()}


@pytest.fixture(scope="module")
def demo(root):
    return rfledger.run(root / "catalog/demos/hop/study.toml")


def test_the_budget_is_that_of_a_hand_calculation(demo):
    row = table(demo, "budget")["7V-Mill/Mill>Ridge"]
    free_space = 92.448 + 20 * log10(10.975 * 22.766)
    assert row["free_space"] == pytest.approx(free_space, abs=0.005)
    assert row["C"] == pytest.approx(-4 + 2 * (40.4 - 1.5) - free_space - row["gases"], abs=0.005)
    assert row["fade_margin"] == pytest.approx(row["C"] + 98)
    assert row["N"] == pytest.approx(-144 + 5 + 10 * log10(40))


def test_the_least_power_just_meets_the_objective(demo, study):
    best = table(demo, "results")["best"]
    again = table(study(equipment__power=f"{best['least_power']:.6f} dBW"), "channels")[best["channel"]]
    assert again["availability"] == pytest.approx(99.99, abs=1e-6)


def test_a_site_must_keep_the_half_of_the_band_that_is_sent_there(demo):
    clashing = {key for key, (_, cause) in outcomes(demo).items() if cause == "high/low clash"}
    assert clashing == {f"{n}{polarization}-Ridge" for n in range(1, 13) for polarization in "VH"}
    assert {row["link"] for row in table(demo, "clashes").values()} == {"ridge-elm-10", "elm-ridge-10"}


def test_an_alternate_pair_ranks_after_the_regular_ones_that_meet(demo):
    rows = table(demo, "channels")
    assert rows["11V-Mill"]["margin"] > rows["3V-Mill"]["margin"] > 0
    assert rows["11V-Mill"]["rank"] > rows["3V-Mill"]["rank"]


def test_the_plot_shows_the_profile_on_the_bulge_under_the_ray(demo, root):
    found = {plot.name: plot.figure.axes[0] for plot in plots(demo.study, demo.outcome)}
    with (root / "catalog/demos/hop/profile.csv").open() as file:
        points = [[float(cell) for cell in row] for row in list(csv.reader(file))[1:]]
    lines = {line.get_label(): line.get_ydata() for line in found["profile"].lines}
    assert lines["Line of sight"][[0, -1]] == pytest.approx([565, 645])
    (x, height, clutter), d = points[20], points[-1][0]
    k = 157 / (144 + 2670 / d)
    assert lines["Both, k = 0.60"][20] == pytest.approx(height + clutter + 1000 * x * (d - x) / (2 * k * 6371))
    assert len(found["channels"].patches) == 48


def test_f758_judges_the_sum_and_the_us_rule_each_interferer(study):
    rows = [ALONG.format(name, -22, 10815) for name in ("one", "two", "three")]
    summed, each = (table(study(rows, criterion__rule=rule), "channels")["3V-Mill"] for rule in ("f758", "cfr101"))
    assert summed["I_N_into"] - summed["I_N_single_into"] == pytest.approx(10 * log10(3))
    assert summed["margin_into"] == pytest.approx(-10 - summed["I_N_into"])
    assert each["margin_into"] == pytest.approx(10 * log10(10**0.1 - 1) - summed["I_N_single_into"])
    # The three jam one another, and that is not laid to the new hop.
    assert summed["I_N_from"] == pytest.approx(summed["I_N_single_from"])


def test_without_masks_a_strong_adjacent_carrier_is_counted_named_and_no_pass(study):
    run = study([ALONG.format("beside", 35, 10815)], without=MASKS, hop__low_site="Mill", hop__polarization="V")
    found, bound = outcomes(run), table(run, "interference")["4V-Mill/beside>Ridge"]
    assert found["3V-Mill"][0] == "fails"
    assert {found[f"{n}V-Mill"] for n in (1, 2, 4, 5)} == {("undecided", "adjacent channels not assessed")}
    assert found["6V-Mill"] == ("meets", "none")
    assert "8 adjacent-channel pairs were not assessed" in str(run)
    assert "4V-Mill/beside>Ridge is 40 MHz off" in str(run)
    stated = table(study(without=MASKS, adjacent__rejection="30 dB"), "interference")["4V-Mill/beside>Ridge"]
    assert (stated["verdict"], stated["I_N"]) == ("fails", pytest.approx(bound["I_N"] - 30))


def test_an_incomplete_neighbour_leaves_the_channels_near_it_undecided(study):
    rows = [
        FAINT.format(10735).replace(",40,10,", ",40,,").replace("faint", "no-eirp"),
        FAINT.format(11175).replace(",30,40,41.8", ",30,430,41.8").replace("faint", "gain-430"),
        FAINT.format(11175).replace("41.8,-97.9", "0,0").replace("faint", "far-end-at-0"),
        FAINT.format(10935),
    ]
    run = study(rows)
    found, paths = outcomes(run), table(run, "paths")
    assert {found[f"{n}V-Mill"] for n in (1, 3, 10, 12)} == {("undecided", "incomplete neighbours")}
    assert {found[f"{n}V-Mill"] for n in (4, 9)} == {("meets", "none")}
    assert "eirp" in paths["no-eirp>Mill"]["reason"]
    assert "(dBi) = 430" in paths["gain-430>Mill"]["reason"]
    assert "1,000 km" in paths["far-end-at-0>Mill"]["reason"]


@pytest.mark.parametrize("frequency", ["10.935", "eleven"])
def test_a_neighbour_whose_frequency_is_unknown_leaves_every_channel_undecided(study, frequency):
    run = study([FAINT.format(10735), FAINT.format(frequency).replace("faint", "odd")])
    assert set(outcomes(run).values()) == {("undecided", "incomplete neighbours")}


@pytest.mark.parametrize(
    ("without", "cause"),
    [
        ("rain_rate", "availability not known"),
        ("logK", "availability not known"),
        ("profile", "no terrain under the hop"),
    ],
)
def test_no_channel_meets_without_the_climate_or_the_ground(study, without, cause):
    run = study([FAINT.format(10735)], without=[without])
    assert set(outcomes(run).values()) == {("undecided", cause)}
    assert all(without in row["reason"] for row in table(run, "availability").values())
    assert "No channel is shown to work" in str(run)


def test_a_hop_through_a_hill_fails_though_its_power_would_do(study, tmp_path):
    (tmp_path / "profile.csv").write_text("distance (km),height (m)\n0,520\n11,596\n22.77,610\n")
    run = study([FAINT.format(10735)], equipment__power="40 dBm")
    assert set(outcomes(run).values()) == {("fails", "the hop lacks clearance")}
    assert table(run, "results")["best"]["availability"] > 99.99


def test_a_register_of_another_band_gives_no_pass(study):
    run = study([FAINT.format(6175)])
    assert set(outcomes(run).values()) == {("undecided", "no existing link in reach")}
    assert "the register spans 6175 to 6175 MHz" in str(run)


def test_a_receiver_without_its_far_end_is_protected_and_has_no_ratio(study):
    header = "id,role,latitude,longitude,ground_elevation (m),antenna_height (m),gain (dBi),azimuth (deg)"
    header += ",frequency (MHz),bandwidth (MHz)"
    run = study(["lone,rx,41.132,-97.758,610,50,40,234,10815,40"], header=header)
    row = table(run, "channels")["3H-Mill"]
    assert (row["cause"], row["incomplete_pairs"]) == ("interference from the new hop", 0)
    assert row["C_I_from"] != row["C_I_from"]


def test_a_system_of_the_catalog_stands_for_the_equipment(study):
    keys = {"equipment__catalog__kind": "pp_complex", "equipment__catalog__pick": "max"}
    row = table(study(without=["power", "gain", "threshold"], **keys), "budget")["1V-Mill/Mill>Ridge"]
    system = rfledger.compute(
        "f758.system", {"f": "11.2 GHz", "kind": "pp_complex", "pick": "max"}, results=["P", "G", "SN"]
    )
    assert row["eirp"] == pytest.approx(system["P"].magnitude + system["G"].magnitude - 1.5)
    assert row["threshold"] - row["N"] == pytest.approx(system["SN"].magnitude)


def test_the_catalog_fills_what_a_row_lacks(study):
    keys = {"fixed_links__catalog__kind": "pp_complex", "fixed_links__catalog__pick": "max"}
    paths = table(study([FAINT.format(10735).replace(",40,10,", ",40,,")], **keys), "paths")
    system = rfledger.compute("f758.system", {"f": "10735 MHz", "kind": "pp_complex", "pick": "max"}, results=["EIRP"])
    assert paths["faint>Mill"]["power"] == pytest.approx(system["EIRP"].magnitude - 40)


def test_terrain_gives_the_ground_under_the_hop_and_hides_a_neighbour(study, tmp_path):
    # Level at 500 m, with a wall of 900 m along 41.4° north.
    lines = [" ".join(["900" if row == 30 else "500"] * 50) for row in range(61)]
    grid = "ncols 50\nnrows 61\nxllcenter -98.4\nyllcenter 40.8\ncellsize 0.02\n"
    (tmp_path / "ground.asc").write_text(grid + "\n".join(lines))
    without = ["profile", "ground_elevation", "lowest_ground"]
    run = study([FAINT.format(10735)], without=without, terrain__files="ground.asc", terrain__crs="EPSG:4326")
    path = table(run, "paths")["faint>Mill"]
    assert path["loss"] > 92.4 + 20 * log10(10.735 * path["distance"]) + 40
    assert (path["terrain"], table(run, "budget")["1V-Mill/Mill>Ridge"]["terrain"]) == ("terrain", "terrain")
    assert run["verdict"].tolist() == ["meets"]
    assert [plot.name for plot in plots(run.study, run.outcome)] == ["profile", "channels"]


@pytest.mark.usefixtures("unreported")
def test_a_measured_pattern_without_a_cross_polar_cut_serves_every_antenna(study, tmp_path):
    cut = "".join(f"{angle} {min(3 * angle, 3 * (360 - angle), 66)}\n" for angle in range(360))
    (tmp_path / "dish.msi").write_text(f"NAME dish\nGAIN 40 dBi\nHORIZONTAL 360\n{cut}VERTICAL 360\n{cut}")
    paths = table(study(equipment__pattern="dish.msi", fixed_links__pattern="dish.msi"), "paths")
    for row in (paths["ash-bluff-1>Mill"], paths["Mill>ash-bluff-1"]):
        for end in ("tx", "rx"):
            assert row[f"{end}_gain"] == pytest.approx(40.4 - min(3 * row[f"{end}_off_axis"], 66))


def test_a_doubtful_power_gets_a_warning(study):
    assert "are dBm and dBW mixed up" in str(study(equipment__power="26 dBW"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"equipment__gain": "430 dBi"}, "above 75 dBi"),
        ({"equipment__threshold": "-68 dBW", "hop__availability": "0.01 %"}, "such as 99.99 %"),
        ({"equipment__bandwidth": "56 MHz"}, "wider than a channel"),
        ({"propagation__pressure": "101325 hPa"}, "likely in Pa"),
        ({"hop__low_site": "Hill"}, "Mill, Ridge"),
        ({"hop__arrangement": "us_11ghz"}, "no channel arrangement"),
        ({"hop__first_pair": "13"}, "the arrangement has 12"),
    ],
)
def test_an_impossible_key_is_refused(study, settings, message):
    with pytest.raises(rfledger.RfledgerError, match=message):
        study(**settings)


def test_a_reversed_profile_is_refused(study, tmp_path):
    (tmp_path / "profile.csv").write_text("distance (km),height (m)\n0,610\n11,500\n22.77,520\n")
    with pytest.raises(rfledger.RfledgerError, match="from the first site to the second"):
        study()
