"""GDAL's virtual mosaics, written anew from the parts that are known to name nothing but local rasters."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from rfledger.errors import InputError, Place
from rfledger.files.grids import VOID
from rfledger.text import read_text

MAX_BYTES = 50_000_000
MAX_NESTING = 3
MAX_SOURCES = 50_000
RECTANGLE = "xOff yOff xSize ySize"
SOURCE = "SourceFilename SourceBand SourceProperties SrcRect DstRect NODATA ScaleOffset ScaleRatio LUT UseMaskBand"
# The attributes and the elements within each element that are kept. Any other kept element has only text.
KEPT = {
    "VRTDataset": ("rasterXSize rasterYSize", "SRS GeoTransform VRTRasterBand"),
    "SRS": ("dataAxisToSRSAxisMapping", ""),
    "VRTRasterBand": (
        "dataType band",
        "NoDataValue UnitType Offset Scale ColorInterp SimpleSource ComplexSource AveragedSource",
    ),
    "SimpleSource": ("resampling", SOURCE),
    "ComplexSource": ("resampling", SOURCE),
    "AveragedSource": ("resampling", SOURCE),
    "SourceProperties": ("RasterXSize RasterYSize DataType BlockXSize BlockYSize", ""),
    "SrcRect": (RECTANGLE, ""),
    "DstRect": (RECTANGLE, ""),
}
# These have no bearing on the values.
DROPPED = (
    *("Metadata", "Description", "Histograms", "Overview", "OverviewList", "OpenOptions", "ColorTable"),
    *("CategoryNames", "GDALRasterAttributeTable", "HideNoDataValue"),
)


def pinned_vrt(path: Path, address_of: Callable[[Path], str]) -> str:
    """The VRT as text for GDAL, with each source replaced by its `address_of`."""
    sources = 0

    def rewritten(file: Path, nesting: int) -> str:
        nonlocal sources
        if nesting > MAX_NESTING:
            raise InputError(f"the VRT nests others deeper than the limit of {MAX_NESTING}", Place(str(path)))
        root = _kept(_parsed(file), Place(str(file)))
        names = list(root.iter("SourceFilename"))
        sources += len(names)
        if not names or sources > MAX_SOURCES:
            raise InputError(f"a VRT needs from 1 to {MAX_SOURCES:,} sources", Place(str(file)))
        for name in names:
            source = _local(name.text or "", file)
            name.text = rewritten(source, nesting + 1) if source.suffix.lower() == ".vrt" else address_of(source)
        for band in root.iter("VRTRasterBand"):
            # Otherwise the places that no source covers would lie at 0 m.
            if band.find("NoDataValue") is None and band.get("dataType") != "Byte":
                band.set("dataType", "Float32")
                band.insert(0, void := Element("NoDataValue"))
                void.text = str(VOID)
        return ElementTree.tostring(root, encoding="unicode")

    return rewritten(path, 1)


def vrt_sources(path: Path, nesting: int = 1) -> list[Path]:
    """The files that a VRT draws on, nested VRTs among them."""
    names = (name.text or "" for name in _kept(_parsed(path), Place(str(path))).iter("SourceFilename"))
    sources = list(dict.fromkeys(_local(name, path) for name in names))
    nested = [source for source in sources if source.suffix.lower() == ".vrt" and nesting < MAX_NESTING]
    return sources + [inner for source in nested for inner in vrt_sources(source, nesting + 1)]


def _parsed(path: Path) -> Element:
    text = read_text(path, MAX_BYTES)
    if "<!DOCTYPE" in text:
        raise InputError("a VRT has no DOCTYPE", Place(str(path)))
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError("the VRT is damaged or cut short", Place(str(path), error.position[0])) from None
    if root.tag != "VRTDataset":
        raise InputError("this is no VRT of rasters", Place(str(path)))
    return root


def _kept(element: Element, place: Place) -> Element:
    attributes, children = (names.split() for names in KEPT.get(element.tag, ("", "")))
    mend = "only a plain mosaic is read, so name the VRT's sources, in any projection, or convert it to a GeoTIFF"
    if element.get("subClass", "VRTSourcedRasterBand") != "VRTSourcedRasterBand":
        raise InputError(f"this is a {element.get('subClass', '')[:40]}; {mend}", place)
    kept = Element(element.tag, {name: value for name, value in element.items() if name in attributes})
    kept.text = (element.text or "").strip()
    if element.tag == "SRS" and not re.match(r"\w+\s*\[|(EPSG|ESRI):[0-9+]+$|\+proj=|$", kept.text):
        raise InputError("the VRT's SRS must be WKT, a PROJ string or an EPSG code", place)
    for child in element:
        if child.tag in children:
            kept.append(_kept(child, place))
        elif child.tag not in DROPPED:
            raise InputError(f"the VRT has the element <{child.tag[:40]}>; {mend}", place)
    return kept


def _local(name: str, vrt: Path) -> Path:
    """A source's file. A relative name counts from the VRT, and never from the working folder."""
    written = name.replace("\\", "/")
    if re.match(r"//|/vsi|/\?\?|[^/]{2,}:", written):
        message = f"the source '{name[:80]}' is no local file, and nothing is read from a network; download it first"
        raise InputError(message, Place(str(vrt)))
    if not os.path.isfile(vrt.parent / written):
        raise InputError(f"the source '{name[:200]}' is missing", Place(str(vrt)))
    return vrt.parent / written
