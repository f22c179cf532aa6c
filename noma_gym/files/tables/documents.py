"""The first step for site lists and routes alike: a file becomes a table, a map or a plan."""

import gc
import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple

from noma_gym.files import content
from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import geojson, ground_stations, table_formats
from noma_gym.files.tables.table import Table
from noma_gym.files.tables.text import as_utf8
from noma_gym.files.tables.xml_maps import xml_document

MAX_DOCUMENT_BYTES = 250 * content.MB  # JSON and XML

_GLANCE_BYTES = 4096  # of a file's start or end, which is enough to tell its kind
_XML_START = re.compile(rb"\s*<[?!a-zA-Z]")
_JSON_START = re.compile(rb"\s*(\{|\[\s*[\[{\]])")  # a lone [ may start a header, as in [m]

_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".xlsx", ".json", ".geojson", ".kml", ".gpx"),
    *(".plan", ".waypoints", ".wpml"),
}
_NOT_DATA = re.compile(r"(^|/)(__macosx/|\.[^./]|read_?me|licen[cs]e(\.txt|\.md)?$|lisez)", re.IGNORECASE)
_DJI_WAYLINES = "waylines.wpml"
_DJI_TEMPLATE = "template.kml"  # beside the waylines, which are what is flown
_MAIN_MEMBERS = (_DJI_WAYLINES, "doc.kml")  # of a KMZ
_ENCRYPTED_FLAG = 1
_LONGEST_MEMBER_NAME = 80  # in a message


class _Unpacked(NamedTuple):
    data: bytes
    sheet: str | None  # the option, or None if it was spent on choosing the member
    template: bytes | None  # of a DJI mission, in UTF-8


def open_document(source: Source, expected: str) -> Table | dict[str, Any]:
    """A table, or the JSON of GeoJSON or of a plan. `expected` names the formats that the caller takes."""
    data = content.read_bytes(source.path, expected)
    sheet = source["sheet"]
    template = None
    if _kind_of(data) == content.ZIP and not table_formats.is_workbook(source, data):
        data, sheet, template = _unpack(source, data, expected)
    if _kind_of(data) == content.ZIP:
        source.format = "a workbook"
        return table_formats.workbook_table(source, data, sheet)

    if sheet is not None:
        source.note(
            f"{source.name('sheet')} has no effect, since it names no sheet and no file in an archive."
        )
    data = as_utf8(source, data)
    if _XML_START.match(data):
        content.check_size(source.path, len(data), MAX_DOCUMENT_BYTES, "this XML file")
        with _without_garbage_collection():
            return xml_document(source, data, expected, template)
    if ground_stations.WAYPOINT_FILE_START.match(data):
        content.check_size(source.path, len(data), MAX_DOCUMENT_BYTES, "this waypoint file")
        return ground_stations.waypoints_plan(source, data)
    if table_formats.ARDUPILOT_LOG_START.match(data):
        return table_formats.log_table(source, data)
    if _JSON_START.match(data):
        return _json_document(source, data, expected)
    return table_formats.text_table(source, data)


def is_plan(document: Table | dict[str, Any]) -> bool:
    return isinstance(document, dict) and document.get("fileType") == "Plan"


def _kind_of(data: bytes) -> str:
    return content.kind_of(data[:_GLANCE_BYTES])


def _unpack(source: Source, data: bytes, expected: str) -> _Unpacked:
    """The one text or workbook in a zip archive, such as a KMZ file or a regulator's download."""
    with parsing(source.path, "zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [x for x in archive.infolist() if not x.is_dir() and not _NOT_DATA.search(x.filename)]
        named = _members_called(files, str(source["sheet"]))
        member = named[0] if named else _only_data_member(source, files, expected)
        inner = _member_bytes(source, archive, member, content.MAX_TEXT_BYTES)
        template = None
        if _members_called([member], _DJI_WAYLINES):
            path = member.filename[: -len(_DJI_WAYLINES)] + _DJI_TEMPLATE
            for file in _members_called(files, path)[:1]:
                template = as_utf8(source, _member_bytes(source, archive, file, MAX_DOCUMENT_BYTES))
    kind = _kind_of(inner)
    if kind != content.TEXT and not (kind == content.ZIP and table_formats.is_workbook(source, inner)):
        raise content.wrong_kind(source.path, kind, expected, f"{content.ZIP} of ")
    source.facts["member"] = quoted(member.filename)
    return _Unpacked(data=inner, sheet=None if named else source["sheet"], template=template)


def _members_called(files: list[zipfile.ZipInfo], name: str) -> list[zipfile.ZipInfo]:
    """With or without their folders, which some Windows programs part with a backslash."""
    return [
        x for x in files if name.lower() in (x.filename.lower(), PureWindowsPath(x.filename).name.lower())
    ]


def _member_bytes(source: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo, limit: int) -> bytes:
    if member.flag_bits & _ENCRYPTED_FLAG:
        raise source.error(f"{quoted(member.filename)} in this zip archive has a password: unpack it first")
    content.check_size(source.path, member.file_size, limit, "the unpacked file")
    with archive.open(member) as file:
        return file.read(member.file_size)  # the stated size may be a lie, so read no more


def _only_data_member(source: Source, files: list[zipfile.ZipInfo], expected: str) -> zipfile.ZipInfo:
    for name in _MAIN_MEMBERS:
        found = _members_called(files, name)
        at_the_top = [file for file in found if file.filename.lower() in (name, f"wpmz/{name}")]
        if at_the_top or (name == _DJI_WAYLINES and len(found) == 1):  # zipped again, with its folder
            return (at_the_top or found)[0]
    suffixes = [PurePosixPath(file.filename).suffix.lower() for file in files]
    if ".shp" in suffixes and not set(suffixes) & (_DATA_SUFFIXES - {".txt"}):
        raise content.wrong_kind(source.path, content.SHAPEFILE, expected, f"{content.ZIP} of ")
    likely = [file for file, suffix in zip(files, suffixes, strict=True) if suffix in _DATA_SUFFIXES]
    choices = likely or files
    if len(choices) == 1:
        return choices[0]
    names = listed(repr(file.filename[-_LONGEST_MEMBER_NAME:]) for file in choices) or "nothing"
    if likely:
        raise source.error(f"this zip archive holds {names}: choose one with {source.name('sheet')}")
    raise source.error(f"this is a zip archive of {names}, not {expected}")


def _json_document(source: Source, data: bytes, expected: str) -> dict[str, Any]:
    content.check_size(source.path, len(data), MAX_DOCUMENT_BYTES, "this JSON file")
    if not data[-_GLANCE_BYTES:].rstrip().endswith((b"}", b"]")):  # known without parsing it all
        raise source.error("this JSON file is truncated, or has text after its last bracket")
    try:
        with _without_garbage_collection():
            document = json.loads(data, object_hook=geojson.compact)
    except (ValueError, RecursionError) as error:
        raise source.error(f"this JSON file is truncated or damaged ({error})") from None
    source.format = "a QGroundControl plan" if is_plan(document) else "a GeoJSON file"
    if isinstance(document, tuple):  # a lone point, which `compact` has shortened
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
