"""From a file of zones to its JSON, and whether a file of unknown purpose holds zones."""

import gzip
import json
import os
import re
from collections import Counter
from contextlib import suppress
from typing import Any

from noma_gym.files import content
from noma_gym.files.errors import parsing
from noma_gym.files.source import Source
from noma_gym.files.tables.text import as_utf8

TO_GEOJSON = "`ogr2ogr -t_srs EPSG:4326 out.geojson FILE`"

_MAX_ZONES_BYTES = 50 * content.MB
_GLANCE_BYTES = 8 * content.MB  # of a file's start, by which its purpose is told
_JSON_START = re.compile(rb"[\s\xef\xbb\xbf\xfe\xff]*(\{|\[\s*[{\]])")  # after any byte-order mark
_PREAMBLE = re.compile(rb"\s*(//|/\*|```)")  # a comment, or the fence of a block that was pasted
_GEOMETRY_TYPE = re.compile(
    rb'"(?:sub)?type"\s*:\s*"\s*(?:multi)?(point|linestring|polygon|circle)\s*"', re.IGNORECASE
)
# In these, a letter's second byte can be that of a backslash, so any other reading breaks the JSON.
_DOUBLE_BYTE_ENCODINGS = ("cp932", "gb18030", "cp950")


def holds_zones(path: str | os.PathLike) -> bool:
    """Whether it is JSON with no line, and with no more bare points than polygons and circles."""
    kind = content.file_kind(path)
    if kind not in (content.TEXT, content.GZIP):
        return False
    with parsing(path, "gzip file"), gzip.open(path) if kind == content.GZIP else open(path, "rb") as file:
        start = file.read(_GLANCE_BYTES).replace(b"\0", b"")  # which makes ASCII of UTF-16
    if not (_JSON_START.match(start) or _PREAMBLE.match(start)):
        return False
    counts = Counter(name.lower() for name in _GEOMETRY_TYPE.findall(start))
    n_areas = counts[b"polygon"] + counts[b"circle"]
    n_bare_points = counts[b"point"] - counts[b"circle"]
    return n_areas >= max(n_bare_points, 1) and not counts[b"linestring"]


def open_zones(source: Source) -> dict[str, Any]:
    """The file's JSON. A bare list becomes the `features` of a dict."""
    if content.file_kind(source.path) == content.ZIP:
        raise source.error(f"this is a zip archive: unpack it, and if it holds no JSON, try {TO_GEOJSON}")
    content.check_size(source.path, os.path.getsize(source.path), _MAX_ZONES_BYTES, "this file of zones")
    data = content.read_bytes(source.path, "GeoJSON")
    content.check_size(source.path, len(data), _MAX_ZONES_BYTES, "this file of zones")  # once unpacked
    document = _parsed(source, data)
    return {"features": document} if isinstance(document, list) else document


def _parsed(source: Source, data: bytes) -> Any:
    text = as_utf8(source, data)
    if _PREAMBLE.match(text):
        raise source.error("it starts with a comment or a code fence, which JSON does not allow: remove that")
    if not _JSON_START.match(text):
        raise source.error(f"this is not GeoJSON; {TO_GEOJSON} converts a map")
    try:
        return json.loads(text, strict=False)  # a line break in a remark does no harm
    except (ValueError, RecursionError) as error:
        problem = f"this JSON file is truncated or damaged ({error})"
    is_encoding_guessed = bool(source.notes)
    if not is_encoding_guessed:
        raise source.error(problem)
    for encoding in _DOUBLE_BYTE_ENCODINGS:
        with suppress(ValueError, RecursionError):
            document = json.loads(data.decode(encoding), strict=False)
            source.notes.clear()
            source.note(f"not valid UTF-8, so it is read as {encoding}; no_fly_encoding changes this.")
            return document
    raise source.error(f"{problem}, or it needs no_fly_encoding, since it is not UTF-8")
