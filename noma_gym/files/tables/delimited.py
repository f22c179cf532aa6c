"""A table from CSV, TSV and other delimited text."""

import csv
import io
import re
from collections.abc import Iterator

from noma_gym.files.source import Source
from noma_gym.files.tables.table import Judge, Row, Table, best_table

MAX_ROWS = 5_000_000


def text_table(source: Source, data: bytes, judge: Judge) -> Table:
    """The best reading of delimited UTF-8 text."""
    check_row_count(source, data)

    def reading(delimiter: str) -> Table:
        def rows() -> Iterator[Row]:
            lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
            spaced = map(str.strip, map(str.expandtabs, lines)) if delimiter == " " else lines
            # Without `strict`, a stray quote would swallow the rows after it.
            return csv.reader(spaced, delimiter=delimiter, skipinitialspace=True, strict=True)

        return Table(source, rows, judge, marks_empty_cells=delimiter != " ")

    tables = [reading(delimiter) for delimiter in _delimiters(source, data)]
    if len(tables) > 1 and not any(table.fit for table in tables):
        tables.append(reading(" "))  # a last resort, because it would also split tabs and lose empty cells
    table = best_table(source, tables)
    table.ends_mid_line = not data.endswith((b"\n", b"\r"))
    return table


def check_row_count(source: Source, data: bytes) -> None:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS + 1:
        raise source.error(f"it has more than the limit of {MAX_ROWS:,} rows")


def _delimiters(source: Source, data: bytes) -> str:
    given = source["delimiter"]
    if given is None:
        declared = re.match(rb'"?sep=([ -~\t])"?[\r\n]', data, re.IGNORECASE)  # Excel's hint
        return declared[1].decode() if declared else ",;\t|"
    delimiter = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(given, given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise source.error(f"{source.name('delimiter')} must be one character, tab or space, got {given!r}")
    return delimiter
