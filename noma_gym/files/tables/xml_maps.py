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
from noma_gym.files.tables.geojson import MIXED_MODES, CompactPoint, is_relative_mode

_Feature = dict[str, Any] | CompactPoint
_LonLatAltitude = list[float | str]  # as many of the three as the file has

_ROOT_SEARCH_BYTES = 20_000  # comments, such as a licence, may come before the root element
_KML_ROOTS = ("kml", "document", "folder", "placemark")
_KML_LINES = ("linestring", "track")
_NOT_PROPERTIES = {"description", "styleurl", "visibility", "open", "snippet", "ele", "desc", "cmt", "sym"}


def xml_document(source: Source, data: bytes, expected: str) -> dict[str, Any]:
    """The FeatureCollection in UTF-8 text."""
    if re.search(rb"<!ENTITY", data, re.IGNORECASE):
        raise source.error("this XML file declares entities, which are never expanded: save it without them")
    root = _root_tag(data)
    if root != "gpx" and root not in _KML_ROOTS:
        raise source.error(f"this is XML or HTML of the kind {quoted(root)}, not {expected}")
    name = "GPX" if root == "gpx" else "KML"
    source.format = f"a {name} file"
    # The declaration may name an encoding other than UTF-8, which the text is in.
    text = io.BytesIO(re.sub(rb"\A\s*<\?xml[^>]*>", b"", data, count=1, flags=re.IGNORECASE))
    with parsing(source.path, f"{name} file"):
        if root == "gpx":
            features = list(_gpx_features(text))
        elif re.search(rb"(?i)<wpml:executeHeight>", data):
            source.format = "a DJI mission"
            features = list(_wayline_features(source, text))
        else:
            features = list(_kml_features(source, text))
    return {"type": "FeatureCollection", "features": features}


def _root_tag(data: bytes) -> str:
    start = re.sub(rb"<!--.*?-->", b"", data[:_ROOT_SEARCH_BYTES], flags=re.DOTALL)
    root = re.search(rb"<(?:\w+:)?(?P<tag>[a-zA-Z]+)", start)
    return root["tag"].decode().lower() if root else ""


def _elements(text: io.BytesIO, *tags: str) -> Iterator[Element]:
    """Each complete element of these kinds, with tags in lower case and without their namespaces."""
    for _, element in iterparse(text):
        _, _, tag = element.tag.rpartition("}")
        element.tag = tag.lower()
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


def _feature(kind: str, coordinates: list, properties: dict[str, Any]) -> _Feature:
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def _line_feature(
    lines: list[list[_LonLatAltitude]], times: list[list[str]], properties: dict[str, Any]
) -> _Feature:
    """`times` has a list for each of the `lines`."""
    if any(time for part in times for time in part):
        properties["coordTimes"] = times
    return _feature("MultiLineString", lines, properties)


# KML.


def _kml_features(source: Source, text: io.BytesIO) -> Iterator[_Feature]:
    links = []
    has_features = False
    for element in _elements(text, "placemark", "networklink"):
        if element.tag == "networklink":
            links.append(quoted(element.findtext(".//href", "")))
        elif feature := _placemark_feature(source, element):
            has_features = True
            yield feature
    if links and not has_features:
        raise source.error(f"this KML file only links to {listed(links)}: give that file itself")
    if links:
        source.note(f"its links to {listed(links)} are not followed.")


def _placemark_feature(source: Source, placemark: Element) -> _Feature | None:
    """Its lines, or else its points, or else a polygon with no coordinates. None if it has no geometry."""
    properties: dict[str, Any] = _properties(placemark)
    points = []
    lines = []
    times = []
    for part in placemark.iter():
        if part.tag in ("data", "simpledata"):
            properties[_data_name(part)] = (part.findtext("value") or part.text or "").strip()
        elif part.tag in ("timestamp", "timespan"):
            properties["time"] = (part.findtext("when") or part.findtext("begin", "")).strip()
        elif part.tag == "point":
            points += _kml_positions(source, part) or [[]]  # an empty one stays, to be reported
        elif part.tag in _KML_LINES:
            lines.append(_kml_positions(source, part))
            times.append([(when.text or "").strip() for when in part.findall("when")])

    mode = _altitude_mode(placemark, (*_KML_LINES, "multitrack") if lines else ("point", "model"))
    if mode:
        properties["altitudeMode"] = mode
    if lines:
        return _line_feature(lines, times, properties)

    points = points or _model_positions(placemark)
    if source.prefix == "sites" and not is_relative_mode(mode):
        points = [_without_zero_altitude(point) for point in points]
    if len(points) == 1:
        return points[0], properties
    if points:
        return _feature("MultiPoint", points, properties)
    return None if placemark.find(".//coordinates") is None else _feature("Polygon", [], properties)


