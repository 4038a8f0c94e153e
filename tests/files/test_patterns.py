import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from files.damage import damaged, result_or_placed_message
from rfledger import compute
from rfledger.errors import RfledgerError
from rfledger.files.patterns import pattern_inputs, read_pattern

CUTS = {
    "HH": [(-180, -60), (-10, -30), (0, 0), (10, -35), (180, -60)],
    "HV": [(-180, -70), (0, -30), (180, -70)],
    "VV": [(-180, -55), (-10, -40), (0, 0), (10, -40), (180, -55)],
    "ELHH": [(-5, -20), (0, 0), (5, -10)],
}
OLD_NSMA = "Maker\nDish 6\nNONE\nNONE\nNONE\n1/2/96\n1234\n5925 - 6425\n38.5 dBi\n1.8\n" + "".join(
    f"{name} {len(points)}\n" + "".join(f"{angle:7.2f} {gain:7.2f}\n" for angle, gain in points)
    for name, points in CUTS.items()
)
NSMA = "REVNUM:,NSMA WG16.99.050\nANTMAN:,Süd\nGUNITS:,DBD/DBR\nMDGAIN:,36.35\nPATFRE:,6175\nNUMCUT:,4\n" + "".join(
    f"PATCUT:,{name[:-2] or 'AZ'}\nPOLARI:,{name[-2]}/{name[-1]}\nNUPOIN:,{len(points)}\n"
    + "".join(f"{angle},{gain},\n" for angle, gain in points)
    for name, points in CUTS.items()
)
MSI = "NAME Panel\nGAIN 15.5\nHORIZONTAL 4\n0 0\n90 10.5\n180 30\n270 20\nVERTICAL 4\n0 0\n90 25\n180 30\n270 35\n"
TABLE = "angle (deg),gain (dBi),cross-polar (dBi)\n0,40,10\n10,7.5,\n180,-10,-26\n"
TITLED = (
    "XY-100 dish\n5.8 GHz\nAzimuth Pattern\n\nAngle  Relative Gain (dB)\n-180\t-50\n-10\t-30\n0\t0\n10\t-35\n180\t-50\n"
)
# 0.1 dB a degree to the right and 0.2 dB to the left; 0.3 dB upwards and 0.4 dB downwards.
AROUND = (np.arange(360) + 180) % 360 - 180
UPWARDS = (90 - np.arange(360) + 180) % 360 - 180
RADIO_MOBILE = [
    f"{gain:.1f}\n"
    for gain in np.r_[np.minimum(-0.1 * AROUND, 0.2 * AROUND), np.minimum(-0.3 * UPWARDS, 0.4 * UPWARDS)]
]


@pytest.fixture
def read(tmp_path):
    def read(content, polarization=""):
        path = tmp_path / "antenna.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pattern_inputs([read_pattern(path)], polarization=polarization)

    return read


def gains(inputs, cut, *angles):
    return np.interp(angles, inputs["angle"].values, inputs[cut].values).round(6).tolist()


@pytest.mark.parametrize(
    "content",
    [
        OLD_NSMA,
        OLD_NSMA.replace("NONE", "").replace(".", ","),
        NSMA,
        NSMA.encode("cp1252"),
        NSMA.lower().encode("utf-16"),
    ],
    ids=["1989", "1989 with decimal commas", "1999", "1999 in a code page", "1999 in UTF-16"],
)
def test_nsma_gives_each_port_its_own_cuts(read, content):
    inputs = read(content, "H")
    assert inputs["G_file"].values == pytest.approx([38.5])
    assert inputs["f_file"].values.tolist() == [6175]
    assert gains(inputs, "horizontal", -10, 5, 180) == [-30, -17.5, -60]
    assert gains(inputs, "cross_horizontal", 0, 90) == [-30, -50]
    assert gains(inputs, "vertical", -5, 5, 10) == [-20, -10, -30]
    assert gains(read(content, "V"), "horizontal", -10, 180) == [-40, -55]
    assert read(content, "V")["cross_horizontal"].blank().all()
    assert gains(read(content), "horizontal", -10, 180) == [-30, -55]


