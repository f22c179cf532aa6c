"""A table from an .xlsx workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial

from python_calamine import CalamineSheet, CalamineWorkbook

from noma_gym.files.content import MAX_TEXT_BYTES, check_size
from noma_gym.files.errors import listed, parsing, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables.table import Judge, Row, Table, best_table

MAX_CELLS = 30_000_000


def workbook_table(source: Source, data: bytes, judge: Judge, wanted: str | None) -> Table:
    """The sheet that is `wanted`, or the only one with coordinates."""
    with parsing(source.path, "workbook"):
        _check_archive(source, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if wanted is None or name.lower() == str(wanted).lower()]
        sheets = [book.get_sheet_by_name(name) for name in names]
    if not names:
        known = listed(map(quoted, book.sheet_names))
        raise source.error(f"{source.name('sheet')} is {quoted(wanted)}, but the sheets are {known}")
    tables = [Table(source, partial(_rows, sheet), judge, is_typed=True) for sheet in sheets]
    fitting = [quoted(name) for name, table in zip(names, tables, strict=True) if table.fit >= 1]
    if len(fitting) > 1:
        raise source.error(
            f"sheets {listed(fitting)} each hold coordinates: choose one with {source.name('sheet')}"
        )
    table = best_table(source, tables)
    source.facts["sheet"] = quoted(names[tables.index(table)])
    return table


def _check_archive(source: Source, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size(source.path, unpacked, MAX_TEXT_BYTES, "the unpacked workbook")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as sheet:
                    _check_extent(source, sheet.read(4096))


def _check_extent(source: Source, start: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away would exhaust the memory."""
    extent = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', start)
    if extent:
        width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(extent[1][::-1]))
        if width * int(extent[2]) > MAX_CELLS:
            corner = (extent[1] + extent[2]).decode()
            raise source.error(f"a sheet reaches to cell {corner}, over the limit of {MAX_CELLS:,} cells")


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    """From cell A1 on; calamine leaves out the empty columns at the left."""
    if sheet.start is not None:
        indent: Row = [""] * sheet.start[1]
        yield from (indent + row for row in sheet.iter_rows())
