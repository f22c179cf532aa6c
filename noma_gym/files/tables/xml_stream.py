"""What the readers of KML, GPX and DJI's missions share: XML as a stream, and features as GeoJSON has them.

The standard library parses them. The libraries for these formats hold the whole tree, and leave entities to
whichever parser is installed.
"""

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from noma_gym.files.errors import quoted
from noma_gym.files.source import Source
from noma_gym.files.tables.geojson import CompactPoint

Feature = dict[str, Any] | CompactPoint
LonLatAltitude = list[float | str]  # as many of the three as the file has


def elements(source: Source, data: bytes, *tags: str) -> Iterator[Element]:
    """Each complete element of these kinds in UTF-8 text, and at last the root with what is left in it.

    Tags are in lower case and without their namespaces. An element is emptied once the next is asked for.
    """
    if re.search(rb"<!ENTITY", data, re.IGNORECASE):
        raise source.error("this XML file declares entities, which are never expanded: save it without them")
    # The declaration may name an encoding other than UTF-8, which the text is in.
    text = io.BytesIO(re.sub(rb"\A\s*<\?xml[^>]*>", b"", data, count=1, flags=re.IGNORECASE))
    plain_tags: dict[str, str] = {}
    for _, element in iterparse(text):
        if element.tag not in plain_tags:
            _, _, spelling = element.tag.rpartition("}")
            plain_tags[element.tag] = spelling.lower()
            source.unused.spellings[spelling.lower()] = spelling
        element.tag = plain_tags[element.tag]
        if element.tag in tags:
            yield element
            element.clear()
    if element.tag not in tags:
        yield element


def number(text: str | None) -> float | str:
    """Anything else stays text, so that the error can name its place."""
    try:
        return float(text or "")
    except ValueError:
        return text or ""


def kml_positions(source: Source, geometry: Element) -> list[LonLatAltitude]:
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
    return [[*map(number, group)] for group in groups]


def feature(kind: str, coordinates: list, properties: dict[str, Any]) -> Feature:
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def line_feature(
    lines: list[list[LonLatAltitude]], times: list[list[str]], properties: dict[str, Any]
) -> Feature:
    """`times` has a list for each of the `lines`."""
    if any(time for part in times for time in part):
        properties["coordTimes"] = times
    return feature("MultiLineString", lines, properties)