@pytest.mark.parametrize(
    "content",
    [
        MSI,
        MSI.replace(".", ",").replace(" ", "\t"),
        MSI.replace("0 ", "0 -"),
        MSI.replace("15.5", "17.65 dBi") + "\x1a",
    ],
    ids=["plain", "decimal commas", "minus signs", "dBi"],
)
def test_msi_counts_losses_from_a_gain_in_dbd_and_its_vertical_angles_downwards(read, content):
    inputs = read(content)
    assert inputs["G_file"].values == pytest.approx([17.65])
    assert inputs["G_file"].origin(0).place.line == 2
    assert gains(inputs, "horizontal", 90, -90, -45, 180) == [-10.5, -20, -10, -30]
    assert gains(inputs, "vertical", -90, 90) == [-25, -35]


@pytest.mark.parametrize(
    ("content", "peak"),
    [
        (TABLE, 40),
        ("0 40 10\n10 7.5 8\n180 -10 -26\n", 40),
        ("Angle (°);Gain (dB);X-pol (dB)\n180;-50;-66\n10;-32,5;-32\n0;0;-30\n", np.nan),
        ("phi (deg),attenuation (dB),cross (dB)\n0,0,30\n10,32.5,32\n180,50,66\n", np.nan),
    ],
    ids=["dBi", "no header", "relative and descending", "attenuation"],
)
def test_a_plain_table_of_one_side_serves_all_sides(read, content, peak):
    inputs = read(content)
    assert inputs["G_file"].values == pytest.approx([peak], nan_ok=True)
    assert gains(inputs, "horizontal", -10, 5, 180) == gains(inputs, "vertical", -10, 5, 180) == [-32.5, -16.25, -50]
    assert gains(inputs, "cross_horizontal", 0, 10) == [-30, -32]


@pytest.mark.parametrize("mark", [".", ","])
@pytest.mark.parametrize(("lines", "vertical"), [(360, [-1, -1]), (540, [-3, -4]), (541, [-3, -4]), (720, [-3, -4])])
def test_radio_mobile_lists_the_horizontal_plane_and_then_the_vertical_from_the_zenith(read, mark, lines, vertical):
    inputs = read("".join(RADIO_MOBILE[:lines]).replace(".", mark))
    assert gains(inputs, "horizontal", 10, -10) == [-1, -2]
    assert gains(inputs, "vertical", 10, -10) == vertical
    assert inputs["G_file"].blank().all()


def test_a_radio_mobile_file_whose_vertical_cut_starts_on_the_axis_is_read_so_with_a_note(read):
    inputs = read("".join(RADIO_MOBILE[:360] + RADIO_MOBILE[450:] + RADIO_MOBILE[360:450]))
    assert gains(inputs, "vertical", 10, -10) == [-3, -4]
    assert "not at the zenith" in inputs["vertical"].origin(0).note


@pytest.mark.parametrize(
    ("content", "peak"),
    [
        (TITLED, np.nan),
        (TITLED.replace("Relative Gain", "Attenuation").replace("\t-", "\t"), np.nan),
        ("Angle (deg)  Gain (dBd)\n-180 -20\n-10 0\n0 30\n10 -5\n180 -20\n", 32.15),
        ("# angle gain_dBi\n-180 -50\n-10 -30\n0 0\n10 -35\n180 -50\n", 0),
    ],
    ids=["relative", "attenuation", "dBd", "a comment as header"],
)
def test_angles_and_gains_are_read_below_any_titles(read, content, peak):
    inputs = read(content)
    assert gains(inputs, "horizontal", -10, 10, 180) == [-30, -35, -50]
    assert inputs["G_file"].values == pytest.approx([peak], nan_ok=True)


@pytest.mark.parametrize(
    ("content", "warning"),
    [(TITLED, ""), ("0 -40\n90 -20\n180 0\n", "peak is not at 0°"), ("0 -20\n180 -50\n", "stays over 6 dB below")],
)
def test_a_pattern_without_its_peak_on_the_axis_gets_a_warning(tmp_path, cli, content, warning):
    (tmp_path / "a.txt").write_text(content)
    out = cli("eval", "measured", f"pattern={tmp_path / 'a.txt'}", "phi=10deg", "Gmax=30dBi").out
    assert ("Warning" in out) == bool(warning) and warning in out


