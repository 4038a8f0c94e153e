import numpy as np
import pytest

from rfledger import compute
from rfledger.errors import RfledgerError

A, B, C, D = (0, 0), (0, 0.1), (0, 0.2), (0, 0.3)
X, X_FAR, Y, Y_FAR = (0.1, 0.12), (0.2, 0.12), (0, -0.1), (0, -0.05)
RADIUS, EFFECTIVE = 6371, 6371 * 157 / 112
NOISE = 10 * np.log10(1.380649e-23 * 290 * 10**0.5 * 10e6)


@pytest.fixture(scope="module")
def three_hops(hop):
    """X is north of the chain and points away. Y is behind it and points along it, on the other polarization."""
    return [
        hop("BC", B, C, 2060, system="chain", polarization="V"),
        hop("AB", A, B, 2030, system="chain", polarization="V"),
        hop("CD", C, D, 2090, system="chain", polarization="V"),
        hop("X", X, X_FAR, 2047, polarization="V", **{"bandwidth (MHz)": 40, "eirp (dBW)": 45}),
        hop("Y", Y, Y_FAR, 2075, polarization="H", **{"bandwidth (MHz)": 40, "eirp (dBW)": 10}),
    ]


def added(*levels):
    return 10 * np.log10(sum(10 ** (level / 10) for level in levels))


def look(start, end):
    """The distance, and the direction as a unit vector. So near the equator, the map is flat."""
    north, east = np.radians(np.subtract(end, start)) * RADIUS
    distance = np.hypot(north, east)
    dip = distance / (2 * EFFECTIVE)
    return distance, np.array([north / distance * np.cos(dip), east / distance * np.cos(dip), -np.sin(dip)])


def gain(station, aimed_at, towards):
    """F.699 for a dish of 30 dBi."""
    angle = np.degrees(np.arccos(min(look(station, aimed_at)[1] @ look(station, towards)[1], 1)))
    size = 10 ** ((30 - 7.7) / 20)
    if angle < 1:
        return 30 - 2.5e-3 * (size * angle) ** 2
    assert angle > 100 / size
    return 52 - 10 * np.log10(size) - 25 * np.log10(angle) if angle < 48 else 10 - 10 * np.log10(size)


def loss(start, end, frequency, time):
    """P.452 on a clear path."""
    distance = look(start, end)[0]
    gas = compute("p676.specific", f=f"{frequency} MHz", P="1013.25 hPa", T="15 degC", rho="7.5 g/m^3")
    gases = (gas.values("gamma_o") + gas.values("gamma_w"))[0] * distance
    focusing = 2.6 * (1 - np.exp(-0.1 * distance)) * np.log10(time / 50)
    return 92.4 + 20 * np.log10(frequency / 1000 * distance) + gases + focusing


def from_x(receiver, sender, overlap, time=20):
    gains = gain(X, X_FAR, receiver) + gain(receiver, sender, X)
    return 45 - 30 + gains - loss(X, receiver, 2047, time) + 10 * np.log10(overlap / 40)


def from_y(receiver, sender, time=20):
    # Both antennas are on axis, where each has a cross-polar gain of 30 - 25 dBi.
    gains = added(gain(Y, Y_FAR, receiver) + 5, 5 + gain(receiver, sender, Y))
    return 10 - 30 + gains - loss(Y, receiver, 2075, time) + 10 * np.log10(10 / 40)


def wanted(frequency):
    return 30 + 30 - 20 * np.log10(4 * np.pi * look(A, B)[0] * 1e3 * frequency * 1e6 / 299792458)


@pytest.fixture(scope="module")
def by_hand():
    interference = {"AB": from_x(B, A, 8), "BC": added(from_x(C, B, 10), from_y(C, B)), "CD": from_y(D, C)}
    return {name: (wanted(f), interference[name]) for name, f in (("AB", 2030), ("BC", 2060), ("CD", 2090))}


