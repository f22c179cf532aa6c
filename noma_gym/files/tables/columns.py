"""A table's columns: what each is called, what it means, and which of them could play a role."""

from collections.abc import Sequence

from noma_gym.files.errors import listed, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import dialects, headers

_DIALECT_BONUS = 0.5  # ranks are whole, so among equals this prefers the column that a dialect knows
_MOST_COLUMNS_LISTED = 20


class TableColumns:
    """A header and the first rows below it. A column is known by its index.

    Attributes:
        names: as the file has them, for options and messages.
        meanings: the same, with what a dialect knows spelled out. Roles, axes and units are read from these.
        sample: the first rows, each at least as long as the header.
        dialect: the known program that wrote the file, if any. See `Dialect.integers` for `integers`.
    """

    def __init__(
        self, source: Source, names: Sequence[str], sample: list[list[str]], integers: bool = False
    ) -> None:
        self.source = source
        self.names = names
        self.sample = sample
        self.dialect = dialects.recognise(names, integers)
        known = self._known_meanings()
        translations = [dialects.translated(name, known) if known else None for name in names]
        self.meanings = [
            name if meaning is None else meaning for name, meaning in zip(names, translations, strict=True)
        ]
        self._bonuses = [_DIALECT_BONUS if meaning else 0.0 for meaning in translations]

    def _known_meanings(self) -> dict[str, str]:
        """By key: the dialect's, and over them what the option `axes` says of x, y and z."""
        known = {} if self.dialect is None else self.dialect.meanings
        if self.source.prefix != "route" or self.source["axes"] is None:
            return known
        axes = dialects.NED if self.source["axes"] == "ned" else dialects.ENU
        letters = {dialects.keys(name).whole: headers.axis_letter(name) for name in self.names}
        return known | axes | {key: axes[letter] for key, letter in letters.items() if letter}

    def first_cells(self, column: int) -> list[str]:
        return [row[column] for row in self.sample]

    def name_words(self, column: int) -> frozenset[str]:
        return headers.word_set(self.names[column])

    def is_of_another_place(self, column: int) -> bool:
        return headers.names_another_place(self.meanings[column], self.source.prefix)

    def called(self, wanted: str) -> list[int]:
        """The columns with this header, however it is spelled, or the one with this number."""
        wanted = wanted.strip()
        letters = headers.squeezed(wanted)
        numbered = list(enumerate(self.names))
        exact = [column for column, name in numbered if wanted in (name.strip(), headers.without_unit(name))]
        loose = [column for column, name in numbered if letters and headers.squeezed(name) == letters]
        by_number = [column for column, _ in numbered if wanted == str(column + 1)]
        return exact or loose or by_number

    def ranked(self, role: str) -> dict[int, float]:
        """The columns that the role's option names or else all that fit it, best first, with their ranks."""
        if self.source.ignores(role):
            return {}
        wanted = self.source[f"{role}_column"]
        if wanted is not None:
            return dict.fromkeys(self.called(str(wanted)), 1)  # all equally good
        ranks = {column: headers.rank(role, meaning) for column, meaning in enumerate(self.meanings)}
        if role == "height" and not any(headers.rank("x", meaning) for meaning in self.meanings):
            # Beside degrees, `up` and `down` are more often the rates of a speed test.
            ranks = {c: rank for c, rank in ranks.items() if not headers.is_bare_direction(self.names[c])}
        fitting = {c: rank + self._bonuses[c] for c, rank in ranks.items() if rank != headers.NO_FIT}
        return {column: fitting[column] for column in sorted(fitting, key=lambda column: -fitting[column])}

    def missing(self, option: str, wanted: str) -> Exception:
        """The error for an option that names no column."""
        known = listed(map(quoted, self.names), _MOST_COLUMNS_LISTED)
        return self.source.error(
            f"{self.source.name(option)} is {quoted(wanted)}, but the columns are {known}"
        )

    def tie(self, role: str, columns: Sequence[int]) -> Exception:
        """The error for columns that fit a role equally well."""
        named = listed(f"{index + 1} ({quoted(self.names[index])})" for index in sorted(set(columns)))
        option = self.source.name(f"{role}_column")
        return self.source.error(
            f"columns {named} could each be the {role}, and differ: choose one with {option}"
        )

    def listing(self, columns: Sequence[int]) -> str:
        return listed(quoted(self.names[index]) for index in columns)
