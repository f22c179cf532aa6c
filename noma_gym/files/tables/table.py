"""A table as people save it: finding its header among titles and units, and taking out columns."""

import csv
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from noma_gym.files.errors import listed
from noma_gym.files.source import Source
from noma_gym.files.tables import headers
from noma_gym.files.tables.candidates import NAMES_NO_COORDINATES, header_fit
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.columns import TableColumns
from noma_gym.files.tables.numbers import as_column, cell_text

_NO_HEADER = 0  # as a header's row; rows count from 1
_HEADER_SEARCH_ROWS = 100
_HEADER_SAMPLE_ROWS = 8  # below a header, by which it is judged
_COORDINATE_UNITS = {"deg", "degree", "degrees", "decimal", "dd", "m", "metres", "meters", "km", "ft"}
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"}

# OpenCelliD's files for single countries have no header, and are known by their width and first cell.
_OPENCELLID_HEADER = (
    "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
)
_OPENCELLID_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT"}

# A last cell looks cut if it is clearly shorter than nearly all of those before it.
_ROWS_TO_KNOW_A_LENGTH = 20
_ROWS_COMPARED = 1000
_SHORT_CELL_PERCENTILE = 2

TableRow = list[Any]  # text, but a workbook also has numbers and dates


class _Header(NamedTuple):
    row: int
    names: list[str]
    sample: list[TableRow]  # the first rows below it that are not empty
    fit: float


class _Body(NamedTuple):
    """The rows below the header that are not empty. Rows are given by their numbers."""

    texts: dict[int, Sequence[str]]  # the cells of each column that was asked for
    rows: array
    too_long: array
    too_short: array
    last_cells: TableRow  # the whole of the last row
    ends_the_file: bool  # no empty row follows the last


