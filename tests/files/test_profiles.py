import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from files.damage import damaged, result_or_placed_message
from rfledger import RfledgerError, compute
from rfledger.api import bundled_library
from rfledger.files.inputs import axis_files

DISTANCES, HEIGHTS = [0, 2.5, 4, 9], [210, 340.5, 0, 12]
DATABANK = """Hill to harbour
Tx LAT:,58.1
First Point TX or RX:,T
#Profile
Distance from first point,Gnd hgt a.m.s.l.,Coverage Code,Ground cover height,Radio Met Code
[km],[m],(1-water/sea 2-open/rural 3-suburban),[m],(1 3 4)
{Begin of Profile}
Number of Points:,4
0,210,2,0,4
2.5,340.5,4,15,4
4,0,1,0,1
9,12,3,10,3
{End of Profile}
{Begin of Measurements}
95.3,60,,7,1
{End of Measurements}
"""
BLANKS = "# made up\n0.000000\t210.0\n2.500000\t340.5\n4.000000\t0.0\n9.000000\t12.0\n"
TABLE = "distance (km),height (m),zone\n0,210,A2\n2.5,340.5,A2\n4,0,B\n9,12,A1\n"
RADIO_MOBILE = "Radio Mobile for Windows\n11.6\n** Link data **\n6\n1.33\nStart\n" + "".join(
    f"{d}\t{h}\t3\t0\t100\n" for d, h in zip(DISTANCES, HEIGHTS, strict=True)
)


@pytest.fixture
def read(tmp_path):
    def read(text, spec="p452"):
        (tmp_path / "path.txt").write_text(text, encoding="utf-8")
        return axis_files(bundled_library().graph(spec), "profile", [tmp_path / "path.txt"])

    return read


@pytest.mark.parametrize(
    "text",
    [DATABANK, DATABANK.replace(",", ";").replace(".5", ",5"), DATABANK.replace("\n", ",,,\n")],
    ids=["as published", "semicolons", "padded by a spreadsheet"],
)
def test_the_databank_format_gives_heights_clutter_and_zones(read, text):
    assert {name: given.values.tolist() for name, given in read(text).items()} == {
        "di": DISTANCES,
        "hi": HEIGHTS,
        "clutter": [0, 15, 0, 10],
        "zone": ["A2", "A2", "B", "A1"],
    }


def test_a_databank_file_from_its_receiver_is_turned_round_unless_it_starts_at_an_earth_station(read):
    text = DATABANK.replace("RX:,T", "RX:,R")
    turned = read(text)
    assert (turned["di"].values.tolist(), turned["hi"].values.tolist()) == ([0, 5, 6.5, 9], HEIGHTS[::-1])
    assert "turned round" in turned["hi"].origin(0).note
    assert read(text, "sf1006")["profile_h"].values.tolist() == HEIGHTS


@pytest.mark.parametrize(
    ("text", "km", "m"),
    [
        (BLANKS, 1, 1),
        ("0,210\n2.5,340.5\n4,0\n9,12\n", 1, 1),
        ("0;210\n2500;340,5\n4000;0\n9000;12\n", 1, 1),
        ("distance,elevation\n0,210\n2.5,340.5\n4,0\n9,12\n", 1, 1),
        ("Dist (km),Elev (m)\n0,210\n2.5,340.5\n4,0\n9,12\n", 1, 1),
        ("Site A to site B\nDistance (mi)  Ground (ft)\n0 210\n2.5 340.5\n4 0\n9 12\n", 1.609344, 0.3048),
        (RADIO_MOBILE, 1, 1),
    ],
    ids=["blanks", "commas", "metres", "no units", "short headers", "miles and feet", "Radio Mobile"],
)
def test_other_tools_columns_are_read(read, text, km, m):
    inputs = read(text)
    assert inputs["di"].values == pytest.approx(np.multiply(DISTANCES, km))
    assert inputs["hi"].values == pytest.approx(np.multiply(HEIGHTS, m))


def test_eval_says_which_units_it_took(cli, tmp_path):
    (tmp_path / "path.gp").write_text(BLANKS)
    done = cli("eval", "f1335.path", f"profile={tmp_path / 'path.gp'}", "f=2GHz", "htg=30m", "hrg=30m", "DN=45")
    assert "9 km" in done.out and "read as distance in km and height in m" in done.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DATABANK[: DATABANK.index("9,12")], ":7: .* cut short"),
        (DATABANK.replace("4,0,1,0,1\n", ""), ":8: the profile should have 4 points, but has 3"),
        (DATABANK.replace("10,3", "10,2"), r":12: .* 1 \(sea\), 3 \(coastal land\) or 4 \(inland\), not 2"),
        (DATABANK.replace("15,4", ",4"), ":10: the ground cover height is blank here"),
        (DATABANK.replace("[km]", "[m]"), r":6: .* distances in \[km\]"),
        (BLANKS.replace("210.0", "2l0.0"), ":2: '0.000000 2l0.0' is not a distance and a height"),
        (BLANKS.replace("0.000000", "#N/A", 1), ":2: the numbers below '#N/A 210.0' do not start at distance 0"),
        ("0 5\n30 6\n60 7\n90 8\n", "may be in km or in m"),
        ("0 5 1\n1 6 1\n2 7 1\n", "only two columns"),
        ("Height (m)  Distance (km)\n0 5\n1 6\n2 7\n", "does not give a distance and a height"),
        (TABLE.replace("distance", "step"), "no column 'distance' among"),
        ("a,b,c\nx,y,z\n", "the columns distance, height, clutter, zone;"),
    ],
)
def test_a_faulty_profile_is_refused_in_the_words_of_the_manual(read, text, message):
    with pytest.raises(RfledgerError, match=message):
        read(text)


@pytest.mark.parametrize("height", [9999, -999, 32767])
@pytest.mark.parametrize(
    ("spec", "more"), [("f1335.path", {"htg": "30 m", "hrg": "30 m", "DN": 45}), ("f1335.path_type", {"ae": "8500 km"})]
)
def test_a_height_that_no_ground_has_is_an_error(tmp_path, height, spec, more):
    (tmp_path / "path.csv").write_text(TABLE.replace("340.5", str(height)))
    inputs = {"profile": tmp_path / "path.csv", "f": "2 GHz"} | more
    with pytest.raises(RfledgerError, match=f"no ground has this height.* {height} m"):
        compute(spec, inputs | ({"ht": "300 m", "hr": "50 m"} if "ae" in more else {}))


@pytest.mark.parametrize("text", [DATABANK, BLANKS, TABLE, RADIO_MOBILE], ids=["databank", "blanks", "table", "mobile"])
@given(data=st.data())
def test_a_damaged_profile_gives_a_result_or_a_message_with_a_place(tmp_path_factory, text, data):
    path = tmp_path_factory.getbasetemp() / "damaged-profile.txt"
    path.write_bytes(data.draw(damaged(text.encode())))
    inputs = result_or_placed_message(lambda: axis_files(bundled_library().graph("p452"), "profile", [path]))
    if inputs and not any(each.blank().any() for each in inputs.values()):
        assert len({len(each.values) for each in inputs.values()}) == 1
