"""A table's columns: what each is called, what it means, and which of them could play a role."""

from collections.abc import Sequence

from noma_gym.files.errors import listed, quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import dialects, headers


class Columns:
    """A header and the first rows below it.

    Attributes:
        names: as the file has them, for options and messages.
        meanings: the same, with what a dialect knows spelled out. Roles, axes and units are read from these.
    """

    def __init__(
        self, source: Source, names: Sequence[str], sample: list[list[str]], integers: bool = False
    ) -> None:
        self.source, self.names, self.sample = source, names, sample
        self.dialect = dialects.recognise(names, integers)
        known = {} if self.dialect is None else self.dialect.meanings
        if source.prefix == "route" and source["axes"] is not None:
            axes = dialects.NED if source["axes"] == "ned" else {axis: axis for axis in "xyz"}
            lettered = {dialects.keys(name)[0]: headers.axis_letter(name) for name in names}
            known = known | axes | {key: axes[letter] for key, letter in lettered.items() if letter}
        found = [dialects.translated(name, known) if known else None for name in names]
        self.meanings = [
            name if meaning is None else meaning for name, meaning in zip(names, found, strict=True)
        ]
        self._vouched_for = [bool(meaning) for meaning in found]

    def first_cells(self, column: int) -> list[str]:
        return [row[column] for row in self.sample]

    def is_of_another_place(self, column: int) -> bool:
        return headers.names_another_place(self.meanings[column], self.source.prefix)

    def called(self, wanted: str) -> list[int]:
        """The columns with this header, however it is spelled, or the one with this number."""
        wanted, numbered = wanted.strip(), list(enumerate(self.names))
        exact = [index for index, name in numbered if wanted in (name.strip(), name.partition(" (")[0])]
        loose = [
            index for index, name in numbered if headers.squeezed(name) == headers.squeezed(wanted) != ""
        ]
        return exact or loose or [index for index, _ in numbered if wanted == str(index + 1)]

    def ranked(self, role: str) -> dict[int, float]:
        """The columns that the role's option names or else all that fit it, best first, with their ranks."""
        wanted = self.source[f"{role}_column"]
        if wanted is not None:
            return {} if self.source.ignores(role) else dict.fromkeys(self.called(str(wanted)), 1)
        ranks = {index: headers.RANKS[role](meaning) for index, meaning in enumerate(self.meanings)}
        if role == "height" and not any(map(headers.RANKS["x"], self.meanings)):
            # Beside degrees, `up` and `down` are more often the rates of a speed test.
            ranks = {i: rank for i, rank in ranks.items() if not headers.is_bare_direction(self.names[i])}
        fitting = {index: rank + self._vouched_for[index] / 2 for index, rank in ranks.items() if rank}
        return dict(sorted(fitting.items(), key=lambda item: -item[1]))

    def missing(self, option: str, wanted: str) -> Exception:
        known = listed(map(quoted, self.names), 20)
        return self.source.error(
            f"{self.source.name(option)} is {quoted(wanted)}, but the columns are {known}"
        )

    def tie(self, role: str, columns: Sequence[int]) -> Exception:
        named = listed(f"{index + 1} ({quoted(self.names[index])})" for index in sorted(set(columns)))
        option = self.source.name(f"{role}_column")
        return self.source.error(
            f"columns {named} could each be the {role}, and differ: choose one with {option}"
        )

    def listing(self, columns: Sequence[int]) -> str:
        return listed(quoted(self.names[index]) for index in columns)