def _model_positions(placemark: Element) -> list[_LonLatAltitude]:
    """Where its 3D model stands, if it has one."""
    location = placemark.find(".//location")
    if location is None:
        return []
    return [[_number(location.findtext(tag, "0")) for tag in ("longitude", "latitude", "altitude")]]


def _without_zero_altitude(point: _LonLatAltitude) -> _LonLatAltitude:
    """An altitude of 0 is that of a pin on the map, and no height."""
    return point[:2] if point[2:] == [0] else point


def _data_name(data: Element) -> str:
    """The name that is shown may have a unit that the other lacks."""
    name = data.get("name", "")
    unit = headers.length_unit(data.findtext("displayname", ""))
    return f"{name} ({unit})" if unit and headers.datum(name) and not headers.length_unit(name) else name


def _altitude_mode(placemark: Element, tags: tuple[str, ...]) -> str:
    """That of the placemark's geometries of these kinds; empty if they give none."""
    modes = {part.findtext("altitudemode", "").strip() for part in placemark.iter() if part.tag in tags} - {
        ""
    }
    if len({is_relative_mode(mode) for mode in modes}) > 1:
        return MIXED_MODES
    return min(modes, default="")


def _kml_positions(source: Source, geometry: Element) -> list[_LonLatAltitude]:
    if geometry.tag == "track":
        groups = [(coord.text or "").replace(",", " ").split() for coord in geometry.findall("coord")]
    else:
        # Spaces part the positions, so those beside a comma must go first.
        text = ",".join(map(str.strip, geometry.findtext("coordinates", "").split(",")))
        groups = [position.rstrip(",").split(",") for position in text.split()]
    for group in groups:
        if len(group) > 3:
            raise source.error(
                f"{quoted(','.join(group))} is not lon,lat,altitude: part the positions with spaces"
            )
    return [[*map(_number, group)] for group in groups]


def _wayline_features(source: Source, text: io.BytesIO) -> Iterator[_Feature]:
    """DJI's waylines.wpml has a folder for each line, and keeps heights apart from the coordinates."""
    for folder in _elements(text, "folder"):
        line = []
        for placemark in folder.findall("placemark"):
            for point in placemark.findall("point"):
                lon_lat = _kml_positions(source, point)[0][:2]
                line.append([*lon_lat, _number(placemark.findtext("executeheight"))])
        mode = folder.findtext("executeheightmode", "").strip().lower()
        is_relative = mode in ("relativetostartpoint", "realtimefollowsurface")
        yield _line_feature([line], [], {"altitudeMode": "relativeToGround" if is_relative else "absolute"})


# GPX.


def _gpx_features(text: io.BytesIO) -> Iterator[_Feature]:
    """A point for each waypoint, and a line for each route or track. An element comes after its children."""
    positions = []  # of the segment that is being read
    position_times = []
    segments = []  # of the route or track that is being read
    segment_times = []
    for element in _elements(text, "wpt", "rtept", "trkpt", "trkseg", "trk", "rte"):
        if element.tag == "wpt":
            yield _gpx_position(element), _waypoint_properties(element)
        elif element.tag in ("rtept", "trkpt"):
            positions.append(_gpx_position(element))
            position_times.append(element.findtext("time", "").strip())
        else:
            if positions:
                segments.append(positions)
                segment_times.append(position_times)
                positions = []
                position_times = []
            if element.tag != "trkseg" and segments:
                yield _line_feature(segments, segment_times, _properties(element))
                segments = []
                segment_times = []


def _gpx_position(point: Element) -> _LonLatAltitude:
    attributes = {name.lower(): value for name, value in point.attrib.items()}
    return [_number(attributes.get("lon")), _number(attributes.get("lat")), _number(point.findtext("ele"))]


def _waypoint_properties(waypoint: Element) -> dict[str, str]:
    """Those in its extensions, at any depth, and over them its own."""
    properties: dict[str, str] = {}
    for extensions in waypoint.findall("extensions"):
        for part in extensions.iter():
            properties |= _properties(part)
    return properties | _properties(waypoint)
