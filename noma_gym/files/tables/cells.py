"""The columns taken from a table, and the record of which rows are good."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np

from noma_gym.files.errors import listed, quoted
from noma_gym.files.tables import numbers
from noma_gym.files.tables.columns import Columns
from noma_gym.files.tables.typed import NumberColumn, some_values


class Cells:
    """`texts` maps a column's index to its R cells. `rows` (R,) numbers them as a spreadsheet would."""

    def __init__(
        self, columns: Columns, texts: dict[int, Sequence[str]], rows: np.ndarray, noun: str = "row"
    ) -> None:
        self.source, self.header, self.columns = columns.source, columns.names, columns
        self.texts, self.rows, self.noun = texts, rows, noun
        self.good = np.ones(len(rows), bool)

    def shrink(self, kept: np.ndarray) -> None:
        """Forget all but the rows where (R,) `kept` holds."""
        self.rows, self.good = self.rows[kept], self.good[kept]
        self.texts = {
            column: NumberColumn(x.values[kept])
            if isinstance(x, NumberColumn)
            else [*compress(x, kept.tolist())]
            for column, x in self.texts.items()
        }

    def use(self, what: str, columns: Sequence[int], unit: str = "") -> None:
        """Record a choice for the file's summary."""
        named = " + ".join(quoted(self.header[column]) for column in columns)
        self.source.used.append(f"{what} {named}{f' ({unit})' if unit else ''}")

    def place(self, index: int, column: int | None) -> str:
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
        return all(map(numbers.is_empty, some_values(self.texts[column])))

    def reject(self, bad: np.ndarray, column: int | None, problem: str, remedy: str = "correct it") -> None:
        """Stop at the rows where (R,) `bad` holds, or skip them with a note if the user asks."""
        indices = np.flatnonzero(bad & self.good)
        if not len(indices):
            return
        fault = f"{self.place(indices[0], column)} {problem}"
        if self.source["bad_rows"] == "skip" and len(indices) < self.good.sum():
            self.drop(bad, f"as {fault}")
            return
        others = f" ({len(indices) - 1:,} more like it)" if len(indices) > 1 else ""
        if len(indices) < self.good.sum():  # or skipping would leave nothing
            remedy += f", or set {self.source.name('bad_rows')} to skip"
        raise self.source.error(f"{fault}{others}; {remedy}")

    def drop(self, unwanted: np.ndarray, reason: str) -> None:
        indices = np.flatnonzero(unwanted & self.good)
        self.good[indices] = False
        if len(indices) and not self.good.any():
            raise self.source.error(f"nothing is left after leaving out {self.count(indices)}, {reason}")
        if len(indices):
            self.source.note(f"left out {self.count(indices)}, {reason}.")

    def lengths_m(self, column: int, unit: str) -> np.ndarray:
        """(R,) from a column in `unit`."""
        values = numbers.parse_column(self.texts[column], partial(numbers.parse_length, unit=unit))
        return self.with_thousands(column, values) * numbers.METRES[unit]

    def with_thousands(self, column: int, values: np.ndarray) -> np.ndarray:
        """`values`, in which 1,234 was read as a decimal, corrected wherever that mark groups thousands."""
        if isinstance(self.texts[column], NumberColumn):
            return values
        decimal = {"point": ".", "comma": ",", None: None}[self.source["decimal"]]
        if decimal != "," and not any("," in "".join(texts) for texts in self._number_columns(column)):
            return values
        doubtful = numbers.doubtful_marks(self.texts[column])
        if doubtful and decimal is None:
            decimal = self._decimal_mark(column, *doubtful[0])
        values[[index for index, mark in doubtful if mark != decimal]] *= 1000
        return values

    def _number_columns(self, column: int) -> list[Sequence[str]]:
        """This column and the others of text that start with a number, which leaves out names and pairs."""
        others = [texts for texts in self.texts.values() if not isinstance(texts, NumberColumn)]
        return [self.texts[column], *(t for t in others if numbers.parse_number(t[0].strip()) < np.inf)]

    def _decimal_mark(self, column: int, index: int, mark: str) -> str:
        proven = numbers.proven_marks(self.texts[column])
        if not proven:  # the other columns can confirm the plain reading, but not overturn it
            proven = {mark} & set().union(*map(numbers.proven_marks, self._number_columns(column)))
        if len(proven) != 1:
            raise self.source.error(
                f"{self.place(index, column)} may have a decimal mark or a thousands separator: "
                f"set {self.source.name('decimal')} to point or comma"
            )
        return proven.pop()
