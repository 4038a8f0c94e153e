"""Which files of a download are a layer's rasters. Every other one is named, with the reason."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath

from attrs import Factory, define

from rfledger.errors import InputError, Place
from rfledger.files.archives import open_archive
from rfledger.files.raster_access import GEOTIFF_ENDINGS, LINKED_ENDINGS, LocalRasters, RasterFile
from rfledger.files.rasters import NOT_CODES, OtherContent, Raster, open_raster
from rfledger.files.readings import Reading
from rfledger.files.srtm import MAX_ARCHIVE_BYTES, SrtmTile, srtm_tiles
from rfledger.files.vrt import vrt_sources

MAX_FOLDER_ENTRIES = 200_000
LISTED_FILES = 6
LISTED_REASONS = 10
CREDIT_FILE = "terrain-tiles-credit.txt"
SRTM_ENDINGS = (".hgt", ".hgt.gz", ".zip")
RASTER_ENDINGS = (
    *(*GEOTIFF_ENDINGS, *SRTM_ENDINGS, ".vrt", ".asc", ".bil", ".bip", ".bsq", ".flt", ".dem", ".img", ".nc", ".xyz"),
    *(".dt0", ".dt1", ".dt2", ".gz", ".grd", ".gpkg", ".sdat", ".rst", ".bt", ".jp2", ".adf"),
)
# Files that describe the raster of the same name.
SIDECARS = (
    *(".hdr", ".prj", ".tfw", ".tifw", ".blw", ".wld", ".pgw", ".j2w", ".stx", ".clr", ".aux.xml", ".rrd", ".ige"),
    *(".sgrd", ".mgrd", ".rdc", ".ref", ".gri", ".properties", *LINKED_ENDINGS),
)
DOCUMENTS = (
    *(".xml", ".pdf", ".html", ".htm", ".md", ".json", ".geojson", ".toml", ".csv", ".xlsx", ".docx", ".kml", ".kmz"),
    *(".gml", ".shp", ".shx", ".dbf", ".cpg", ".jpg", ".jpeg", ".gif", ".xsl", ".xsd", ".md5", ".npy"),
)
OTHER_ARCHIVES = (".tar", ".tar.gz", ".tgz", ".7z", ".rar", ".bz2", ".xz")
# The layers that come with Copernicus DEM, TanDEM-X, ASTER, NASADEM and AW3D30, and what users derive from heights.
COMPANION = re.compile(
    r"(?i)[_.-](edm|flm|wbm|hem|acm|amp|am2|wam|cov|com|lsm|num|swb|err|msk|stk|ql)$"
    r"|(?<![a-z])(mask|hillshade|slope|aspect|clutter|nlcd|(land|world)[_ -]?(cover|use))(?![a-z])"
)

Tile = SrtmTile | Raster


@define
class Found:
    """`masks` are those of the `rasters` that are used as terrain, for want of others, though they look like none."""

    rasters: list[Tile] = Factory(list)
    masks: set[Tile] = Factory(set)
    notes: list[str] = Factory(list)


def find_rasters(paths: Sequence[Path], reading: Reading) -> Found:
    """The rasters in these files, archives and folders, at any depth."""
    found, local = Found(), LocalRasters()
    for path in paths:
        unused: dict[str, list[str]] = defaultdict(list)
        rasters = list(_rasters_in(path, reading, local, unused))
        doubts = {raster: doubt for raster in rasters if (doubt := _doubt(raster, reading))}
        if len(doubts) < len(rasters):
            for raster, doubt in doubts.items():
                unused[doubt].append(raster.path.name)
            rasters, doubts = [raster for raster in rasters if raster not in doubts], {}
        reasons = [f"{_listed(names)}: {reason}" for reason, names in unused.items()]
        if len(reasons) > LISTED_REASONS:
            rest = [name for names in [*unused.values()][LISTED_REASONS:] for name in names]
            reasons[LISTED_REASONS:] = [f"{_listed(rest)}: for other reasons; name one in `files` to see why"]
        if not rasters:
            message = "there is no SRTM tile (.hgt), GeoTIFF (.tif) or other raster here"
            raise InputError("\n  ".join([message, *reasons]), Place(str(path)))
        found.rasters += rasters
        if os.path.isfile(path / CREDIT_FILE):
            found.notes.append(f"{path}: whatever is published from these tiles must give the credit in {CREDIT_FILE}")
        found.notes += [f"{path}: not used: {reason}" for reason in reasons]
        if reading.role == "terrain" and not reading.height_unit:
            found.masks |= set(doubts)
    found.notes += _inferred(found.rasters, reading)
    return found


def awaits_tiles(path: Path) -> bool:
    """Whether this is a folder with no file in it that could be a raster."""
    return os.path.isdir(path) and all(
        file.name == CREDIT_FILE or file.name.lower().endswith(DOCUMENTS) for file in _files_in(path)
    )


def raster_parts(path: Path) -> list[Path]:
    """A file with the others that it cannot be read without as a raster: a header, a projection, a VRT's sources."""
    files = [path, *vrt_sources(path)] if path.suffix.lower() == ".vrt" else [path]
    if path.suffix.lower() == ".adf":
        files += sorted(path.parent.glob("*.adf"))
    beside = (
        file.with_name(name + ending)
        for file in files
        for name in (file.name, file.stem)
        for lower in SIDECARS
        for ending in (lower, lower.upper())
    )
    return list(dict.fromkeys([*files, *filter(os.path.isfile, beside)]))


