"""Opening a raster so that GDAL reads local files and nothing else.

Left to itself, GDAL follows what a file names: a VRT's sources, a web service's description, a mask or overviews
beside the file. So it is given only drivers whose files hold their own cells, and every such link is checked first.
"""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any

from attrs import field, frozen

from rfledger.errors import InputError, Place, optional_module
from rfledger.files.archives import open_archive
from rfledger.files.srtm import MAX_ARCHIVE_BYTES
from rfledger.files.vrt import pinned_vrt
from rfledger.text import reading

PURPOSE = "Reading a raster other than an SRTM tile"
GEOTIFF_ENDINGS = (".tif", ".tiff", ".gtiff")
DRIVERS = (
    *("GTiff", "DTED", "AAIGrid", "GRASSASCIIGrid", "AIG", "HFA", "USGSDEM", "netCDF", "GPKG", "BAG", "GRIB"),
    *("GSAG", "GSBG", "GS7BG", "SAGA", "RST", "RRASTER", "PCRaster", "BT", "HF2", "Terragen", "Leveller", "ZMap"),
    *("GXF", "JDEM", "ACE2", "BLX", "SIGDEM", "NWT_GRD", "NWT_GRC", "JP2OpenJPEG", "PNG", "SRTMHGT"),
)
# These take any file that has a header beside it, and XYZ any table of three columns.
RAW_DRIVERS = ("EHdr", "ENVI", "GenBin")
RAW_ENDINGS = (".bil", ".bip", ".bsq", ".flt", ".dem", ".img", ".dat", ".raw", ".bin", ".envi", "")
# GDAL opens these with any driver, if they lie beside a raster.
LINKED_ENDINGS = (".ovr", ".msk", ".aux")
LINKED_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"EHFA_HEADER_TAG\0")
SETTINGS = {
    "GTIFF_REPORT_COMPD_CS": "YES",
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
    # A second guard: no name is allowed as an address, and a proxy of no known kind stops curl before it connects.
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://localhost",
    "GDAL_HTTPS_PROXY": "offline://localhost",
}


@frozen
class RasterFile:
    """A file, or the `member` of a zip archive. GDAL opens `address`, with one of `drivers`."""

    path: Path
    member: str
    address: str = field(eq=False, repr=False)
    drivers: tuple[str, ...] = field(eq=False, repr=False)

    @property
    def place(self) -> Place:
        return Place(str(self.path / self.member))

    @contextmanager
    def opened(self) -> Iterator[Any]:
        rasterio = optional_module("rasterio", "terrain", PURPOSE)
        gdal_error = optional_module("rasterio._err", "terrain", PURPOSE).CPLE_BaseError
        try:
            with warnings.catch_warnings(), rasterio.Env(**SETTINGS):
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                # rasterio prints a traceback of its own where GDAL quotes damaged bytes. Only one thread may hide it.
                with redirect_stderr(io.StringIO()) if current_thread() is main_thread() else nullcontext():
                    dataset = rasterio.io.DatasetReader(self.address, driver=list(self.drivers))
                with dataset:
                    yield dataset
        except (rasterio.errors.RasterioError, gdal_error, ValueError, TypeError) as error:
            cause = str(error.__cause__ or error).replace(self.address, (self.path / self.member).name)
            if self.place.file.lower().endswith(GEOTIFF_ENDINGS):
                message = f"this is no GeoTIFF, or it is cut short ({cause[:200]})"
            elif "not recognized as" in cause:
                message = "this is no raster of a format that holds its own cells"
            else:
                message = f"the raster is damaged or cut short ({cause[:200]})"
            raise InputError(message, self.place) from None


