"""The one table or map in a zip archive, such as a KMZ file or a regulator's download."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from noma_gym.files import content
from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source

_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".json", ".geojson", ".kml", ".gpx", ".plan", ".waypoints"}
_NOT_DATA = re.compile(r"(^|/)(__macosx/|\.[^./]|read_?me|licen[cs]e(\.txt|\.md)?$|lisez)", re.IGNORECASE)
_MAIN_MEMBERS = ("wpmz/waylines.wpml", "doc.kml")  # of a KMZ; DJI's template.kml is not what is flown


def is_workbook(source: Source, data: bytes) -> bool:
    with parsing(source.path, "zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return "xl/workbook.xml" in archive.namelist()


def unpack(source: Source, data: bytes, expected: str) -> tuple[bytes, str | None]:
    """The text or workbook inside, and the option `sheet` unless it was spent on choosing that."""
    with parsing(source.path, "zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [x for x in archive.infolist() if not x.is_dir() and not _NOT_DATA.search(x.filename)]
        wanted = str(source["sheet"]).lower()
        named = [x for x in files if wanted in (x.filename.lower(), PurePosixPath(x.filename).name.lower())]
        member = named[0] if named else _only_candidate(source, files, expected)
        if member.flag_bits & 1:
            raise source.error(
                f"{quoted(member.filename)} in this zip archive has a password: unpack it first"
            )
        content.check_size(source.path, member.file_size, content.MAX_TEXT_BYTES, "the unpacked file")
        with archive.open(member) as file:
            inner = file.read(member.file_size)  # the stated size may be a lie, so read no more
    kind = content.kind_of(inner[:4096])
    if kind != content.TEXT and not (kind == content.ZIP and is_workbook(source, inner)):
        raise content.wrong_kind(source.path, kind, expected, f"{content.ZIP} of ")
    source.facts["member"] = quoted(member.filename)
    return inner, None if named else source["sheet"]


def _only_candidate(source: Source, files: list[zipfile.ZipInfo], expected: str) -> zipfile.ZipInfo:
    if main := [file for name in _MAIN_MEMBERS for file in files if file.filename.lower() == name]:
        return main[0]
    suffixes = [PurePosixPath(file.filename).suffix.lower() for file in files]
    likely = [file for file, suffix in zip(files, suffixes, strict=True) if suffix in _SUFFIXES]
    if ".shp" in suffixes and not set(suffixes) & (_SUFFIXES - {".txt"}):
        raise content.wrong_kind(source.path, content.SHAPEFILE, expected, f"{content.ZIP} of ")
    if len(likely or files) == 1:
        return (likely or files)[0]
    names = listed(repr(file.filename[-80:]) for file in likely or files) or "nothing"
    if likely:
        raise source.error(f"this zip archive holds {names}: choose one with {source.name('sheet')}")
    raise source.error(f"this is a zip archive of {names}, not {expected}")
