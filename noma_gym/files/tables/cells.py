"""The columns taken from a table, and the record of which rows are good."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np

from noma_gym.files.errors import listed, quoted
from noma_gym.files.tables import numbers
from noma_gym.files.tables.columns import TableColumns
from noma_gym.files.tables.numbers import DoubtfulMark, NumberColumn

_DECIMAL_MARKS = {"point": ".", "comma": ","}


class TableCells:
    """Some whole columns of a table, each of R cells.

    Attributes:
        texts: For the index of each column that was taken, its cells.
        rows: (R,) the number of each row, as a spreadsheet would show it.
        noun: What messages call a row: "row", or in a map "feature", "line" or "point".
        good: (R,) False where a row has been left out. Its cells stay, so that indices hold.
        used: The indices of the columns that have played a part so far.
    """

    def __init__(
        self, columns: TableColumns, texts: dict[int, Sequence[str]], rows: np.ndarray, noun: str = "row"
    ) -> None:
        self.source = columns.source
        self.header = columns.names
        self.columns = columns
        self.texts = texts
        self.rows = rows
        self.noun = noun
        self.good = np.ones(len(rows), bool)
        self.used: set[int] = set()

    def shrink(self, kept: np.ndarray) -> None:
        """Forget all but the rows where (R,) `kept` holds."""
        self.rows = self.rows[kept]
        self.good = self.good[kept]
        self.texts = {column: _kept_cells(texts, kept) for column, texts in self.texts.items()}

    def record_use(self, what: str, columns: Sequence[int], unit: str = "") -> None:
        """Record a choice for the file's summary."""
        self.used.update(columns)
        named = " + ".join(quoted(self.header[column]) for column in columns)
        self.source.used.append(f"{what} {named} ({unit})" if unit else f"{what} {named}")

    def place(self, index: int, column: int | None) -> str:
        """Such as `row 4`, or `row 4, column 'lat': '91'`."""
        row = f"{self.noun} {self.rows[index]}"
        if column is None:
            return row
        return f"{row}, column {quoted(self.header[column])}: {quoted(self.texts[column][index])}"

    def count(self, indices: np.ndarray) -> str:
        """Such as `3 rows (4, 9, 12)`."""
        if len(indices) == 1:
            return f"{self.noun} {self.rows[indices[0]]}"
        return f"{len(indices):,} {self.noun}s ({listed(self.rows[indices])})"

    def is_blank(self, column: int) -> bool:
        return all(map(numbers.is_empty, numbers.some_distinct(self.texts[column])))

    def reject(self, bad: np.ndarray, column: int | None, problem: str, remedy: str = "correct it") -> None:
        """Stop at the rows where (R,) `bad` holds, or skip them with a note if the user asks."""
        indices = np.flatnonzero(bad & self.good)
        if not len(indices):
            return
        fault = f"{self.place(indices[0], column)} {problem}"
        can_skip = len(indices) < self.good.sum()  # or nothing would be left
        if can_skip and self.source["bad_rows"] == "skip":
            self.drop(bad, f"as {fault}")
            return
        others = f" ({len(indices) - 1:,} more like it)" if len(indices) > 1 else ""
        if len(indices) <= self.good.sum() / 2:  # if most rows are bad, the rest are hardly right
            remedy += f", or set {self.source.name('bad_rows')} to skip"
        raise self.source.error(f"{fault}{others}; {remedy}")

    def drop(self, unwanted: np.ndarray, reason: str) -> None:
        """Leave out the rows where (R,) `unwanted` holds, with a note."""
        indices = np.flatnonzero(unwanted & self.good)
        if not len(indices):
            return
        self.good[indices] = False
        if not self.good.any():
            raise self.source.error(f"nothing is left after leaving out {self.count(indices)}, {reason}")
        self.source.note(f"left out {self.count(indices)}, {reason}.")

    def lengths_m(self, column: int, unit: str) -> np.ndarray:
        """(R,) from a column in `unit`."""
        values = numbers.parse_column(self.texts[column], partial(numbers.parse_length, unit=unit))
        return self.with_thousands(column, values) * numbers.METRES_PER_UNIT[unit]

    def with_thousands(self, column: int, values: np.ndarray) -> np.ndarray:
        """`values`, in which 1,234 was read as a decimal, corrected wherever that mark groups thousands."""
        if isinstance(self.texts[column], NumberColumn):
            return values
        decimal = None if self.source["decimal"] is None else _DECIMAL_MARKS[self.source["decimal"]]
        if decimal != "," and not any("," in "".join(texts) for texts in self._number_columns(column)):
            return values  # with no comma anywhere, a point is the decimal mark
        doubtful = numbers.doubtful_marks(self.texts[column])
        if doubtful and decimal is None:
            decimal = self._decimal_mark(column, doubtful[0])
        values[[row for row, mark in doubtful if mark != decimal]] *= 1000
        return values

    def _number_columns(self, column: int) -> list[Sequence[str]]:
        """This column and the others of text that start with a number, which leaves out names and pairs."""
        others = [texts for texts in self.texts.values() if not isinstance(texts, NumberColumn)]
        return [self.texts[column], *(t for t in others if numbers.parse_number(t[0].strip()) < np.inf)]

    def _decimal_mark(self, column: int, doubt: DoubtfulMark) -> str:
        """The one mark that the cells prove to be decimal. If there is none, the error shows `doubt`."""
        proven = numbers.proven_marks(self.texts[column])
        if not proven:  # the other columns can confirm the plain reading, but not overturn it
            proven_elsewhere = set().union(*map(numbers.proven_marks, self._number_columns(column)))
            proven = {doubt.mark} & proven_elsewhere
        if len(proven) != 1:
            raise self.source.error(
                f"{self.place(doubt.row, column)} may have a decimal mark or a thousands separator: "
                f"set {self.source.name('decimal')} to point or comma"
            )
        return proven.pop()


def _kept_cells(texts: Sequence[str], kept: np.ndarray) -> Sequence[str]:
    if isinstance(texts, NumberColumn):
        return NumberColumn(texts.values[kept])
    return [*compress(texts, kept.tolist())]