def test_a_relative_pattern_asks_for_the_antennas_gain(tmp_path):
    (tmp_path / "a.txt").write_text(TITLED)
    with pytest.raises(RfledgerError, match="the antenna's gain is needed"):
        compute("measured", {"pattern": tmp_path / "a.txt", "phi": "10 deg"})


@pytest.mark.parametrize(
    "content",
    [OLD_NSMA, NSMA, MSI, TABLE, TITLED, "".join(RADIO_MOBILE)],
    ids=["1989", "1999", "MSI", "table", "titled", "Radio Mobile"],
)
@given(data=st.data())
def test_a_damaged_pattern_gives_a_result_or_a_message_with_a_place(tmp_path_factory, content, data):
    path = tmp_path_factory.getbasetemp() / "damaged-pattern.txt"
    path.write_bytes(data.draw(damaged(content.encode())))
    if inputs := result_or_placed_message(lambda: pattern_inputs([read_pattern(path)])):
        assert not np.isnan(inputs["horizontal"].values).any()


def test_two_points_at_one_angle_make_a_step(read):
    assert gains(read("0 0\n5 -20\n5 -30\n180 -30\n"), "horizontal", 4.999999, 5.001, -5.001) == [-19.999996, -30, -30]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MSI.replace("270 35\n", ""), ":8: this cut should have 4 points, but has 3"),
        (MSI.replace("90 25", "90 x"), ":10: '90 x' is not an angle and a gain"),
        (MSI.replace("15.5", "high"), ":2: the gain: 'high' is not a number"),
        (NSMA[: NSMA.index("PATCUT:,EL")], "only 3 of its cuts"),
        (NSMA.replace("DBD/DBR", "DBD"), "GUNITS must give"),
        (NSMA.replace("-70", "70"), "rises 70 dB above the peak"),
        (OLD_NSMA.replace("1.8\n", ""), "ten lines"),
        (TABLE.replace("180,", "48,"), "must reach from 0° to 180°"),
        (TABLE.replace("7.5", ""), 'row 3, column "gain \\(dBi\\)": the cell is blank'),
        (TABLE.replace("gain (dBi)", "gain (dB)"), "both in dBi, or both in dB"),
        ("0 0\n10 30\n180 50\n", "the values rise away from the axis"),
        ("".join(RADIO_MOBILE[:500]), ":500: a Radio Mobile pattern has 360, 540, 541 or 720 lines, and this has 500"),
        ("".join(RADIO_MOBILE).replace("-0.3\n", "-O.3\n"), ":4: '-O.3' is not one gain"),
        (TITLED.replace("Azimuth", "Elevation"), "only a vertical cut"),
        (TITLED.replace("Relative Gain (dB)", "Relative Field"), "a gain in dB, dBi or dBd"),
        ("0 1\n10 0.5\n180 0.01\n", "as a relative field does"),
        ("Dear customer\n", "no row names any of the columns"),
    ],
)
def test_a_damaged_or_doubtful_pattern_is_refused(read, content, message):
    with pytest.raises(RfledgerError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("name", "peak", "at_one_degree", "one_degree_down"),
    [
        ("AMB4520R8v06_1845_M45_04T_y2.msi", 16.94 + 2.15, -8.81, -2.08),
        ("LTE-R_1960MHz_P1.txt", 3.31, -1.58, -1.613),
        ("SV460-SF2SNM_0920_00T.msi", 15 + 2.15, -0.1, 0),
    ],
)
def test_makers_files_load(shared, name, peak, at_one_degree, one_degree_down):
    inputs = pattern_inputs([read_pattern(shared / "inputs" / "antennas" / name)])
    assert inputs["G_file"].values == pytest.approx([peak])
    assert gains(inputs, "horizontal", 1) + gains(inputs, "vertical", -1) == [at_one_degree, one_degree_down]