@pytest.mark.parametrize("model", ["p452", "f1335"])
def test_three_hops_and_two_interferers_match_a_calculation_by_hand(network, rows, three_hops, by_hand, model):
    finished = network(
        three_hops, fixed_links__xpd="25 dB", fixed_links__modulation="analogue", propagation__model=model
    )
    hops, pairs = rows(finished, "before"), rows(finished, "pairs_before")
    assert {name for name in pairs if name[0] in "XY" and name[2] not in "XY"} == {"X~AB", "X~BC", "Y~BC", "Y~CD"}
    assert pairs["X~BC"]["I_long"] == pytest.approx(from_x(C, B, 10), abs=0.002)
    assert pairs["Y~BC"]["I_short"] == pytest.approx(from_y(C, B, 0.01), abs=0.002)
    for name, (signal, interference) in by_hand.items():
        expected = [signal, interference, NOISE, signal - interference, signal - NOISE]
        expected += [signal - added(NOISE, interference), interference - NOISE]
        found = [hops[name][column] for column in ("C", "I", "N", "C_I", "C_N", "C_NI", "I_N")]
        assert found == pytest.approx(expected, abs=0.002)
    one_at_a_time = max(added(from_x(C, B, 10, 0.01), from_y(C, B)), added(from_x(C, B, 10), from_y(C, B, 0.01)))
    assert hops["BC"]["I_N_short"] == pytest.approx(one_at_a_time - NOISE, abs=0.002)
    c_i = -added(*(interference - signal for signal, interference in by_hand.values()))
    c_n = -added(*(NOISE - signal for signal, _ in by_hand.values()))
    total = rows(finished, "systems_before")["chain"]
    assert "CD starts at the end of BC" in {s.origin.note for s in finished.outcome.trace("hops", "chain") if s.origin}
    assert [total["C_I"], total["C_N"], total["C_NI"]] == pytest.approx([c_i, c_n, -added(-c_i, -c_n)], abs=0.002)


@pytest.mark.parametrize(
    ("repeaters", "segments"),
    [({}, [["AB"], ["BC"], ["CD"]]), ({"BC": "transparent"}, [["AB"], ["BC", "CD"]])],
    ids=["every hop regenerates", "one hop does not"],
)
def test_a_digital_system_is_as_good_as_its_worst_segment(network, rows, three_hops, by_hand, repeaters, segments):
    register = [row | {"repeater": repeaters.get(row["id"], "")} for row in three_hops]
    finished = network(register, fixed_links__xpd="25 dB", fixed_links__modulation="digital")
    worst = max(added(*(added(NOISE, by_hand[name][1]) - by_hand[name][0] for name in part)) for part in segments)
    assert rows(finished, "systems_before")["chain"]["C_NI"] == pytest.approx(-worst, abs=0.002)


def test_the_margin_takes_the_worse_of_a_fade_and_an_enhancement(network, rows, three_hops):
    found = rows(network(three_hops, fixed_links__availability="99.99 %"), "before")["AB"]
    fade = 10 * np.log10(1e-3 * 2.03**0.89 * look(A, B)[0] ** 3.6 / 0.01)
    assert fade > 25
    assert found["margin"] == pytest.approx(wanted(2030) - fade - from_x(B, A, 8) - 30, abs=0.002)
    assert found["verdict"] == "fails"
    limit = {"fixed_links__criterion": "I/N", "fixed_links__required": "40 dB", "fixed_links__availability": "99.9 %"}
    found = rows(network(three_hops, **limit), "before")["AB"]
    assert found["margin"] == pytest.approx(40 - (from_x(B, A, 8, 0.1) - NOISE), abs=0.002)


def test_power_control_lowers_the_interferer_but_not_for_short_times(network, rows, three_hops):
    level = wanted(2047) + 15
    control = {"power_min (dBW)": 0, "power_max (dBW)": 18, "target_level (dBW)": level - 6}
    pair = rows(network([three_hops[1], three_hops[3] | control]), "pairs_before")["X~AB"]
    assert [pair["I_long"], pair["I_short"]] == pytest.approx(
        [from_x(B, A, 8) - 6, from_x(B, A, 8, 0.01) + 3], abs=0.002
    )