class Table:
    """One way to read a file as rows. Its header is the row that best names coordinates.

    Args:
        source: The file.
        rows: Starts a new pass over all the rows.
        marks_empty_cells: False where spaces part the cells, so that a short row may lack any of them.
        is_typed: Cells may be numbers or dates as well as text.
        ends_mid_line: The text has no line end after its last row, so it may have been cut.

    Attributes:
        header: The columns' names.
        fit: The header's score from `header_fit`, by which ways to read a file are compared.
    """

    def __init__(
        self,
        source: Source,
        rows: Callable[[], Iterator[TableRow]],
        *,
        marks_empty_cells: bool = True,
        is_typed: bool = False,
        ends_mid_line: bool = False,
    ) -> None:
        self.source = source
        self._rows = rows
        self._marks_empty_cells = marks_empty_cells
        self._is_typed = is_typed
        self._ends_mid_line = ends_mid_line

        given = source["header_row"]
        n_top_rows = (given or _HEADER_SEARCH_ROWS) + 2 * _HEADER_SAMPLE_ROWS  # some may be empty
        self._top: list[TableRow] = []
        with suppress(csv.Error):  # a wrong delimiter, or else a fault that `take` will report
            for row in islice(rows(), n_top_rows):
                self._top.append([*map(cell_text, row)])

        possible_rows = range(_HEADER_SEARCH_ROWS) if given is None else [given]
        best = max(map(self._header_at, possible_rows), key=lambda header: header.fit)
        self.header = best.names
        self.fit = best.fit
        self._header_row = best.row
        self._sample = best.sample

    def _header_at(self, row: int) -> _Header:
        sample = self._filled_rows_below(row, _HEADER_SAMPLE_ROWS)
        if row == _NO_HEADER:
            names = self._implied_header(sample)
        else:
            names = self._top[row - 1] if row <= len(self._top) else []
        sample = _padded(sample, len(names))
        fit = header_fit(self.source, names, sample) if names else NAMES_NO_COORDINATES
        return _Header(row=row, names=names, sample=sample, fit=fit)

    def _implied_header(self, sample: list[TableRow]) -> list[str]:
        """For a file with none: OpenCelliD's, or the columns' numbers if the user says that there is none."""
        if not sample:
            return []
        first_row = sample[0]
        opencellid = _OPENCELLID_HEADER.split()
        if first_row[0].strip().upper() in _OPENCELLID_RADIOS and len(first_row) == len(opencellid):
            return opencellid
        if self.source["header_row"] == _NO_HEADER:
            return [str(column + 1) for column in range(max(map(len, sample)))]
        return []

    def _filled_rows_below(self, row: int, most: int | None = None) -> list[TableRow]:
        return list(islice(filter(_is_filled, self._top[row:]), most))

    def columns(self) -> TableColumns:
        """The header, with every row below it that has been read so far."""
        rows = self._filled_rows_below(self._header_row)
        return TableColumns(self.source, self.header, _padded(rows, len(self.header)))

    def first_rows(self) -> list[TableRow]:
        return self._filled_rows_below(_NO_HEADER, _HEADER_SAMPLE_ROWS)

    def note_titles(self) -> None:
        """Account for the rows above the header."""
        titles = [row for row in range(1, self._header_row) if _is_filled(self._top[row - 1])]
        if titles:
            self.source.note(f"the header is row {self._header_row}; took row {listed(titles)} for a title.")

    def join_row_of_units(self, coordinates: Sequence[int]) -> None:
        """If a row of units follows the header, make it a part of the header."""
        if (
            self._header_row == _NO_HEADER
            or not self._sample
            or not _holds_units(self._sample[0], coordinates)
        ):
            return
        units = self._sample.pop(0)
        n_empty_between = [*map(_is_filled, self._top[self._header_row :])].index(True)
        self._header_row += 1 + n_empty_between
        self.header = [headers.with_unit(name, unit) for name, unit in zip(self.header, units, strict=False)]
        self.source.note(f"took row {self._header_row} for the columns' units.")

    def take(self, columns: TableColumns, coordinates: Sequence[int], others: Iterable[int]) -> TableCells:
        """The given columns of every row that is not empty. Rows of the wrong shape are rejected."""
        width = len(self.header)
        body = self._read_body(sorted({*coordinates, *others}), key_column=coordinates[0])
        cells = TableCells(columns, body.texts, np.array(body.rows))
        is_last = cells.rows == cells.rows[-1]

        remedy = "put quotes round cells that hold the delimiter"
        cells.reject(
            np.isin(cells.rows, body.too_long), None, f"has more cells than the header's {width}", remedy
        )
        if not self._marks_empty_cells:
            cells.reject(
                np.isin(cells.rows, body.too_short), None, f"has fewer cells than the header's {width}"
            )
        if len(body.rows) > 1 and _holds_totals(body.last_cells):
            cells.reject(is_last, None, "is a row of totals", "remove it")
        if self._ends_mid_line and body.ends_the_file and _looks_cut(body, width - 1, coordinates):
            problem = "stops short with no line end, so the file looks truncated"
            cells.reject(is_last, None, problem, "end the line if it is whole")
        return cells

    def _read_body(self, wanted: list[int], key_column: int) -> _Body:
        """One pass over what may be millions of rows, so the usual row gets the least work.

        That is a row of the right width with something in `key_column`, which cannot be empty.
        """
        width = len(self.header)
        picked_columns = [*wanted, key_column]  # one more, since `itemgetter` of a single one gives no tuple
        pick = itemgetter(*picked_columns)
        picked: TableRow = []  # row after row
        rows = array("q")
        too_long = array("q")
        too_short = array("q")
        number = self._header_row
        try:
            for number, row in enumerate(islice(self._rows(), self._header_row, None), self._header_row + 1):
                key = row[key_column] if len(row) == width else ""
                if type(key) is str and not key.strip():
                    if not _is_filled(row):
                        continue
                    if len(row) < width:
                        too_short.append(number)
                        row = row + [""] * (width - len(row))
                    elif _is_filled(row[width:]):
                        too_long.append(number)
                picked += pick(row)
                rows.append(number)
                last_cells = row
        except csv.Error as error:
            raise self.source.error(
                f"row {number + 1} has a quote that is not closed, or the file is truncated ({error})"
            ) from None
        if not rows:
            raise self.source.error("there are no rows below the header")
        texts = {}
        for place, column in enumerate(wanted):
            values = picked[place :: len(picked_columns)]
            texts[column] = as_column(values) if self._is_typed else values
        return _Body(
            texts=texts,
            rows=rows,
            too_long=too_long,
            too_short=too_short,
            last_cells=last_cells,
            ends_the_file=rows[-1] == number,
        )


def _looks_cut(body: _Body, last_column: int, coordinates: Sequence[int]) -> bool:
    """A text file carries no length, so a cut shows only as a last row unlike all the others."""
    if list(body.too_short) == [body.rows[-1]]:
        return True
    if last_column not in coordinates or len(body.rows) <= _ROWS_TO_KNOW_A_LENGTH:
        return False
    *lengths, last_length = map(len, body.texts[last_column][-_ROWS_COMPARED:])
    return last_length < float(np.percentile(lengths, _SHORT_CELL_PERCENTILE)) - 1


def _is_filled(row: TableRow) -> bool:
    return bool("".join(map(str, row)).strip())


def _padded(rows: list[TableRow], width: int) -> list[TableRow]:
    return [row + [""] * (width - len(row)) for row in rows]


def _holds_totals(row: TableRow) -> bool:
    """The word may stand in the second cell, after a column that numbers the rows."""
    return any(str(cell).strip(" :").lower() in _TOTALS for cell in row[:2])


def _holds_units(row: TableRow, coordinates: Sequence[int]) -> bool:
    """Dashes alone count too, unless the row also has a name or a number and so is a site."""
    words = [set(headers.split_words(cell.replace("°", "deg"))) for cell in row]
    if all(words[column] and words[column] <= _COORDINATE_UNITS for column in coordinates):
        return True
    return all(cell_words <= _COORDINATE_UNITS for cell_words in words)
