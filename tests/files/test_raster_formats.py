"""Rasters as they are downloaded: their formats, companions, units and blanks."""

import contextlib
import gzip
import os
import shutil
import socket
import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from files.damage import damaged, result_or_placed_message
from files.test_terrain import at, from_origin, heights, save_geotiff
from rfledger.errors import RfledgerError
from rfledger.files import raster_access
from rfledger.files.layers import Classes
from rfledger.files.paths import Paths
from rfledger.files.readings import Reading
from rfledger.files.survey import survey

# Nodes 30″ apart over N10E020, as in DTED level 0, rising by 2 m a row southwards and 1 m a column eastwards.
CELLS = (2 * np.arange(121)[:, None] + np.arange(121)).astype("int16")
GRID = from_origin(20 - 1 / 240, 11 + 1 / 240, 1 / 120, 1 / 120)
POINT, HEIGHT = (10.7, 20.31), 2 * 36 + 37.2
FORMATS = {
    "a.dt0": "DTED",
    "a.asc": "AAIGrid",
    "a.bil": "EHdr",
    "a.dat": "ENVI",
    "a.img": "HFA",
    "a.nc": "netCDF",
    "a.vrt": "VRT",
    "a.sdat": "SAGA",
    "a.bt": "BT",
    "a.tiff": "GTiff",
}


def converted(folder, name):
    """The cells in the format of the name, in a folder of their own."""
    source = save_geotiff(folder / "source.tif", CELLS, GRID)
    (folder / "dem").mkdir()
    rasterio.shutil.copy(source, folder / "dem" / name, driver=FORMATS[name])
    return folder / "dem" / name


def vrt(source, width=121, more=""):
    return f"""<VRTDataset rasterXSize="{width}" rasterYSize="121"><SRS>EPSG:4326</SRS>
<GeoTransform>{",".join(map(str, GRID.to_gdal()))}</GeoTransform>
<VRTRasterBand dataType="Int16" band="1">{more}
<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename>
<SrcRect xOff="0" yOff="0" xSize="121" ySize="121"/><DstRect xOff="0" yOff="0" xSize="121" ySize="121"/>
</SimpleSource></VRTRasterBand></VRTDataset>"""


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_read_by_name_and_in_a_folder(tmp_path, name):
    path = converted(tmp_path, name)
    assert [at(heights(each), *POINT) for each in (path, path.parent)] == pytest.approx([HEIGHT] * 2, abs=1e-3)
    assert heights(path.parent).mosaic.notes == []