def test_the_noise_follows_the_feeder_and_the_catalog():
    receiver = {"bandwidth": "1 MHz", "frequency": "2 GHz", "results": "T"}
    given = compute("f1335.link", noise_figure="3 dB", feeder_loss="2 dB", antenna_temperature="100 K", **receiver)
    assert given.values("T") == pytest.approx(100 + 290 * (10**0.5 - 1))
    entry = compute("f758.system", f="2 GHz", kind="pp_simple", results=["name", "NF"])
    typical = compute("f1335.link", equipment=entry["name"], **receiver)
    assert typical.values("T") == pytest.approx(290 * 10 ** (entry.values("NF") / 10))


def test_measured_patterns_give_the_cross_polar_gains(network, rows, three_hops):
    pattern = "angle (deg),gain (dBi),cross-polar (dBi)\n0,30,-2\n1,30,-2\n10,5,-10\n180,-20,-25\n"
    finished = network(three_hops, files={"dish.csv": pattern}, fixed_links__pattern="dish.csv")
    pairs = rows(finished, "pairs_before")
    assert pairs["Y~CD"]["discrimination"] == pytest.approx(32 - 10 * np.log10(2))
    assert pairs["X~AB"]["discrimination"] == 0
    angle = np.degrees(np.arccos(look(X, X_FAR)[1] @ look(X, B)[1]))
    assert pairs["X~AB"]["Gt"] == pytest.approx(np.interp(angle, [10, 180], [5, -20]), abs=0.001)


@pytest.mark.parametrize("model", ["p452", "f1335"])
def test_a_ridge_in_the_terrain_shields_the_hop(network, rows, hop, model):
    heights = np.zeros((1201, 1201), ">i2")
    heights[595:606] = 600
    register = [hop("wanted", (0.4, 0.4), (0.4, 0.5), 2000), hop("other", (0.6, 0.5), (0.7, 0.5), 2000)]
    bare = rows(network(register, propagation__model=model), "pairs_before")["other~wanted"]
    files = {"tiles/N00E000.hgt": heights.tobytes()}
    finished = network(register, '[terrain]\nfiles = ["tiles"]', files, propagation__model=model)
    shielded = rows(finished, "pairs_before")["other~wanted"]
    assert [(pair["path_type"], pair["terrain"]) for pair in (bare, shielded)] == [(1, "no terrain"), (3, "terrain")]
    edge = 400 * np.sqrt(2 / 0.15 * 2 / 11_120)
    assert shielded["loss_long"] - bare["loss_long"] > 13 + 20 * np.log10(edge)


def test_rows_for_two_receiving_antennas_are_one_transmitter(network, rows, hop):
    main, diverse = hop("main", X, X_FAR, 2000), hop("diverse", X, X_FAR, 2000, **{"eirp (dBW)": 31})
    finished = network([hop("wanted", A, B, 2000), main, diverse])
    assert set(rows(finished, "pairs_before")) == {"diverse~wanted", "wanted~main", "wanted~diverse"}
    assert "greatest eirp among 2 cases" in finished.outcome.trace("interferer.eirp", "diverse~wanted").root.origin.note
    assert "2 rows share a route, a frequency and a polarization with another, as main does" in str(finished)


def test_an_interferer_without_a_level_leaves_the_verdict_uncertain(network, rows, hop):
    register = [hop("wanted", A, B, 2000), hop("faulty", X, X_FAR, 2000, **{"eirp (dBW)": "much"})]
    register += [hop("first", C, D, 2100), hop("second", D, Y, 2100), hop("alone", B, C, 2200)]
    finished = network(register, fixed_links__required="-30 dB")
    verdicts = {name: row["verdict"] for name, row in rows(finished, "before").items()}
    expected = {
        "wanted": "uncertain",
        "faulty": "incomplete",
        "first": "uncertain",
        "second": "meets",
        "alone": "meets",
    }
    assert verdicts == expected
    assert list(rows(finished, "cosited_before")) == ["second~first"]