class LocalRasters:
    """Checks files before GDAL gets them. `sources` gathers the files that VRTs draw on."""

    def __init__(self) -> None:
        self.sources: dict[Path, RasterFile] = {}
        self._links: dict[Path, dict[str, list[Path]]] = {}

    def file(self, path: Path, named: bool = True) -> RasterFile:
        """`named` tells a file that the user has named from one that lies in a folder."""
        name = path.name.lower()
        if name.endswith(".vrt"):
            return RasterFile(path, "", pinned_vrt(path, self._source), ("VRT",))
        whole = path.resolve()
        self._check_beside(whole)
        address = f"/vsigzip/{whole.as_posix()}" if name.endswith(".gz") else str(whole)
        return _identified(RasterFile(path, "", address, _drivers(name.removesuffix(".gz"), named)))

    def member(self, path: Path, member: str) -> RasterFile:
        if member.lower().endswith(".vrt"):
            raise InputError("a VRT is not read from an archive; unpack it", Place(str(path / member)))
        if path not in self._links:
            with open_archive(path, MAX_ARCHIVE_BYTES) as archive:
                linked = [each for each in archive.infolist() if each.filename.lower().endswith(LINKED_ENDINGS)]
                for each in linked:
                    with archive.open(each) as stream:
                        _check_start(stream.read(16), path / each.filename)
            for each in linked:
                _identified(_in_zip(path, each.filename, ("GTiff", "HFA")))
            self._links[path] = {}
        return _identified(_in_zip(path, member, _drivers(member.lower(), named=False)))

    def _source(self, path: Path) -> str:
        """The name under which GDAL opens a VRT's source with the one driver that has been checked."""
        if path not in self.sources:
            if "?" in str(path.resolve()):
                raise InputError("a VRT's source may have no '?' in its path", Place(str(path)))
            self.sources[path] = self.file(path)
        return f"vrt://{self.sources[path].address}?if={self.sources[path].drivers[0]}"

    def _check_beside(self, path: Path) -> None:
        # An Esri grid is a folder, and has its overviews beside that.
        for own in (path, path.parent) if path.suffix.lower() == ".adf" else (path,):
            for linked in self._linked_files(own.parent).get(_first_part(own.name), ()):
                with reading(linked, 2**62) as stream:
                    _check_start(stream.read(16), linked)
                _identified(RasterFile(linked, "", str(linked), ("GTiff", "HFA")))

    def _linked_files(self, folder: Path) -> dict[str, list[Path]]:
        if folder not in self._links:
            try:
                names = [name for name in os.listdir(folder) if name.lower().endswith(LINKED_ENDINGS)]
            except OSError as error:
                raise InputError(f"cannot list the folder: {error.strerror}", Place(str(folder))) from None
            self._links[folder] = {}
            for name in names:
                self._links[folder].setdefault(_first_part(name), []).append(folder / name)
        return self._links[folder]


def _first_part(name: str) -> str:
    return name.lower().partition(".")[0]


def _drivers(name: str, named: bool) -> tuple[str, ...]:
    ending = Path(name).suffix
    if ending in GEOTIFF_ENDINGS:
        return ("GTiff",)
    raw = RAW_DRIVERS if named or ending in RAW_ENDINGS else ()
    return (*DRIVERS, *raw, "XYZ") if named or ending == ".xyz" else (*DRIVERS, *raw)


def _in_zip(path: Path, member: str, drivers: tuple[str, ...]) -> RasterFile:
    return RasterFile(path, member, f"/vsizip/{path.resolve().as_posix()}/{member}", drivers)


def _check_start(start: bytes, path: Path) -> None:
    if not start.startswith(LINKED_STARTS):
        message = "a mask or overviews beside a raster must be a TIFF or an Erdas file, which holds its own cells"
        raise InputError(f"{message}; move this file away", Place(str(path)))


def _identified(file: RasterFile) -> RasterFile:
    """The file with the one driver that reads it."""
    with file.opened() as dataset:
        if any(key.upper() == "OVERVIEW_FILE" for key in dataset.tags(ns="OVERVIEWS")):
            message = "the raster links to overviews elsewhere; remove OVERVIEW_FILE from its metadata or its .aux.xml"
            raise InputError(message, file.place)
        return RasterFile(file.path, file.member, file.address, (dataset.driver,))
