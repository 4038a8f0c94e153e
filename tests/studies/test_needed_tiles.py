"""`rfledger terrain`. Every download here is from a server on loopback, laid out as tilezen/joerd documents its own."""

import functools
import gzip
import math
import shutil
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
from pyproj import Geod

from rfledger import RfledgerError, run, terrain_tiles
from rfledger.api import bundled_library
from rfledger.files import tile_download

pytestmark = pytest.mark.exhaustive

STUDY = """
method = "sf1006"
[earth_station]
latitude = "-41.25 deg"
longitude = "174.76 deg"
antenna_height = "10 m"
gain = "50 dBi"
azimuth = "0 deg"
elevation = "30 deg"
modulation = "digital"
transmit_band = ["5925 MHz", "6425 MHz"]
power_density = "-10 dB(W/4kHz)"
[fixed_links]
file = "links.csv"
modulation = "digital"
[propagation]
delta_n = 45
n0 = 330
[horizon]
radius = "5 km"
[terrain]
files = "tiles"
"""
HEADER = (
    "id,rx_latitude,rx_longitude,tx_latitude,tx_longitude,frequency (MHz),"
    "tx_antenna_height (m),rx_antenna_height (m),rx_gain (dBi),bandwidth (MHz)\n"
)
NEAR, BLENHEIM = "-41.2,174.8,-41.1,174.9,6000", "-41.51,173.95,-41.6,173.7,6000"
HOME = "S42E174"