def _files_in(folder: Path) -> list[Path]:
    entries = (Path(parent, name) for parent, _, names in os.walk(folder) for name in ("", *names))
    listed = list(islice(entries, MAX_FOLDER_ENTRIES + 1))
    if len(listed) > MAX_FOLDER_ENTRIES:
        raise InputError(f"the folder holds more than the limit of {MAX_FOLDER_ENTRIES:,} files", Place(str(folder)))
    return [entry for entry in sorted(listed) if entry.name[:1] != "." and entry.is_file()]


def _rasters_in(path: Path, reading: Reading, local: LocalRasters, unused: dict[str, list[str]]) -> Iterator[Tile]:
    def tried(name: str, file: Callable[[], RasterFile], needed: bool) -> list[Raster]:
        """`needed` makes a fault in the file an error, where otherwise it is a reason."""
        lower = name.lower()
        if lower.endswith(SIDECARS) or (lower.endswith(".adf") and lower != "hdr.adf"):
            return []
        if lower.endswith((*OTHER_ARCHIVES, ".zip")):
            unused["an archive that must be unpacked first"].append(name)
        elif lower.endswith(DOCUMENTS):
            unused["no raster"].append(name)
        else:
            try:
                return [open_raster(file(), reading)]
            except InputError as error:
                if needed and not isinstance(error, OtherContent) and not _is_companion(name, reading):
                    raise
                other = Path(error.place.file).name
                reason = error.message if other in (name, "") else f"{other}: {error.message}"
                unused["no raster" if reason.startswith("this is no raster") else reason].append(name)
        return []

    in_folder = os.path.isdir(path)
    if not in_folder and not os.path.isfile(path):
        raise InputError("no such file or folder", Place(str(path)))
    for file in _files_in(path) if in_folder else [path]:
        name = file.name.lower()
        if in_folder and (name == CREDIT_FILE or any(file.is_relative_to(path / other) for other in reading.apart)):
            continue
        if name.endswith(SRTM_ENDINGS):
            yield from srtm_tiles(file, reading)
            for member in _other_members(file) if name.endswith(".zip") else ():
                yield from tried(PurePosixPath(member).name, partial(local.member, file, member), needed=False)
        elif in_folder or name.endswith(OTHER_ARCHIVES):
            yield from tried(file.name, partial(local.file, file, named=False), name.endswith(GEOTIFF_ENDINGS))
        else:
            yield open_raster(local.file(file), reading)


def _other_members(path: Path) -> list[str]:
    with open_archive(path, MAX_ARCHIVE_BYTES) as archive:
        names = [name for name in archive.namelist() if not name.lower().endswith(("/", ".hgt"))]
    if len(names) > MAX_FOLDER_ENTRIES:
        raise InputError(f"the archive holds more than the limit of {MAX_FOLDER_ENTRIES:,} files", Place(str(path)))
    return sorted(name.lstrip("/") for name in names if not PurePosixPath(name).name.startswith("."))


def _is_companion(name: str, reading: Reading) -> bool:
    return reading.role == "terrain" and bool(COMPANION.search(Path(name.removesuffix(".gz")).stem))


def _doubt(raster: Tile, reading: Reading) -> str:
    """Why a raster seems to belong to another layer, if it does."""
    if isinstance(raster, SrtmTile):
        return "heights of the terrain" if reading.role != "terrain" else ""
    if reading.role == "classes":
        return "" if raster.cell_type.kind in "iu" else "fractions, where codes are whole numbers"
    if raster.has_palette:
        return "a table of colours, as land cover has"
    if _is_companion(raster.path.name, reading):
        return "named as a mask, or as another layer than the heights"
    if reading.role == "terrain" and raster.cell_type.itemsize == 1:
        return "cells of one byte, as a mask or land cover has"
    return ""


def _inferred(rasters: Sequence[Tile], reading: Reading) -> list[str]:
    """What a user should be told of how the numbers were read."""
    notes: dict[str, list[str]] = defaultdict(list)
    for raster in rasters:
        if isinstance(raster, SrtmTile):
            own = [f"{key} does not apply to an SRTM tile" for key in _keys_given(reading)]
        else:
            own = list(raster.vertical.notes)
            if reading.role == "clutter" and not raster.vertical.stated:
                if raster.has_palette:
                    raise InputError(f"the raster has a table of colours for codes; {NOT_CODES}", raster.file.place)
                if raster.cell_type.kind in "iu":
                    own.append(f"whole numbers are read as heights of clutter in metres; {NOT_CODES}")
        for note in own:
            notes[note].append(raster.path.name)
    return [f"{_listed(names)}: {note}" for note, names in notes.items()]


def _keys_given(reading: Reading) -> list[str]:
    given = {"height_unit": reading.height_unit not in ("", "m"), "geoid_height": reading.geoid_height is not None}
    return [key for key, is_given in given.items() if is_given]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - LISTED_FILES:,} more" if len(names) > LISTED_FILES else ""
    return ", ".join(names[:LISTED_FILES]) + more
