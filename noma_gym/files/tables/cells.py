"""The columns taken from a table, and the record of which rows are good."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from noma_gym.files.errors import listed, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import numbers
from noma_gym.files.tables.typed import NumberColumn


class Cells:
    """`columns` maps a column's index to its R texts. `rows` (R,) numbers them as a spreadsheet would."""

    def __init__(
        self,
        source: Source,
        header: Sequence[str],
        columns: dict[int, Sequence[str]],
        rows: np.ndarray,
        noun: str = "row",
    ) -> None:
        self.source, self.header, self.columns, self.rows, self.noun = source, header, columns, rows, noun
        self.good = np.ones(len(rows), bool)

    def place(self, index: int, column: int | None) -> str:
        row = f"{self.noun} {self.rows[index]}"
        if column is None:
            return row
        return f"{row}, column {quoted(self.header[column])}: {quoted(self.columns[column][index])}"

    def count(self, indices: np.ndarray) -> str:
        """Such as `3 rows (4, 9, 12)`."""
        if len(indices) == 1:
            return f"{self.noun} {self.rows[indices[0]]}"
        return f"{len(indices):,} {self.noun}s ({listed(self.rows[indices])})"

    def is_blank(self, column: int) -> bool:
        return not any(map(str.strip, self.columns[column]))

    def reject(self, bad: np.ndarray, column: int | None, problem: str, remedy: str = "correct it") -> None:
        """Stop at the rows where (R,) `bad` holds, or skip them with a note if the user asks."""
        indices = np.flatnonzero(bad & self.good)
        if not len(indices):
            return
        fault = f"{self.place(indices[0], column)} {problem}"
        if self.source["bad_rows"] == "skip":
            self.drop(bad, f"as {fault}")
            return
        others = f" ({len(indices) - 1:,} more like it)" if len(indices) > 1 else ""
        raise self.source.error(f"{fault}{others}; {remedy}, or set {self.source.name('bad_rows')} to skip")

    def drop(self, unwanted: np.ndarray, reason: str) -> None:
        indices = np.flatnonzero(unwanted & self.good)
        self.good[indices] = False
        if len(indices) and not self.good.any():
            raise self.source.error(f"nothing is left after leaving out {self.count(indices)}, {reason}")
        if len(indices):
            self.source.note(f"left out {self.count(indices)}, {reason}.")

    def lengths_m(self, column: int, unit: str) -> np.ndarray:
        """(R,) from a column in `unit`."""
        values = numbers.parse_column(self.columns[column], partial(numbers.parse_length, unit=unit))
        return self.with_thousands(column, values) * numbers.METRES[unit]

    def with_thousands(self, column: int, values: np.ndarray) -> np.ndarray:
        """`values`, in which 1,234 was read as a decimal, corrected wherever that mark groups thousands."""
        if isinstance(self.columns[column], NumberColumn):
            return values
        decimal = {"point": ".", "comma": ",", None: None}[self.source["decimal"]]
        if decimal != "," and not any("," in "".join(texts) for texts in self._number_columns(column)):
            return values
        doubtful = numbers.doubtful_marks(self.columns[column])
        if doubtful and decimal is None:
            decimal = self._decimal_mark(column, *doubtful[0])
        values[[index for index, mark in doubtful if mark != decimal]] *= 1000
        return values

    def _number_columns(self, column: int) -> list[Sequence[str]]:
        """This column and the others of text that start with a number, which leaves out names and pairs."""
        others = [texts for texts in self.columns.values() if not isinstance(texts, NumberColumn)]
        return [self.columns[column], *(t for t in others if numbers.parse_number(t[0].strip()) < np.inf)]

    def _decimal_mark(self, column: int, index: int, mark: str) -> str:
        proven = numbers.proven_marks(self.columns[column])
        if not proven:  # the other columns can confirm the plain reading, but not overturn it
            proven = {mark} & set().union(*map(numbers.proven_marks, self._number_columns(column)))
        if len(proven) != 1:
            raise self.source.error(
                f"{self.place(index, column)} may have a decimal mark or a thousands separator: "
                f"set {self.source.name('decimal')} to point or comma"
            )
        return proven.pop()