@functools.cache
def packed(height=50, order=">", side=3601):
    return gzip.compress(np.full(side * side, height, f"{order}i2").tobytes(), 1)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr("rfledger.studies.study.Library", lambda *_: bundled_library())

    def write(*links, more=""):
        rows = "".join(f"L{number},{link},30,30,40,30\n" for number, link in enumerate(links))
        (tmp_path / "links.csv").write_text(HEADER + rows)
        (tmp_path / "study.toml").write_text(STUDY + more)
        return tmp_path / "study.toml"

    return write


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Each of `answers` serves one request: a status, a body and headers, or None for silence. Then come good tiles."""
    state = SimpleNamespace(answers=[], asked=[], waits=[])
    done = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            answer = state.answers.pop(0) if state.answers else (200, packed(), {})
            if answer is None:
                done.wait(5)
                return
            status, body, headers = answer
            self.send_response(status)
            for name, text in ({"Content-Length": len(body)} | headers).items():
                if text is not None:
                    self.send_header(name, str(text))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        state.url = f"http://127.0.0.1:{httpd.server_port}/skadi"
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.delenv("RFLEDGER_TILE_SOURCE", raising=False)
        monkeypatch.setattr(tile_download, "DEFAULT_SOURCE", state.url)
        clock = SimpleNamespace(sleep=state.waits.append, monotonic=tile_download.time.monotonic)
        monkeypatch.setattr(tile_download, "time", clock)
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        done.set()
        httpd.shutdown()


def names(points):
    return {
        f"{'NS'[north < 0]}{abs(math.floor(north)):02}{'EW'[east < 0]}{abs(math.floor(east)):03}"
        for east, north in points
    }


def test_the_list_has_the_tiles_under_the_paths_that_count_and_uses_no_network(study, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was opened"))
    path = study("-39.3,176.9,-38.9,176.9,6000", "-43.5,172.6,-43.4,172.6,11000")
    expected = names([*Geod(a=6371e3, f=0).npts(174.76, -41.25, 176.9, -39.3, 5000), (176.9, -38.9)])
    assert set(terrain_tiles(path).lacks) == expected and not (tmp_path / "tiles").exists()
    (tmp_path / "tiles").mkdir()
    with pytest.raises(RfledgerError, match="empty; 'rfledger terrain' lists"):
        run(path)
    np.ones(121 * 121, ">i2").tofile(tmp_path / "tiles" / f"{HOME}.hgt")
    done = cli("terrain", path)
    assert done.status == 0 and f"in {len(expected)} tiles, and lacks it in {len(expected) - 1}." in done.out
    assert set(done.out.splitlines()[1].split()) == expected - {HOME}


def test_contours_and_the_horizon_need_the_tiles_all_round(study):
    path = study(NEAR, more='[contour]\nradius = "45 km"\n')
    assert terrain_tiles(path).needs == [HOME]
    for options in ({"contour": True}, {"settings": {"horizon.radius": "45 km"}}):
        assert set(terrain_tiles(path, **options).needs) == {HOME, "S42E175", "S41E174", "S41E175"}


@pytest.mark.parametrize("demo", ["f1335", "hop"])
def test_other_methods_run_on_the_tiles_that_are_listed(root, tmp_path, demo):
    shutil.copytree(root / "catalog/demos" / demo, tmp_path, dirs_exist_ok=True)
    path, settings = tmp_path / "study.toml", {"terrain.files": "tiles"}
    path.write_text(path.read_text("utf-8").partition("[allocation]")[0], "utf-8")
    (tmp_path / "tiles").mkdir()
    for name in terrain_tiles(path, settings=settings).lacks:
        np.ones(121 * 121, ">i2").tofile(tmp_path / "tiles" / f"{name}.hgt")
    printed = str(run(path, settings=settings))
    assert "terrain is missing" not in printed and "no terrain" not in printed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('[terrain]\nfiles = "tiles"', "", r"has no \[terrain\]"),
        ('"sf1006"', '"f758"', "uses no terrain"),
        ('"tiles"', '"lost.tif"', "there is no file"),
        ('"tiles"', '"N00E000.hgt"', "names no folder"),
    ],
)
def test_a_study_that_can_take_no_tiles_is_refused(study, server, tmp_path, old, new, message):
    np.ones(121 * 121, ">i2").tofile(tmp_path / "N00E000.hgt")
    path = study(NEAR)
    path.write_text(STUDY.replace(old, new))
    with pytest.raises(RfledgerError, match=message):
        terrain_tiles(path, download=True, source=server.url)
    assert not server.asked


def test_downloaded_tiles_serve_a_run_whose_paths_follow_the_sea_and_not_its_floor(study, server, tmp_path, cli):
    server.answers += [(200, packed(), {}), (200, packed(-200), {})]
    path = study(BLENHEIM)
    done = cli("terrain", path, "--download", "--source", f"{server.url}/?api_key=secret")
    assert server.asked == [f"/skadi/S42/{name}.hgt.gz?api_key=secret" for name in ("S42E173", HOME)]
    assert done.status == 0 and f"2 of 2, {HOME}" in done.err and "lacks it in none" in done.out
    credit = (tmp_path / "tiles/terrain-tiles-credit.txt").read_text("utf-8")
    assert "U.S. Geological Survey" in credit and "U.S. Geological Survey" in done.out
    assert "secret" not in credit + done.out + done.err and "give [terrain] coastlines = true" in done.out
    assert cli("terrain", path, "--download", "--source", server.url).status == 0 and len(server.asked) == 2
    result = run(path, settings={"terrain.coastlines": True})
    heights, zones = (result.trace(name).root.value for name in ("profile_h", "zone"))
    assert set(heights[zones == "B"].tolist()) == {0} and (zones == "B").mean() > 0.7
    assert "must give the credit" in str(result) and "not used" not in str(result)


def test_passing_faults_are_tried_again_and_redirects_followed(study, server, tmp_path):
    cut = 200, packed()[:5000], {"Content-Length": len(packed())}
    server.answers += [(503, b"", {}), (429, b"", {"Retry-After": 20}), cut, (302, b"", {"Location": "/moved"})]
    assert terrain_tiles(study(NEAR), download=True, source=server.url).downloaded == [HOME]
    assert server.waits == [1, 20, 9] and server.asked[-1] == "/moved"
    assert (tmp_path / f"tiles/{HOME}.hgt.gz").read_bytes() == packed()


@pytest.mark.parametrize(
    ("answer", "tries", "reason"),
    [
        (lambda: (404, b"", {}), 1, "answers 404 Not Found"),
        (lambda: (200, b"<html>Sign in</html>", {}), 1, "no gzip file"),
        (lambda: (200, packed()[:-8] + b"\0\0\0\0" + packed()[-4:], {}), 4, "damaged"),
        (lambda: (200, packed(side=1201), {}), 1, "does not unpack to the 25,934,402 bytes"),
        (lambda: (200, packed() + packed(), {}), 1, "does not unpack"),
        (lambda: (200, packed(50, "<"), {}), 1, "no ground has"),
        (lambda: (200, packed(-32768), {}), 1, "no heights"),
        (lambda: (200, b"", {"Content-Length": 10**12}), 1, "larger than the limit"),
        (lambda: (200, bytes(600_000), {"Content-Length": None}), 1, "larger than the limit"),
        (lambda: None, 4, "timed out"),
    ],
)
def test_a_bad_tile_is_named_and_leaves_no_file(study, server, tmp_path, cli, monkeypatch, answer, tries, reason):
    monkeypatch.setattr(tile_download, "MAX_TILE_BYTES", 500_000)
    monkeypatch.setattr(tile_download, "SILENT_SECONDS", 30 if answer() else 0.05)
    server.answers += [answer()] * tries
    done = cli("terrain", study(NEAR), "--download", "--source", server.url)
    assert done.status == 2 and f"error: could not download {HOME}" in done.err and reason in done.err
    assert len(server.waits) == tries - 1 and not (tmp_path / "tiles").exists()


def test_one_lost_tile_spares_the_rest_but_a_dead_server_ends_the_download(study, server):
    path = study("-39.3,176.9,-38.9,176.9,6000")
    server.answers += [(403, b"", {}), (200, packed(), {}), *[(500, b"", {})] * 12]
    tiles = terrain_tiles(path, download=True, source=server.url)
    assert len(tiles.downloaded) == 1 and len(server.asked) == 14 and [*tiles.failed] == tiles.lacks
    assert "not tried" in tiles.failed[tiles.lacks[-1]]


def test_a_tile_at_hand_is_never_replaced(study, server, tmp_path):
    (tmp_path / "tiles").mkdir()
    (tmp_path / f"tiles/{HOME}.hgt.gz").write_bytes(packed(-32768, side=121))
    assert "Kept" in str(terrain_tiles(study(NEAR), download=True, source=server.url)) and not server.asked


def test_too_many_tiles_and_unusable_addresses_are_refused_before_any_request(study, server, tmp_path):
    with pytest.raises(RfledgerError, match="lacks 2 tiles .* limit is 1"):
        terrain_tiles(study(BLENHEIM), download=True, source=server.url, most=1)
    for source in (tmp_path.as_uri(), server.url.removeprefix("http://"), f"{server.url}/a b"):
        with pytest.raises(RfledgerError, match="takes an http or https address"):
            terrain_tiles(study(NEAR), download=True, source=source)
    assert not server.asked
