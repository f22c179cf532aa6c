"""KML and GPX as the features of a GeoJSON document, so that all three share one reader.

The standard library parses them as a stream. The libraries for these formats hold the whole tree, and leave
entities to whichever parser is installed.
"""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import headers
from noma_gym.files.tables.geojson import MIXED_MODES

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
        if kind == "gpx":
            features = list(_gpx_features(text))
        elif re.search(rb"(?i)<wpml:executeHeight>", data):
            source.format, features = "a DJI mission", list(_wayline_features(source, text))
        else:
            features = list(_kml_features(source, text))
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
    links, n_features = [], 0
    for mark in _elements(text, "placemark", "networklink"):
        if mark.tag == "networklink":
            links.append(quoted(mark.findtext(".//href", "")))
            continue
        properties: dict[str, Any] = _properties(mark)
        points, lines, times = [], [], []
        for part in mark.iter():
            if part.tag in ("data", "simpledata"):
                properties[_data_name(part)] = (part.findtext("value") or part.text or "").strip()
            elif part.tag in ("timestamp", "timespan"):
                properties["time"] = (part.findtext("when") or part.findtext("begin", "")).strip()
            elif part.tag == "point":
                points += _kml_positions(source, part) or [[]]
            elif part.tag in _KML_LINES:
                lines.append(_kml_positions(source, part))
                times.append([(when.text or "").strip() for when in part.findall("when")])
        if not (points or lines) and (place := mark.find(".//location")) is not None:  # of a 3D model
            points.append([_number(place.findtext(x, "0")) for x in ("longitude", "latitude", "altitude")])
        if mode := _altitude_mode(mark, (*_KML_LINES, "multitrack") if lines else ("point", "model")):
            properties["altitudeMode"] = mode
        if source.prefix == "sites" and not mode.lower().startswith("relative"):
            points = [point[:2] if point[2:] == [0] else point for point in points]  # a pin, not a height
        if points or lines or mark.find(".//coordinates") is not None:
            n_features += 1
            yield _feature(points, lines, times, properties)
    if links and not n_features:
        raise source.error(f"this KML file only links to {listed(links)}: give that file itself")
    if links:
        source.note(f"its links to {listed(links)} are not followed.")


def _data_name(data: Element) -> str:
    """The name that is shown may have a unit that the other lacks."""
    name, unit = data.get("name", ""), headers.length_unit(data.findtext("displayname", ""))
    return f"{name} ({unit})" if unit and headers.datum(name) and not headers.length_unit(name) else name


def _altitude_mode(mark: Element, tags: tuple[str, ...]) -> str:
    """That of the placemark's geometries of these kinds; empty if they give none."""
    modes = {part.findtext("altitudemode", "").strip() for part in mark.iter() if part.tag in tags} - {""}
    if len(modes) > 1 and len({mode.lower().startswith("relative") for mode in modes}) > 1:
        return MIXED_MODES
    return min(modes, default="")


def _wayline_features(source: Source, text: io.BytesIO) -> Iterator[Feature | tuple]:
    """DJI's waylines.wpml has a folder for each line, and keeps heights apart from the coordinates."""
    for folder in _elements(text, "folder"):
        line = [
            [*_kml_positions(source, point)[0][:2], _number(mark.findtext("executeheight"))]
            for mark in folder.findall("placemark")
            for point in mark.findall("point")
        ]
        mode = folder.findtext("executeheightmode", "").strip().lower()
        is_relative = mode in ("relativetostartpoint", "realtimefollowsurface")
        yield _feature([], [line], [], {"altitudeMode": "relativeToGround" if is_relative else "absolute"})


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
                extensions = [own for part in element.findall("extensions") for own in part.iter()]
                yield (
                    position,
                    {k: x for part in (*extensions, element) for k, x in _properties(part).items()},
                )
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
