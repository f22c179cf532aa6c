"""Numbers as people write them: decimal commas, grouped thousands, units, degrees and minutes, and pairs.

A column is a sequence of texts. A parsed one holds NaN for an empty cell and infinity for one that is not a
number. The functions that take a `text` expect it as `tidy` leaves it.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

METRES_PER_UNIT = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001}
HEMISPHERES = {"lat": "ns", "lon": "ew"}

_EMPTY_TEXTS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_MINUS_SIGNS = dict.fromkeys(map(ord, "\u2212\u2013\u2010"), "-")
_PRIMES = str.maketrans("\u2032\u2019\u201d", "''\"")
_LARGEST_PLAIN_INTEGER = 1e15  # a float holds all below this exactly, and prints them with no exponent
_FIRST_LOOK_ROWS = 1000
_MOST_DISTINCT = 20  # enough to tell what a column holds

_GROUPED = re.compile(  # such as 1 234 567,8
    r"(?P<whole>[+-]?[1-9]\d{0,2}(?P<mark>[ ',.])\d{3}(?:(?P=mark)\d{3})*)"
    r"(?:(?!(?P=mark))[.,](?P<decimals>\d+))?"
)
_DECIMAL_OR_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")  # such as 1,234
_WITH_UNIT = re.compile(r"(?P<number>.*\d) ?(?P<unit>m|ft|km)")
_SEXAGESIMAL = re.compile(  # a sign, degrees, and perhaps minutes and seconds
    r"([+-]?)([\d.]+)(?:[°od: ]+([\d.]+)(?:['m: ]+([\d.]+))?)?[°'\" ]*"
)
_LETTER_INSIDE = re.compile(r"(\d+)([nsew])(\d\d?'.*)")  # 52n13'47", as in Poland's lists

_FLOAT = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_WKT_OR_GEOJSON_POINT = re.compile(rf"(?:point ?z? ?\(|coordinates['\"] ?: ?\[)\s*({_FLOAT})[,\s]+({_FLOAT})")
_LETTERS_LAST = re.compile(r"([^nsew]+[nsew])[,;/ ]*([^nsew]+[nsew])")  # 48.85n 2.35e
_LETTERS_FIRST = re.compile(r"([nsew][^nsew]+?)[,;/ ]*([nsew][^nsew]+)")  # n48.85 e2.35
_PAIR_SEPARATORS = (", ", ";", ",", "/", "|", None)  # ", " comes first so that decimal commas survive


# Columns. The cells of workbooks and JSON may be numbers already.


class NumberColumn(Sequence[str]):
    """Reads as text, for messages, but spares the parser the way there and back."""

    def __init__(self, values: list[float] | np.ndarray) -> None:
        self.values = np.array(values, np.float64)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        picked = self.values[index]
        if not isinstance(index, slice):
            return cell_text(picked.item())
        if (np.abs(picked) < _LARGEST_PLAIN_INTEGER).all() and (picked % 1 == 0).all():
            return [*map(str, picked.astype(np.int64).tolist())]  # identifiers, four times as fast
        return [*map(cell_text, picked.tolist())]


def as_column(values: list[Any]) -> Sequence[str]:
    """A column from values of any type."""
    types = set(map(type, values))
    if types == {str}:
        return values
    return NumberColumn(values) if types <= {float, int} else [*map(cell_text, values)]


def cell_text(value: object) -> str:
    if type(value) is float:
        text = repr(value).removesuffix(".0")
        has_three_decimals = text[-4:-3] == "." and "e" not in text
        return text + "0" if has_three_decimals else text  # 1.234 could mean 1234
    return "" if value is None else str(value)


def some_distinct(cells: Sequence[str]) -> list[str]:
    """A few different cells. A long column is read to its end only if its start shows too few."""
    found = _distinct_in(cells, slice(_FIRST_LOOK_ROWS))
    return found if len(found) == _MOST_DISTINCT else _distinct_in(cells, slice(None))


def _distinct_in(cells: Sequence[str], rows: slice) -> list[str]:
    if isinstance(cells, NumberColumn):
        return [*map(cell_text, np.unique(cells.values[rows])[:_MOST_DISTINCT].tolist())]
    return list(islice(dict.fromkeys(cells[rows]), _MOST_DISTINCT))


def parse_column(cells: Sequence[str], parse: Callable[[str], float]) -> np.ndarray:
    """(R,) floats. `parse` sees only the cells that are more than a plain number."""

    def convert(cell: str) -> float:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            text = tidy(cell)
            return math.nan if text in _EMPTY_TEXTS else parse(text)

    if isinstance(cells, NumberColumn):
        return cells.values.copy()
    with suppress(ValueError):
        return np.array(cells, np.float64)
    return np.fromiter(map(convert, cells), np.float64, len(cells))


def parse_numbers(cells: Sequence[str]) -> np.ndarray:
    return parse_column(cells, parse_number)


def parse_angles(cells: Sequence[str], role: str) -> np.ndarray:
    """(R,) signed angles, for the `role` "lat" or "lon"."""
    return parse_column(cells, lambda text: parse_degrees(text, role))


# Single cells.


def tidy(cell: str) -> str:
    """In lower case, with plain digits and minus signs, and no spaces round it."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    return text.strip().lower()


