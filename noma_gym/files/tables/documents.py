"""The first step for site lists and routes alike: a file becomes a table, a map or a plan."""

import gc
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from noma_gym.files import content
from noma_gym.files.source import Source
from noma_gym.files.tables import archive, geojson, ground_stations
from noma_gym.files.tables.candidates import judge_header
from noma_gym.files.tables.delimited import text_table
from noma_gym.files.tables.table import Table
from noma_gym.files.tables.text import as_utf8
from noma_gym.files.tables.workbook import workbook_table
from noma_gym.files.tables.xml_maps import xml_document

MAX_DOCUMENT_BYTES = 250 * content.MB  # JSON and XML


def open_document(source: Source, expected: str) -> Table | dict[str, Any]:
    """A table, or the JSON of GeoJSON or of a plan. `expected` names the formats that the caller takes."""
    judge, data, sheet = (
        partial(judge_header, source),
        content.read_bytes(source.path, expected),
        source["sheet"],
    )
    if content.kind_of(data[:4096]) == content.ZIP and not archive.is_workbook(source, data):
        data, sheet = archive.unpack(source, data, expected)
    if content.kind_of(data[:4096]) == content.ZIP:
        source.format = "a workbook"
        return workbook_table(source, data, judge, sheet)
    data = as_utf8(source, data)
    if re.match(rb"\s*<[?!a-zA-Z]", data):
        content.check_size(source.path, len(data), MAX_DOCUMENT_BYTES, "this XML file")
        with _without_garbage_collection():
            return xml_document(source, data, expected)
    if ground_stations.WAYPOINTS.match(data):
        content.check_size(source.path, len(data), MAX_DOCUMENT_BYTES, "this waypoint file")
        return ground_stations.waypoints_plan(source, data)
    if ground_stations.TEXT_LOG.match(data):
        return ground_stations.log_table(source, data, judge)
    if re.match(rb"\s*(\{|\[\s*[\[{\]])", data):
        return _json_document(source, data, expected)
    return text_table(source, data, judge)


def is_plan(document: Table | dict[str, Any]) -> bool:
    return isinstance(document, dict) and document.get("fileType") == "Plan"


def _json_document(source: Source, data: bytes, expected: str) -> dict[str, Any]:
    content.check_size(source.path, len(data), MAX_DOCUMENT_BYTES, "this JSON file")
    if not data[-4096:].rstrip().endswith((b"}", b"]")):  # known without parsing it all
        raise source.error("this JSON file is truncated, or has text after its last bracket")
    try:
        with _without_garbage_collection():
            document = json.loads(data, object_hook=geojson.compact)
    except (ValueError, RecursionError) as error:
        raise source.error(f"this JSON file is truncated or damaged ({error})") from None
    source.format = "a QGroundControl plan" if is_plan(document) else "a GeoJSON file"
    if isinstance(document, tuple):
        return {"type": "FeatureCollection", "features": [document]}
    if not isinstance(document, dict):
        raise source.error(f"this is a JSON list, not {expected}")
    return document


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The collector would walk a million new features again and again, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
