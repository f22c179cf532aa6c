"""The first step for site lists and routes alike: a file becomes a table or a JSON document."""

import gc
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from noma_gym.files import content
from noma_gym.files.source import Source
from noma_gym.files.tables import geojson
from noma_gym.files.tables.coordinates import judge_header
from noma_gym.files.tables.delimited import text_table
from noma_gym.files.tables.table import Table
from noma_gym.files.tables.text import as_utf8
from noma_gym.files.tables.workbook import workbook_table

MAX_JSON_BYTES = 250 * content.MB


def open_document(source: Source, expected: str) -> Table | dict[str, Any]:
    """`expected` names the formats that the caller takes, for the error on any other."""
    judge = partial(judge_header, source)
    if content.file_kind(source.path) == content.ZIP:
        return workbook_table(source, judge, expected)
    data = as_utf8(source, content.read_text_bytes(source.path, expected))
    if re.match(rb"\s*<[?!a-zA-Z]", data):
        raise source.error(f"this is XML or HTML, not {expected}")
    if not re.match(rb"\s*(\{|\[\s*[\[{\]])", data):
        return text_table(source, data, judge)
    content.check_size(source.path, len(data), MAX_JSON_BYTES, "this JSON file")
    if not data[-4096:].rstrip().endswith((b"}", b"]")):  # known without parsing it all
        raise source.error("this JSON file is truncated, or has text after its last bracket")
    try:
        with _without_garbage_collection():
            document = json.loads(data, object_hook=geojson.compact)
    except (ValueError, RecursionError) as error:
        raise source.error(f"this JSON file is truncated or damaged ({error})") from None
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