def is_empty(cell: str) -> bool:
    return tidy(cell) in _EMPTY_TEXTS


def parse_number(text: str) -> float:
    """A lone comma or point is the decimal mark here; `doubtful_marks` finds where it may not be."""
    grouped = _GROUPED.fullmatch(text)
    if grouped and not _DECIMAL_OR_GROUPED.fullmatch(text):
        whole = grouped["whole"].replace(grouped["mark"], "")
        return float(f"{whole}.{grouped['decimals'] or 0}")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.inf


def parse_length(text: str, unit: str) -> float:
    """A length in `unit`, from a number that may carry a unit of its own."""
    written = _WITH_UNIT.fullmatch(text)
    if not written:
        return parse_number(text)
    return parse_number(written["number"]) * (METRES_PER_UNIT[written["unit"]] / METRES_PER_UNIT[unit])


def parse_degrees(text: str, role: str) -> float:
    """Signed degrees from such as `37.8 s` or `48°51'30"n`, for the `role` "lat" or "lon"."""
    if inside := _LETTER_INSIDE.fullmatch(text):
        degrees, letter, rest = inside.groups()
        text = f"{degrees} {rest}{letter}"
    unlettered = text.strip(HEMISPHERES[role])
    letter = text.replace(unlettered, "", 1)
    plain = unlettered.strip().translate(_PRIMES).replace(",", ".").replace("deg", "°")
    angle = _SEXAGESIMAL.fullmatch(plain)
    if not angle:
        return math.inf
    sign, *parts = angle.groups()
    if len(letter) + len(sign) > 1:  # two signs, as in -37.8 s
        return math.inf
    size = _sexagesimal_sum([part for part in parts if part])
    if size is None:
        return math.inf
    return -size if sign == "-" or letter in ("s", "w") else size


def _sexagesimal_sum(parts: list[str]) -> float | None:
    """Degrees + minutes / 60 + seconds / 3600, or None if malformed. Only the last part may have decimals."""
    *leading, last = parts
    if not all(part.isdigit() for part in leading) or last.count(".") > 1 or last == ".":
        return None
    if any(float(part) > 60 for part in parts[1:]):
        return None
    return sum(float(part) / 60**place for place, part in enumerate(parts))


def split_pair(cell: str) -> tuple[str, str, bool]:
    """Two coordinates as text, and whether the cell itself showed their order; if so, latitude is first."""
    text = tidy(cell).strip("()[] ")
    if not text:
        return "", "", False
    if text[0].isalpha() or not text[-1].isdigit():  # which spares plain pairs the patterns
        if point := _WKT_OR_GEOJSON_POINT.search(text):
            lon, lat = point.groups()
            return lat, lon, True
        if lettered := _LETTERS_LAST.fullmatch(text) or _LETTERS_FIRST.fullmatch(text):
            first, second = lettered.groups()
            return (first, second, True) if "n" in first or "s" in first else (second, first, True)
    for separator in _PAIR_SEPARATORS:
        parts = text.split(separator)
        if len(parts) == 2:
            first, second = parts
            return first, second, False
    return "?", "?", False  # neither empty nor a number


# Whether 1,234 has a decimal mark or a thousands separator.


class DoubtfulMark(NamedTuple):
    row: int  # the cell's index
    mark: str  # a comma or a point


def doubtful_marks(cells: Sequence[str]) -> list[DoubtfulMark]:
    """One for each cell like 1,234 or 1.234, whose mark may group thousands."""
    matches = (_DECIMAL_OR_GROUPED.fullmatch(cell.strip()) for cell in cells)
    return [DoubtfulMark(row=row, mark=match["mark"]) for row, match in enumerate(matches) if match]


def proven_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell uses in a way that only a decimal mark allows."""
    text = "\n".join(cells)
    after_four_digits = r"(?<=\d{4}.)"
    after_lone_zero = r"(?<=\b0.)"
    not_before_three_digits = r"(?=\d{4}|\d\d?\b)"
    proof = f"(?:{after_four_digits}|{after_lone_zero}|{not_before_three_digits})"
    return {mark for mark in ".," if re.search(re.escape(mark) + proof, text)}
