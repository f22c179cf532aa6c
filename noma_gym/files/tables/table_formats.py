"""A `Table` from delimited text, an ArduPilot text log or an .xlsx workbook.

Each delimiter or sheet is one way to read the file, and the way whose header fits best is taken.
"""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial

from python_calamine import CalamineSheet, CalamineWorkbook

from noma_gym.files.content import MAX_TEXT_BYTES, check_size
from noma_gym.files.errors import FileError, listed, parsing, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables.candidates import HOLDS_COORDINATES, NAMES_NO_COORDINATES, shortlist
from noma_gym.files.tables.table import Table, TableRow

MAX_ROWS = 5_000_000
MAX_SHEET_CELLS = 30_000_000
ARDUPILOT_LOG_START = re.compile(rb"\s*FMT\s*,\s*\d+\s*,", re.IGNORECASE)

_USUAL_DELIMITERS = ",;\t|"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_EXCEL_HINT = re.compile(rb'"?sep=(?P<delimiter>[ -~\t])"?[\r\n]', re.IGNORECASE)
_SHEET_EXTENT = re.compile(rb'dimension ref="\w+:([A-Z]+)(\d+)"')
_SHEET_START_BYTES = 4096  # the extent comes before the cells
_MOST_CELLS_LISTED = 12
_MOST_TABLES_QUOTED = len(_USUAL_DELIMITERS)  # split by spaces too, any sentence would be the widest row


def _best_table(source: Source, tables: Sequence[Table]) -> Table:
    table = max(tables, key=lambda table: table.fit)
    # In prose, a line may name a position that none of the lines below it holds.
    if table.fit == NAMES_NO_COORDINATES or not shortlist(table.columns()):
        raise _no_header_error(source, tables[:_MOST_TABLES_QUOTED])
    return table


def _no_header_error(source: Source, tables: Sequence[Table]) -> FileError:
    first_rows = [row for table in tables for row in table.first_rows()]
    if not first_rows:
        return source.error("it holds no table: it is empty, or its first row has a quote that is not closed")
    option = source.name
    given = [
        f"{option(name)} {quoted(source[name])}"
        for name in ("lat_column", "lon_column", "x_column", "y_column", "position_column")
        if source[name] is not None
    ]
    sought = f"with {' and '.join(given)}" if given else "that names coordinates"
    widest = max(first_rows, key=len)
    return source.error(
        f"found no header {sought}; the likeliest row holds "
        f"{listed(map(quoted, widest), _MOST_CELLS_LISTED)}: set {option('lat_column')} and "
        f"{option('lon_column')}, {option('x_column')} and {option('y_column')}, or "
        f"{option('position_column')} ({option('header_row')} 0 if there is no header)"
    )


# Delimited text.


def text_table(source: Source, data: bytes) -> Table:
    """The best reading of CSV, TSV or other delimited UTF-8 text."""
    check_row_count(source, data)

    def split_by(delimiter: str) -> Table:
        return Table(
            source,
            partial(_text_rows, data, delimiter),
            marks_empty_cells=delimiter != " ",
            ends_mid_line=not data.endswith((b"\n", b"\r")),
        )

    tables = [split_by(delimiter) for delimiter in _delimiters(source, data)]
    if len(tables) > 1 and all(table.fit == NAMES_NO_COORDINATES for table in tables):
        tables.append(split_by(" "))  # a last resort, because it would also split tabs and lose empty cells
    return _best_table(source, tables)


def check_row_count(source: Source, data: bytes) -> None:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS + 1:
        raise source.error(f"it has more than the limit of {MAX_ROWS:,} rows")


