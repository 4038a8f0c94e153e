"""Contours and links as GeoJSON and KML, and margins as a GeoTIFF."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rfledger.contours.lines import DISCLAIMER, ContourMap, Polygons
from rfledger.errors import optional_module
from rfledger.files.grids import Floats
from rfledger.report.figures.sf1006.link_map import STYLES, Links
from rfledger.studies.tools.contours.reading import CONTOUR, EARTH_STATION, EXTENT, LINK

DECIMALS = 6
KML = "http://www.opengis.net/kml/2.2"
NOT_IN_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# The colour of each style, the width of its lines and the opacity of its fill.
LOOKS = {verdict: (colour, 2, 0) for verdict, (colour, _) in STYLES.items()} | {
    "main": ("#e69f00", 3, 0.25),
    "auxiliary": ("#e69f00", 1, 0),
    EXTENT: ("#777777", 1, 0),
    EARTH_STATION: ("#ffffff", 1, 0),
}

Feature = dict[str, Any]


def _points(points: Floats) -> Any:
    return np.round(points, DECIMALS).tolist()


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def _area(polygons: Polygons, properties: dict[str, Any]) -> Feature:
    return _feature("MultiPolygon", [[_points(ring) for ring in rings] for rings in polygons], properties)


def _hop(near: Floats, far: Floats) -> tuple[str, Any]:
    """A link's geometry, cut in two if it crosses the antimeridian."""
    if not np.isfinite(far).all() or (near == far).all():
        return "Point", _points(near)
    if abs(far[0] - near[0]) <= 180:
        return "LineString", _points(np.array([near, far]))
    side = np.copysign(180, near[0])
    latitude = near[1] + (far[1] - near[1]) * (side - near[0]) / (far[0] + 2 * side - near[0] or 1)
    return "MultiLineString", _points(np.array([[near, [side, latitude]], [[-side, latitude], far]]))


def features(contours: ContourMap, links: Links) -> Iterator[Feature]:
    yield _feature("Point", list(contours.centre), {"kind": EARTH_STATION, "name": contours.name})
    for each in contours.sets:
        named = {"name": f"{each.direction}: {EXTENT}", "direction": each.direction, "factor": each.factor}
        if each.extent:
            yield _area(each.extent, {"kind": EXTENT, **named})
        for line in each.lines:
            properties = {
                "kind": CONTOUR,
                "name": f"{each.direction}: {-line.reduction + 0:g} dB",
                "direction": each.direction,
                "reduction (dB)": line.reduction,
                f"{each.factor} (dBW)": round(line.level, DECIMALS),
                "reference bandwidth (Hz)": each.bandwidth,
                "reference station": each.reference,
                "closed": line.closed,
                "note": DISCLAIMER,
            }
            yield _area(line.polygons, properties)
    for case in np.flatnonzero(np.isfinite(links.near).all(axis=1)).tolist():
        texts = {name: getattr(links, name)[case] for name in ("direction", "verdict", "mechanism")}
        margin = round(float(links.margin[case]), 2) if np.isfinite(links.margin[case]) else None
        properties = {"kind": LINK, "name": links.ids[case], **texts, "margin (dB)": margin}
        yield _feature(*_hop(links.near[case], links.far[case]), properties)


def write_geojson(path: Path, title: str, found: list[Feature]) -> None:
    collection = {"type": "FeatureCollection", "name": title, "description": DISCLAIMER, "features": found}
    # The escape keeps a name harmless where the file is pasted into a web page.
    path.write_text(json.dumps(collection, allow_nan=False).replace("<", "\\u003c"), encoding="utf-8")


def _child(parent: ElementTree.Element, path: str, text: object = None) -> ElementTree.Element:
    """New elements, each within the one before, and the innermost of them."""
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.text = None if text is None else NOT_IN_XML.sub(" ", str(text))
    return parent


def _kml_colour(colour: str, opacity: float = 1) -> str:
    return f"{round(255 * opacity):02x}{colour[5:7]}{colour[3:5]}{colour[1:3]}"


def _kml_points(points: Any) -> str:
    return " ".join(f"{longitude:.{DECIMALS}f},{latitude:.{DECIMALS}f}" for longitude, latitude in points)


def write_kml(path: Path, title: str, found: list[Feature]) -> None:
    root = ElementTree.Element("kml", xmlns=KML)
    document = _child(root, "Document")
    _child(document, "name", title)
    _child(document, "description", DISCLAIMER)
    for name, (colour, width, opacity) in LOOKS.items():
        style = ElementTree.SubElement(document, "Style", id=name.replace(" ", "_"))
        _child(style, "IconStyle/color", _kml_colour(colour))
        line = _child(style, "LineStyle")
        _child(line, "color", _kml_colour(colour))
        _child(line, "width", width)
        _child(style, "PolyStyle/color", _kml_colour(colour, opacity))
        # Viewers show a balloon as HTML, so it takes the escaped description and not the name.
        _child(style, "BalloonStyle/text", "$[description]")
    folders: dict[str, ElementTree.Element] = {}
    for feature in found:
        properties = feature["properties"]
        group = f"links: {properties['verdict']}" if properties["kind"] == LINK else properties.get("direction")
        if group and group not in folders:
            folders[group] = _child(document, "Folder")
            _child(folders[group], "name", group)
        _placemark(folders.get(group, document), properties, feature["geometry"])
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _placemark(parent: ElementTree.Element, properties: dict[str, Any], geometry: dict[str, Any]) -> None:
    mark, style = _child(parent, "Placemark"), properties.get("verdict", properties["kind"])
    if style == CONTOUR:
        style = "auxiliary" if properties["reduction (dB)"] else "main"
    _child(mark, "name", properties["name"])
    rows = (html.escape(f"{name}: {value}") for name, value in properties.items() if value not in (None, ""))
    _child(mark, "description", "<br>".join(rows))
    _child(mark, "styleUrl", f"#{style.replace(' ', '_')}")
    kind, parts = geometry["type"], geometry["coordinates"]
    holder = _child(mark, "MultiGeometry") if kind.startswith("Multi") else mark
    for part in parts if kind.startswith("Multi") else [parts]:
        shape = _child(holder, kind.removeprefix("Multi"))
        if kind == "MultiPolygon":
            for number, ring in enumerate(part):
                _child(shape, f"{'inner' if number else 'outer'}BoundaryIs/LinearRing/coordinates", _kml_points(ring))
        else:
            if kind != "Point":
                _child(shape, "tessellate", 1)
            _child(shape, "coordinates", _kml_points([part] if kind == "Point" else part))


def geotiff_library() -> Any:
    return optional_module("rasterio", "terrain", "a GeoTIFF of margins")


def write_geotiff(path: Path, contours: ContourMap) -> None:
    """A band of margins for each direction, in dB."""
    rasterio, east, north = geotiff_library(), contours.longitudes, contours.latitudes
    width, height = east[1] - east[0], north[1] - north[0]
    transform = rasterio.Affine(width, 0, east[0] - width / 2, 0, -height, north[-1] + height / 2)
    shape = {"width": len(east), "height": len(north), "count": len(contours.sets), "dtype": "float32"}
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff", crs="EPSG:4326", transform=transform, nodata=np.nan, compress="deflate", **shape
        ) as raster:
            raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=DISCLAIMER)
            for band, each in enumerate(contours.sets, 1):
                raster.write(each.margins[::-1].astype(np.float32), band)
                raster.set_band_description(
                    band, f"{each.direction}: margin of a reference station of {each.reference}"
                )
                raster.set_band_unit(band, "dB")
        path.write_bytes(memory.read())
