"""KML and GPX as the features of a GeoJSON document, so that all three share one reader."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import dji, headers
from noma_gym.files.tables.geojson import CLAMPED_MODE, MIXED_MODES, altitude_datum, is_clamped_mode
from noma_gym.files.tables.xml_stream import (
    Feature,
    LonLatAltitude,
    elements,
    feature,
    kml_positions,
    line_feature,
    number,
)

_ROOT_SEARCH_BYTES = 20_000  # comments, such as a licence, may come before the root element
_KML_ROOTS = ("kml", "document", "folder", "placemark")
_KML_LINES = ("linestring", "track")
_KML_GROUPS = ("placemark", "multigeometry", "multitrack")
_NOT_PROPERTIES = {"description", "styleurl", "visibility", "open", "snippet", "ele", "desc", "cmt", "sym"}

# The fields that are used, and those that only say how to draw, who wrote the file or how good a fix was.
_KNOWN_KML_FIELDS = (
    *("coordinates", "coord", "when", "begin", "altitudeMode", "Model", "Data", "Simple*Data"),
    *(
        "altitudeOffset=0",
        "extrude",
        "tessellate",
        "drawOrder",
        "interpolate",
        "*Style",
        "StyleMap",
        "styleUrl",
    ),
    *("name", "description", "snippet", "visibility", "open", "LookAt", "Camera", "Region", "Schema"),
    *("*Overlay", "Tour", "balloonVisibility", "author", "link", "address", "NetworkLinkControl"),
)
_KNOWN_GPX_FIELDS = (
    *("ele", "time", "metadata", "name", "desc", "cmt", "sym", "src", "link", "url*", "type", "number"),
    *("author", "email", "keywords", "*colo*r", "fix", "sat", "?dop", "*dgps*", "geoidheight", "magvar"),
)


def xml_document(source: Source, data: bytes, expected: str, template: bytes | None) -> dict[str, Any]:
    """The FeatureCollection in UTF-8 text. `template` is the file that DJI keeps beside a mission."""
    root = _root_tag(data)
    if root != "gpx" and root not in _KML_ROOTS:
        raise source.error(f"this is XML or HTML of the kind {quoted(root)}, not {expected}")
    if dji.MISSION_TAG.search(data):
        features = dji.mission_features(source, data, template)
    else:
        name = "GPX" if root == "gpx" else "KML"
        source.format = f"a {name} file"
        with parsing(source.path, f"{name} file"):
            features = list(_gpx_features(source, data) if root == "gpx" else _kml_features(source, data))
    return {"type": "FeatureCollection", "features": features}


def _root_tag(data: bytes) -> str:
    start = re.sub(rb"<!--.*?-->", b"", data[:_ROOT_SEARCH_BYTES], flags=re.DOTALL)
    root = re.search(rb"<(?:\w+:)?(?P<tag>[a-zA-Z]+)", start)
    return root["tag"].decode().lower() if root else ""


def _properties(element: Element) -> dict[str, str]:
    leaves = (child for child in element if not len(child) and child.tag not in _NOT_PROPERTIES)
    return {child.tag: child.text.strip() for child in leaves if child.text}


# KML.


def _kml_features(source: Source, data: bytes) -> Iterator[Feature]:
    source.unused.know(_KNOWN_KML_FIELDS)
    links = []
    has_features = False
    for element in elements(source, data, "placemark", "networklink"):
        if element.tag == "networklink":
            links.append(quoted(element.findtext(".//href", "")))
        elif element.tag != "placemark":
            source.unused.add_element(element)
        elif found := _placemark_feature(source, element):
            has_features = True
            for child in filter(len, element):  # the others are its properties
                source.unused.add_element(child)
            yield found
    if links and not has_features:
        raise source.error(f"this KML file only links to {listed(links)}: give that file itself")
    if links:
        source.note(f"its links to {listed(links)} are not followed.")


def _placemark_feature(source: Source, placemark: Element) -> Feature | None:
    """Its lines, or else its points, or else a polygon with no coordinates. None if it has no geometry."""
    properties: dict[str, Any] = _properties(placemark)
    properties.pop("altitudemode", None)
    points = []
    lines = []
    times = []
    point_modes = set()  # of the parts that have altitudes
    line_modes = set()
    shared_mode = CLAMPED_MODE  # KML's default
    for part in placemark.iter():
        if part.tag in ("data", "simpledata"):
            properties[_data_name(part)] = (part.findtext("value") or part.text or "").strip()
        elif part.tag == "simplearraydata":  # a value for each point of a track
            source.unused.add(part.get("name", part.tag), [value.text for value in part])
        elif part.tag in ("timestamp", "timespan"):
            properties["time"] = (part.findtext("when") or part.findtext("begin", "")).strip()
        elif part.tag in _KML_GROUPS:
            shared_mode = _altitude_mode(part, shared_mode)
        elif part.tag in ("point", "model", *_KML_LINES):
            mode = _altitude_mode(part, shared_mode)
            positions = _model_positions(part) if part.tag == "model" else kml_positions(source, part)
            positions = _with_offset(source, part, positions, mode)
            modes = {mode} if any(any(position[2:]) for position in positions) else set()
            if part.tag in _KML_LINES:
                lines.append(positions)
                times.append([(when.text or "").strip() for when in part.findall("when")])
                line_modes |= modes
            elif part.tag == "point" or placemark.find(".//point") is None:  # or the model only draws it
                if source.prefix == "sites" and altitude_datum(mode) != "ground":
                    positions = [*map(_without_zero_altitude, positions)]
                points += positions or [[]]  # an empty one stays, to be reported
                point_modes |= modes

    if modes := line_modes if lines else point_modes:
        properties["altitudeMode"] = min(modes) if len(set(map(altitude_datum, modes))) == 1 else MIXED_MODES
    if lines:
        return line_feature(lines, times, properties)
    if len(points) == 1:
        return points[0], properties
    if points:
        return feature("MultiPoint", points, properties)
    return None if placemark.find(".//coordinates") is None else feature("Polygon", [], properties)


def _altitude_mode(part: Element, default: str) -> str:
    return part.findtext("altitudemode", "").strip() or default


def _with_offset(
    source: Source, geometry: Element, positions: list[LonLatAltitude], mode: str
) -> list[LonLatAltitude]:
    """Google's altitudeOffset raises a whole geometry. Once it is used, it is taken out of the element."""
    element = geometry.find("altitudeoffset")
    if element is None or is_clamped_mode(mode):
        return positions
    offset_m = number(element.text)
    if isinstance(offset_m, str) or not offset_m:
        return positions
    geometry.remove(element)
    source.note("added each altitudeOffset to the altitudes that it belongs to.")
    raised = []
    for position in positions:
        [altitude] = position[2:] or [0.0]
        raised.append(position if isinstance(altitude, str) else [*position[:2], altitude + offset_m])
    return raised