def _delimiters(source: Source, data: bytes) -> str:
    """The characters to try."""
    given = source["delimiter"]
    if given is None:
        hint = _EXCEL_HINT.match(data)
        return hint["delimiter"].decode() if hint else _USUAL_DELIMITERS
    delimiter = _DELIMITER_NAMES.get(given, given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise source.error(f"{source.name('delimiter')} must be one character, tab or space, got {given!r}")
    return delimiter


def _text_rows(data: bytes, delimiter: str) -> Iterator[TableRow]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    if delimiter == " ":
        lines = map(str.strip, map(str.expandtabs, lines))
    # Without `strict`, a stray quote would swallow the rows after it.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


# ArduPilot's text logs. Each line is a message, and a message FMT gives the header of each other kind.


def log_table(source: Source, data: bytes) -> Table:
    """The POS messages of an ArduPilot text log or, if it has none, its GPS messages."""
    check_row_count(source, data)
    for message in ("POS", "GPS"):
        lines = _message_lines(data, message.encode())
        if lines:
            break
    else:
        raise source.error("this ArduPilot log has no POS or GPS messages, and so no positions")

    def rows() -> Iterator[TableRow]:
        return ([cell.strip() for cell in line.decode().split(",")] for line in lines)

    source.facts["messages"] = message
    table = Table(source, rows, marks_empty_cells=False)
    if table.fit == NAMES_NO_COORDINATES:
        raise source.error(f"this ArduPilot log's {message} messages have no Lat and Lng")
    return table


def _message_lines(data: bytes, message: bytes) -> list[bytes]:
    """A header and the messages of one kind, or nothing if there are none.

    Other lines are left empty and the header takes the first, so that rows keep their numbers in the file.
    """
    declared = re.search(rb"(?i)FMT *, *\d+ *, *\d+ *, *%b *, *\w+ *,(?P<fields>[^\r\n]+)" % message, data)
    if not declared:
        return []
    is_message = re.compile(rb"(?i)%b *," % message).match
    lines = [line if is_message(line) else b"" for line in data.splitlines()]
    if not any(lines):
        return []
    lines[0] = b"message," + declared["fields"]
    return lines


# Workbooks.


def is_workbook(source: Source, data: bytes) -> bool:
    """Whether a zip archive is an .xlsx file."""
    with parsing(source.path, "zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return "xl/workbook.xml" in archive.namelist()


def workbook_table(source: Source, data: bytes, wanted: str | None) -> Table:
    """The sheet that is `wanted`, or the only one with coordinates."""
    with parsing(source.path, "workbook"):
        _check_workbook_size(source, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if wanted is None or name.lower() == str(wanted).lower()]
        sheets = [book.get_sheet_by_name(name) for name in names]
    if not names:
        known = listed(map(quoted, book.sheet_names))
        raise source.error(f"{source.name('sheet')} is {quoted(wanted)}, but the sheets are {known}")
    tables = [Table(source, partial(_sheet_rows, sheet), is_typed=True) for sheet in sheets]
    fitting = [
        quoted(name) for name, table in zip(names, tables, strict=True) if table.fit >= HOLDS_COORDINATES
    ]
    if len(fitting) > 1:
        raise source.error(
            f"sheets {listed(fitting)} each hold coordinates: choose one with {source.name('sheet')}"
        )
    table = _best_table(source, tables)
    source.facts["sheet"] = quoted(names[tables.index(table)])
    return table


def _check_workbook_size(source: Source, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size(source.path, unpacked, MAX_TEXT_BYTES, "the unpacked workbook")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                with archive.open(name) as sheet:
                    _check_extent(source, sheet.read(_SHEET_START_BYTES))


def _check_extent(source: Source, start: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away would exhaust the memory."""
    extent = _SHEET_EXTENT.search(start)
    if not extent:
        return
    last_column, last_row = extent.groups()
    width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last_column)))
    if width * int(last_row) > MAX_SHEET_CELLS:
        corner = (last_column + last_row).decode()
        raise source.error(f"a sheet reaches to cell {corner}, over the limit of {MAX_SHEET_CELLS:,} cells")


def _sheet_rows(sheet: CalamineSheet) -> Iterator[TableRow]:
    """From cell A1 on; calamine leaves out the empty columns at the left."""
    if sheet.start is not None:
        _, first_column = sheet.start
        indent: TableRow = [""] * first_column
        yield from (indent + row for row in sheet.iter_rows())
