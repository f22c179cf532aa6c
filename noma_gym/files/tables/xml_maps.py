"""KML and GPX as the features of a GeoJSON document, so that all three share one reader.

The standard library parses them as a stream. The libraries for these formats hold the whole tree, and leave
entities to whichever parser is installed.
"""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from noma_gym.files.errors import parsing, quoted
from noma_gym.files.source import Source

Feature = dict[str, Any]
_KML_LINES = ("linestring", "track")
_NOT_PROPERTIES = {"description", "styleurl", "visibility", "open", "snippet", "ele", "desc", "cmt", "sym"}


def xml_document(source: Source, data: bytes, expected: str) -> dict[str, Any]:
    """The FeatureCollection in UTF-8 text."""
    if re.search(rb"<!ENTITY", data, re.IGNORECASE):
        raise source.error("this XML file declares entities, which are never expanded: save it without them")
    start = re.sub(rb"<!--.*?-->", b"", data[:20_000], flags=re.DOTALL)
    root = re.search(rb"<(?:\w+:)?([a-zA-Z]+)", start)
    kind = root[1].decode().lower() if root else ""
    if kind not in ("kml", "gpx", "document", "folder", "placemark"):
        raise source.error(f"this is XML or HTML of the kind {quoted(kind)}, not {expected}")
    name = "GPX" if kind == "gpx" else "KML"
    source.format = f"a {name} file"
    # The declaration may name an encoding that the text no longer has.
    text = io.BytesIO(re.sub(rb"\A\s*<\?xml[^>]*>", b"", data, count=1, flags=re.IGNORECASE))
    with parsing(source.path, f"{name} file"):
        features = list(_gpx_features(text) if kind == "gpx" else _kml_features(source, text))
    return {"type": "FeatureCollection", "features": features}


def _elements(text: io.BytesIO, *tags: str) -> Iterator[Element]:
    """Each complete element of these kinds, with tags in lower case and without their namespaces."""
    for _, element in iterparse(text):
        element.tag = element.tag.rpartition("}")[2].lower()
        if element.tag in tags:
            yield element
            element.clear()


def _properties(element: Element) -> dict[str, str]:
    leaves = (child for child in element if not len(child) and child.tag not in _NOT_PROPERTIES)
    return {child.tag: child.text.strip() for child in leaves if child.text}


def _number(text: str | None) -> float | str:
    """Anything else stays text, so that the error can name its place."""
    try:
        return float(text or "")
    except ValueError:
        return text or ""


def _feature(points: list, lines: list, times: list, properties: dict[str, Any]) -> Feature | tuple:
    if len(points) == 1 and not lines:
        return points[0], properties  # the form of `geojson.compact`
    if any(time for part in times for time in part):
        properties["coordTimes"] = times
    kind, coordinates = (
        ("MultiLineString", lines) if lines else ("MultiPoint" if points else "Polygon", points)
    )
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def _kml_features(source: Source, text: io.BytesIO) -> Iterator[Feature | tuple]:
    for mark in _elements(text, "placemark"):
        properties: dict[str, Any] = _properties(mark)
        points, lines, times = [], [], []
        for part in mark.iter():
            if part.tag in ("data", "simpledata"):
                properties[part.get("name", "")] = (part.findtext("value") or part.text or "").strip()
            elif part.tag == "timestamp":
                properties["time"] = part.findtext("when", "").strip()
            elif part.tag == "point":
                points += _kml_positions(source, part) or [[]]
            elif part.tag in _KML_LINES:
                lines.append(_kml_positions(source, part))
                times.append([(when.text or "").strip() for when in part.findall("when")])
            if part.tag in ("point", "multitrack", *_KML_LINES) and (mode := part.findtext("altitudemode")):
                properties["altitudeMode"] = mode.strip()
        if points or lines or mark.find(".//coordinates") is not None:
            yield _feature(points, lines, times, properties)


def _kml_positions(source: Source, geometry: Element) -> list[list[float | str]]:
    if geometry.tag == "track":
        groups = [(coord.text or "").replace(",", " ").split() for coord in geometry.findall("coord")]
    else:
        tuples = ",".join(map(str.strip, geometry.findtext("coordinates", "").split(","))).split()
        groups = [numbers.rstrip(",").split(",") for numbers in tuples]
    if long := next((group for group in groups if len(group) > 3), None):
        raise source.error(
            f"{quoted(','.join(long))} is not lon,lat,altitude: part the positions with spaces"
        )
    return [[*map(_number, group)] for group in groups]


def _gpx_features(text: io.BytesIO) -> Iterator[Feature | tuple]:
    positions: list[list[float | str]] = []
    clock: list[str] = []
    lines, times = [], []
    for element in _elements(text, "wpt", "rtept", "trkpt", "trkseg", "trk", "rte"):
        if element.tag.endswith("pt"):
            where = {name.lower(): value for name, value in element.attrib.items()}
            position = [
                _number(where.get("lon")),
                _number(where.get("lat")),
                _number(element.findtext("ele")),
            ]
            if element.tag == "wpt":
                yield position, _properties(element)
            else:
                positions.append(position)
                clock.append(element.findtext("time", "").strip())
            continue
        if positions:
            lines.append(positions)
            times.append(clock)
            positions, clock = [], []
        if element.tag != "trkseg" and lines:
            yield _feature([], lines, times, _properties(element))
            lines, times = [], []
