"""Tables as people save them: finding the delimiter, the sheet and the header, and taking out columns."""

import csv
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from noma_gym.files.errors import listed, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import headers
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.columns import Columns
from noma_gym.files.tables.typed import as_column, cell_text

_HEADER_SEARCH = 100
_SAMPLE = 8
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
_COORDINATE_UNITS = {"deg", "degree", "degrees", "decimal", "dd", "m", "metres", "meters", "km", "ft"}
_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"}
_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT"}

Row = list[Any]  # text, but a workbook also has numbers and dates
Judge = Callable[[Row, list[Row]], float]  # how well a header and some rows below it fit; 0 for not at all


class Table:
    """One way to read a file. Its header is the row that `judge` likes best, and `fit` says how much.

    With `is_typed`, cells may be numbers or dates as well as text.
    """

    def __init__(
        self,
        source: Source,
        rows: Callable[[], Iterator[Row]],
        judge: Judge,
        *,
        marks_empty_cells: bool = True,
        is_typed: bool = False,
    ) -> None:
        self.source, self._rows, self._marks_empty_cells = source, rows, marks_empty_cells
        self.ends_mid_line, self._is_typed = False, is_typed
        given = source["header_row"]
        self._top: list[Row] = []
        with suppress(csv.Error):  # a wrong delimiter, or else a fault that `take` will report
            for row in islice(rows(), (given or _HEADER_SEARCH) + 2 * _SAMPLE):
                self._top.append([*map(cell_text, row)])
        options = [self._read_from(row) for row in (range(_HEADER_SEARCH) if given is None else [given])]
        fits = [judge(header, sample) if header else 0.0 for _, header, sample in options]
        self.fit = max(fits)
        self._header_row, self.header, self.sample = options[fits.index(self.fit)]

    def _read_from(self, row: int) -> tuple[int, Row, list[Row]]:
        """The header at `row`, counted from 1, and the first rows below it. Row 0 stands for no header."""
        sample = list(islice(filter(_filled, self._top[row:]), _SAMPLE))
        if row > 0:
            header = self._top[row - 1] if row <= len(self._top) else []
        elif sample and sample[0][0].strip().upper() in _RADIOS and len(sample[0]) == 14:
            header = _OPENCELLID.split()
        else:
            unnamed = self.source["header_row"] == 0
            header = [str(index + 1) for index in range(max(map(len, sample), default=0) * unnamed)]
        return row, header, [cells + [""] * (len(header) - len(cells)) for cells in sample]

    def columns(self) -> Columns:
        """The header, with every row below it that has been read so far."""
        rows = filter(_filled, self._top[self._header_row :])
        return Columns(self.source, self.header, [row + [""] * (len(self.header) - len(row)) for row in rows])

    def first_rows(self) -> list[Row]:
        return list(islice(filter(_filled, self._top), _SAMPLE))

    def settle(self, coordinates: Sequence[int]) -> None:
        """Account for the rows above the header, and join a row of units below it to the header."""
        titles = [
            number for number, row in enumerate(self._top[: max(0, self._header_row - 1)], 1) if _filled(row)
        ]
        if titles:
            self.source.note(f"the header is row {self._header_row}; took row {listed(titles)} for a title.")
        if self.sample and self._header_row and _holds_units(self.sample[0], coordinates):
            units = self.sample.pop(0)
            self._header_row += 1 + [*map(_filled, self._top[self._header_row :])].index(True)
            self.header = [
                headers.with_unit(name, unit) for name, unit in zip(self.header, units, strict=False)
            ]
            self.source.note(f"took row {self._header_row} for the columns' units.")

    def take(self, columns: Columns, coordinates: Sequence[int], others: Iterable[int]) -> Cells:
        """The given columns of every row that is not empty."""
        wanted = sorted({*coordinates, *others})
        pick, width, key = itemgetter(*wanted, wanted[0]), len(self.header), coordinates[0]
        texts: Row = []
        numbers, long, short = array("q"), array("q"), array("q")
        number = self._header_row
        try:
            for number, row in enumerate(islice(self._rows(), self._header_row, None), self._header_row + 1):
                if len(row) != width or (type(cell := row[key]) is str and not cell.strip()):
                    if not _filled(row):
                        continue
                    if len(row) < width:
                        short.append(number)
                        row = row + [""] * (width - len(row))
                    elif _filled(row[width:]):
                        long.append(number)
                texts += pick(row)
                numbers.append(number)
                last = row
        except csv.Error as error:
            raise self.source.error(
                f"row {number + 1} has a quote that is not closed, or the file is truncated ({error})"
            ) from None
        if not numbers:
            raise self.source.error("there are no rows below the header")
        convert = as_column if self._is_typed else lambda cells: cells
        taken = {column: convert(texts[place :: len(wanted) + 1]) for place, column in enumerate(wanted)}
        cells = Cells(columns, taken, np.array(numbers))
        problem = f"has more cells than the header's {width}"
        cells.reject(
            np.isin(cells.rows, long), None, problem, "put quotes round cells that hold the delimiter"
        )
        if not self._marks_empty_cells:
            cells.reject(np.isin(cells.rows, short), None, f"has fewer cells than the header's {width}")
        if len(numbers) > 1 and any(str(cell).strip(" :").lower() in _TOTALS for cell in last[:2]):
            cells.reject(cells.rows == numbers[-1], None, "is a row of totals", "remove it")
        if self.ends_mid_line and numbers[-1] == number:
            _check_last_row(cells, list(short) == [number], width - 1 if width - 1 in coordinates else None)
        return cells


def _check_last_row(cells: Cells, lacks_cells: bool, last_coordinate: int | None) -> None:
    """A text file carries no length, so a cut shows only as a last row unlike all the others."""
    lacks_digits = False
    if last_coordinate is not None and len(cells.rows) > 20:
        *others, last = map(len, cells.texts[last_coordinate][-1000:])
        lacks_digits = last < float(np.percentile(others, 2)) - 1
    if lacks_cells or lacks_digits:
        problem = "stops short with no line end, so the file looks truncated"
        cells.reject(cells.rows == cells.rows[-1], None, problem, "end the line if it is whole")


def _filled(row: Row) -> bool:
    return bool("".join(map(str, row)).strip())


def _holds_units(row: Row, coordinates: Sequence[int]) -> bool:
    """Dashes alone count too, unless the row also has a name or a number and so is a site."""
    bags = [set(headers.words(cell.replace("°", "deg"))) for cell in row]
    if all(bags[column] and bags[column] <= _COORDINATE_UNITS for column in coordinates):
        return True
    return all(bag <= _COORDINATE_UNITS for bag in bags)


def best_table(source: Source, tables: Sequence[Table]) -> Table:
    table = max(tables, key=lambda table: table.fit)
    if table.fit > 0:
        return table
    firsts = list(chain.from_iterable(table.first_rows() for table in tables[:4]))
    if not firsts:
        raise source.error("it holds no table: it is empty, or its first row has a quote that is not closed")
    given = [name for name in ("lat", "lon", "x", "y", "position") if source[f"{name}_column"] is not None]
    asked = " with " + " and ".join(
        f"{source.name(f'{n}_column')} {quoted(source[f'{n}_column'])}" for n in given
    )
    option, widest = source.name, max(firsts, key=len)
    raise source.error(
        f"found no header{asked if given else ' that names coordinates'}; the likeliest row holds "
        f"{listed(map(quoted, widest), 12)}: set {option('lat_column')} and "
        f"{option('lon_column')}, {option('x_column')} and {option('y_column')}, or "
        f"{option('position_column')} ({option('header_row')} 0 if there is no header)"
    )