@pytest.mark.parametrize(
    ("more", "settings", "message"),
    [
        ("", {"fixed_links__noise_figur": "3 dB"}, "did you mean 'noise_figure'"),
        ("", {"fixed_links__availability": "0.01 %"}, "at least 50 %"),
        ("", {"fixed_links__antenna_height": "-5 m"}, "an antenna stands above the ground"),
        ("", {"fixed_links__system": "all"}, "the hops of the system 'all' are not one chain"),
        ("", {"propagation__model": "p526"}, "p452"),
        ("[replanning]\nplans = ['f382_a']", {}, "needs an \\[allocation\\]"),
        ("[allocation]\nyear = 2001", {}, "needs 'region'"),
        ("[allocation]\nregion = 1\n[replanning]\nplans = ['f382']", {}, "did you mean 'f382_"),
        ("[allocation]\nregion = 1\n[replanning]", {}, "needs 'plans'"),
        ("[allocation]\nregion = 1", {"fixed_links__link": "both"}, "a hop and its way back"),
        ("[simulation]\nduration = '1 day'\nstep = '1 s'\nwanted = ['on']", {}, "no system or hop 'on'.*one, other"),
        ("[simulation]\nduration = '1 day'\nstep = '1 s'\nstart = 'May'", {}, "a date and a time"),
        ("[simulation]\nduration = '1000 day'\nstep = '1 s'", {}, "study.toml:18.*limit"),
    ],
)
def test_a_faulty_study_is_refused_with_its_cause(network, hop, more, settings, message):
    with pytest.raises(RfledgerError, match=message):
        network([hop("one", A, B, 2000), hop("other", X, X_FAR, 2000)], more, **settings)


@pytest.mark.exhaustive
def test_the_6_ghz_links_of_the_fcc_register_are_analysed(shared, run_study, tmp_path):
    (tmp_path / "study.toml").write_text(f"""
        method = "f1335"
        [fixed_links]
        file = '{shared / "inputs/registers/fcc-microwave-2015-08.csv"}'
        min_frequency = "5925 MHz"
        max_frequency = "7125 MHz"
        noise_figure = "4 dB"
        xpd = "30 dB"
        criterion = "I/N"
        required = "-6 dB"
        max_distance = "100 km"
        [propagation]
        delta_n = 45
        n0 = 325
    """)
    finished = run_study(tmp_path / "study.toml")
    hops, pairs = (finished.outcome.batch(name) for name in ("before", "pairs_before"))
    assert len(hops) == 1629
    assert 0 < hops.failed.sum() < 40
    victim = hops.ids[np.nanargmax(hops.values("interferers"))]
    entries = pairs.values("I_long")[(pairs.values("victim") == victim) & ~pairs.failed]
    assert hops.values("I")[hops.ids == victim] == pytest.approx(added(*entries))
    worst = np.nanargmax(np.where(pairs.values("same_route") == "true", np.nan, pairs.values("I_N")))
    first = str(finished).split("the worst pairs:\n")[1].splitlines()[0]
    assert f"{pairs.values('interferer')[worst]} into {pairs.values('victim')[worst]}:" in first


def test_the_sf1006_study_reports_the_path_type(root, run_study):
    batch = run_study(root / "catalog/demos/sf1006/study.toml").outcome.batches[0]
    types, classes = (batch.evaluation.values(name)[~batch.failed] for name in ("path_type", "long.path"))
    assert "path_type" in batch.columns and len(set(types)) > 1
    assert np.array_equal(types == 3, classes == "Trans-Horizon")


def test_an_impossible_gain_leaves_its_hop_incomplete_and_not_meeting(network, hop):
    rows = [hop("one", A, B, 2000, **{"rx_gain (dBi)": 345}), hop("other", X, X_FAR, 2200)]
    found = network(rows)
    assert found["verdict"].tolist()[0] == "incomplete" != found["verdict"].tolist()[1]
    assert 'row 2, column "rx_gain (dBi)": no antenna has' in found.outcome.batches[0].reason(0)


def test_a_pair_across_the_sea_warns_that_it_is_taken_as_inland(network, hop):
    register = [hop("dover", (51.2, 1.1), (51.15, 1.25), 2000), hop("calais", (50.85, 1.9), (50.8, 2.1), 2000)]
    register += [hop("lens", (50.5, 2.6), (50.4, 2.8), 2000)]
    pairs = network(register).outcome.batch("pairs_before")
    warnings = dict(zip(pairs.ids.tolist(), pairs.remarks("warning"), strict=True))
    assert ["crosses the sea" in warnings[name] for name in ("dover~calais", "lens~calais")] == [True, False]