def _model_positions(model: Element) -> list[LonLatAltitude]:
    """Where a 3D model stands."""
    location = model.find("location")
    if location is None:
        return []
    return [[number(location.findtext(tag, "0")) for tag in ("longitude", "latitude", "altitude")]]


def _without_zero_altitude(point: LonLatAltitude) -> LonLatAltitude:
    """An altitude of 0 is that of a pin on the map, and no height."""
    return point[:2] if point[2:] == [0] else point


def _data_name(data: Element) -> str:
    """The name that is shown may have a unit that the other lacks."""
    name = data.get("name", "")
    unit = headers.length_unit(data.findtext("displayname", ""))
    return f"{name} ({unit})" if unit and headers.datum(name) and not headers.length_unit(name) else name


# GPX.


def _gpx_features(source: Source, data: bytes) -> Iterator[Feature]:
    """A point for each waypoint, and a line for each route or track. An element comes after its children."""
    source.unused.know(_KNOWN_GPX_FIELDS)
    positions = []  # of the segment that is being read
    position_times = []
    segments = []  # of the route or track that is being read
    segment_times = []
    for element in elements(source, data, "wpt", "rtept", "trkpt", "trkseg", "trk", "rte"):
        if element.tag == "wpt":
            yield _gpx_position(element), _waypoint_properties(element)
            continue
        source.unused.add_element(element)
        if element.tag in ("rtept", "trkpt"):
            positions.append(_gpx_position(element))
            position_times.append(element.findtext("time", "").strip())
        else:
            if positions:
                segments.append(positions)
                segment_times.append(position_times)
                positions = []
                position_times = []
            if element.tag != "trkseg" and segments:
                yield line_feature(segments, segment_times, _properties(element))
                segments = []
                segment_times = []


def _gpx_position(point: Element) -> LonLatAltitude:
    attributes = {name.lower(): value for name, value in point.attrib.items()}
    return [number(attributes.get("lon")), number(attributes.get("lat")), number(point.findtext("ele"))]


def _waypoint_properties(waypoint: Element) -> dict[str, str]:
    """Those in its extensions, at any depth, and over them its own."""
    properties: dict[str, str] = {}
    for extensions in waypoint.findall("extensions"):
        for part in extensions.iter():
            properties |= _properties(part)
    return properties | _properties(waypoint)