def test_rasters_are_read_within_zip_and_gzip_files(tmp_path):
    folder = converted(tmp_path, "a.bil").parent
    with zipfile.ZipFile(tmp_path / "tile.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.iterdir():
            archive.write(file, f"tile/{file.name}")
        archive.writestr("tile/a.txt", "Read me\n" * 5000)
    (tmp_path / "b.tif.gz").write_bytes(gzip.compress((tmp_path / "source.tif").read_bytes()))
    zipped = heights(tmp_path / "tile.zip")
    assert [at(zipped, *POINT), at(heights(tmp_path / "b.tif.gz"), *POINT)] == pytest.approx([HEIGHT] * 2, abs=1e-3)
    assert zipped.mosaic.notes == [f"{tmp_path / 'tile.zip'}: not used: a.txt: no raster"]


def test_a_vrt_may_nest_and_has_no_heights_where_it_has_no_source(tmp_path):
    save_geotiff(tmp_path / "a & b.tif", CELLS, GRID)
    (tmp_path / "inner.vrt").write_text(vrt("a &amp; b.tif"))
    (tmp_path / "outer.vrt").write_text(vrt("inner.vrt", width=240))
    layer = heights(tmp_path / "outer.vrt")
    assert [at(layer, *POINT), at(layer, 10.5, 21.5)] == pytest.approx([HEIGHT, np.nan], nan_ok=True)
    (tmp_path / "inner.vrt").write_text(vrt("outer.vrt"))
    with pytest.raises(RfledgerError, match="deeper than the limit"):
        at(heights(tmp_path / "outer.vrt"), *POINT)


def test_a_grid_without_a_projection_takes_the_studys(tmp_path):
    path = converted(tmp_path, "a.asc")
    for sidecar in {*path.parent.iterdir()} - {path}:
        sidecar.unlink()
    with pytest.raises(RfledgerError, match='a.asc: .* as in crs = "EPSG'):
        at(heights(path.parent), *POINT)
    assert at(heights(path, reading=Reading(crs="EPSG:4326")), *POINT) == pytest.approx(HEIGHT, abs=1e-3)


@pytest.mark.parametrize("shape", [(121, 121), (601, 601), (1801, 1801), (3601, 1801)])
def test_each_size_of_hgt_is_read(tmp_path, shape):
    cells = np.zeros(shape, ">i2")
    cells[shape[0] // 4, shape[1] // 2] = 77
    cells.tofile(tmp_path / "N55E005.hgt")
    assert at(heights(tmp_path), 55.75, 5.5 + 0.5 / (shape[1] - 1)) == pytest.approx(38.5)


def test_a_raster_of_the_whole_earth_is_interpolated_on_both_sides_of_the_antimeridian(tmp_path):
    cells = np.tile(np.r_[900, 300, np.zeros(177), 100, 900], (3, 1))
    layer = heights(save_geotiff(tmp_path / "a.tif", cells, from_origin(-181, 3, 2, 2)))
    assert [at(layer, 0, longitude) for longitude in (179.5, 180, -179.5)] == pytest.approx([700, 900, 750])


def test_masks_pictures_and_documents_beside_the_heights_are_named_and_not_used(tmp_path):
    save_geotiff(tmp_path / "z_dem.tif", CELLS, GRID)
    fine = from_origin(20, 11, 1 / 300, 1 / 300)
    save_geotiff(tmp_path / "z_HEM.tif", np.full((300, 300), 1.5, "float32"), fine)
    save_geotiff(tmp_path / "classes.tif", np.full((300, 300), 40, "uint8"), fine)
    save_geotiff(tmp_path / "steep.tif", np.full((300, 300), 9.0), fine, unit="degree")
    with rasterio.open(tmp_path / "view.tif", "w", "GTiff", 9, 9, 3, "EPSG:4326", fine, "uint8"):
        pass
    for name in ("licence.pdf", "more.tar", "broken.dt1"):
        (tmp_path / name).write_bytes(b"?")
    layer = heights(tmp_path)
    assert at(layer, *POINT) == pytest.approx(HEIGHT)
    notes = "\n".join(layer.mosaic.notes)
    assert all(file.name in notes for file in tmp_path.iterdir() if file.name != "z_dem.tif")
    for reason in ("HEM.tif: named as a mask", "classes.tif: cells of one byte", "3 bands", "'degree'", "unpacked"):
        assert reason in notes
    (tmp_path / "z_HEM.tif").unlink(), (tmp_path / "steep.tif").unlink()
    save_geotiff(tmp_path / "z_dem.tif", np.full((600, 600), 0.5), from_origin(20, 11, 1 / 600, 1 / 600))
    assert Classes((str(tmp_path),), {"open": [40]}).sample(np.array([10.5]), np.array([20.5])).values == [40]


@pytest.mark.parametrize("blank", [-9999, -999, -32767, 32767, 9999, -3.4e38, 1e20, np.inf])
def test_an_undeclared_blank_is_a_void(tmp_path, blank):
    cells = CELLS.astype("float32")
    cells[35:38, 36:39] = blank
    layer = heights(save_geotiff(tmp_path / "a.tif", cells, GRID), reading=Reading(lowest=-11000, highest=9000))
    sample = layer.sample(*np.array([POINT]).T)
    assert sample.values == pytest.approx([HEIGHT]) and sample.filled.all()


def test_an_impossible_height_in_an_srtm_tile_is_a_void_and_a_wide_void_is_missing(tmp_path):
    cells = CELLS.astype(">i2")
    cells[36, 37], cells[60:90, 60:90] = 20000, -32768
    cells.tofile(tmp_path / "N10E020.hgt")
    layer = heights(tmp_path, reading=Reading(highest=9000))
    assert [at(layer, *POINT), at(layer, 10.4, 20.6)] == pytest.approx([HEIGHT, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("water", "sea", "filled"),
    [
        ([np.s_[35:38, 36:39]], True, True),
        ([np.s_[26:46, :]], False, False),
        ([np.s_[:, 80:], np.s_[36:38, 30:]], False, False),
        ([np.s_[36:38, :]], False, True),
        ([np.s_[36:38, :]], True, False),
    ],
    ids=["a hole", "a strait", "a fjord", "a seam", "a channel, where gaps are sea"],
)
def test_no_data_is_filled_only_where_it_cannot_be_the_sea(tmp_path, water, sea, filled):
    cells = CELLS.astype("float32")
    for part in water:
        cells[part] = np.nan
    layer = heights(save_geotiff(tmp_path / "a.tif", cells, GRID, nodata=np.nan), reading=Reading(sea=sea))
    assert at(layer, *POINT) == pytest.approx(HEIGHT if filled else np.nan, nan_ok=True)


@pytest.mark.parametrize(
    ("crs", "unit", "reading", "metres", "note"),
    [
        ("EPSG:4326", "Foot_US", {}, 1000 * 1200 / 3937, ""),
        ("EPSG:4326", "us-ft", {}, 1000 * 1200 / 3937, ""),
        ("EPSG:4326", "Feet", {}, 304.8, ""),
        ("EPSG:4326", "m a.s.l.", {}, 1000, ""),
        ("EPSG:4326", "elevation", {"height_unit": "dm"}, 100, ""),
        ("EPSG:4326", "meters", {"height_unit": "ft"}, 1000, "height_unit does not apply"),
        ("EPSG:2229", None, {"height_unit": "ft"}, 304.8, ""),
        ("EPSG:2229+6360", None, {}, 1000 * 1200 / 3937, ""),
        ("EPSG:4326+5715", None, {}, -1000, "depths"),
        ("EPSG:4979", None, {}, 1000, "above the ellipsoid"),
        ("EPSG:4979", None, {"geoid_height": -35}, 1035, ""),
        ("EPSG:4326+3855", None, {"geoid_height": -35}, 1000, "geoid_height does not apply"),
    ],
)
def test_heights_are_converted_from_their_unit_and_datum(tmp_path, crs, unit, reading, metres, note):
    layer = heights(los_angeles(tmp_path, crs, unit), reading=Reading(**reading))
    assert at(layer, 34, -118) == pytest.approx(metres, abs=1e-4)
    assert len(layer.mosaic.notes) == bool(note) and note in "".join(layer.mosaic.notes)


def los_angeles(folder, crs, unit):
    x, y = Transformer.from_crs(4326, crs[:9], always_xy=True).transform(-118, 34)
    with rasterio.open(folder / "a.tif", "w", "GTiff", 4, 4, 1, crs, from_origin(x - 8, y + 8, 4, 4), "int16") as file:
        file.write(np.full((4, 4), 1000, "int16"), 1)
        if unit:
            file.units = (unit,)
    return folder / "a.tif"


def test_a_grid_in_feet_that_gives_its_heights_no_unit_is_refused(tmp_path):
    with pytest.raises(RfledgerError, match='US survey foot.* height_unit = "ft" or "m"'):
        at(heights(los_angeles(tmp_path, "EPSG:2229", None)), 34, -118)


@pytest.fixture
def listener(monkeypatch):
    """The address of a port of our own on loopback, and a function that tells whether anything has connected to it."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)

        def called():
            try:
                server.accept()[0].close()
            except BlockingIOError:
                return False
            return True

        yield f"http://127.0.0.1:{server.getsockname()[1]}/{os.urandom(4).hex()}.tif", called


SERVICE = "<GDAL_WMTS><GetCapabilitiesUrl>URL</GetCapabilitiesUrl></GDAL_WMTS>"
OVERVIEWS = '<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">URL</MDI></Metadata></PAMDataset>'
WARPED = vrt("a.tif").replace("<VRTDataset", '<VRTDataset subClass="VRTWarpedDataset"')
LINKS = {
    "curl source": ({"x.vrt": vrt("/vsicurl/URL")}, "no local file"),
    "plain source": ({"x.vrt": vrt("URL")}, "no local file"),
    "nested": ({"x.vrt": vrt("y.vrt"), "y.vrt": vrt("/vsizip//vsicurl/URL/a.tif")}, "no local file"),
    "service as source": ({"x.vrt": vrt("b.xml"), "b.xml": SERVICE}, "no raster of a format"),
    "service": ({"x.xml": SERVICE}, "no raster of a format"),
    "misnamed": ({"x.tif": vrt("URL")}, "no GeoTIFF"),
    "other case": ({"x.vrt": vrt("URL").replace("SourceFilename", "sourcefilename")}, "only a plain mosaic"),
    "warped": ({"x.vrt": WARPED}, "only a plain mosaic"),
    "projection": ({"x.vrt": vrt("a.tif").replace("EPSG:4326", "URL")}, "SRS must be"),
    "mask": ({"a.tif.msk": SERVICE}, "move this file away"),
    "overviews": ({"a.tif.OVR": SERVICE}, "move this file away"),
    "linked overviews": ({"a.tif.aux.xml": OVERVIEWS}, "links to overviews"),
    "overviews of a source": ({"x.vrt": vrt("a.tif"), "a.tif.ovr": SERVICE}, "move this file away"),
}


@pytest.mark.parametrize(("files", "message"), LINKS.values(), ids=LINKS)
def test_no_raster_opens_a_network_address(tmp_path, monkeypatch, listener, files, message):
    # The checks must hold by themselves, without the settings that stop curl.
    monkeypatch.setattr(raster_access, "SETTINGS", {})
    (url, called), folder = listener, tmp_path / "dem"
    folder.mkdir()
    path = save_geotiff(folder / "a.tif", CELLS, GRID)
    for name, text in files.items():
        (folder / name).write_text(text.replace("URL", url))
        path = folder / name if name[0] == "x" else path
    with pytest.raises(RfledgerError, match=message):
        at(heights(path), *POINT)
    for whole in (folder, shutil.make_archive(tmp_path / "dem", "zip", folder)):
        result_or_placed_message(lambda whole=whole: at(heights(whole), *POINT))
    assert not called()


def test_the_settings_alone_keep_gdal_from_a_source_that_it_would_otherwise_fetch(tmp_path, listener):
    (url, called), path = listener, tmp_path / "x.vrt"
    for options, connects in ((raster_access.SETTINGS, False), ({}, True)):
        # GDAL may remember that a name has failed, so each try has its own.
        path.write_text(vrt(f"{url}.{connects}"))
        with contextlib.suppress(rasterio.RasterioIOError), rasterio.Env(**options), rasterio.open(path) as file:
            file.read(1)
        assert called() == connects


@pytest.mark.parametrize("name", ["a.tiff", "a.dt0", "a.asc", "a.bil", "a.hdr", "a.prj", "a.vrt", "a.zip", "a.hgt.gz"])
def test_a_damaged_raster_gives_a_result_or_a_message_with_a_place(tmp_path, name):
    path = target = converted(tmp_path, name if name in FORMATS else "a.bil")
    if name == "a.zip":
        path = target = tmp_path / shutil.make_archive(tmp_path / "a", "zip", path.parent)
    elif name == "a.hgt.gz":
        (path := (target := tmp_path / "N10E020.hgt.gz")).write_bytes(gzip.compress(CELLS.astype(">i2"), mtime=0))
    elif name not in FORMATS:
        target = path.with_name(name)

    @settings(max_examples=settings().max_examples // 2)
    @given(st.data())
    def check(data):
        target.write_bytes(data.draw(damaged(whole)))
        found = result_or_placed_message(lambda: at(heights(path), *POINT))
        assert found is None or not np.isinf(found)

    whole = target.read_bytes()
    check()


def test_cook_strait_is_sea_and_the_mountains_beside_it_are_land(shared):
    layer = heights(shared / "inputs" / "terrain-more" / "nz_elev.tif")
    found = survey(layer, Paths.between((-41.25, 174.68), ([-41.22, -40.9], [174.28, 175.4]), 100))
    assert found.filled[0] == 0 and found.uncovered[0] > 60 and found.uncovered[1] == 0


def test_real_dted_and_copernicus_tiles_agree_with_rasterio(shared):
    folder = shared / "inputs" / "terrain-more"
    layer = heights(folder)
    assert layer.mosaic.notes == []
    for address in (f"/vsigzip/{folder}/n00_e006.dt1.gz", *(folder / "glo30-la").iterdir()):
        with rasterio.Env(CPL_VSIL_GZIP_WRITE_PROPERTIES=False), rasterio.open(address) as dataset:
            cells = dataset.read(1)
            longitude, latitude = dataset.xy(*np.unravel_index(cells.argmax(), cells.shape))
        assert at(layer, latitude, longitude) == pytest.approx(cells.max(), abs=1e-3)
