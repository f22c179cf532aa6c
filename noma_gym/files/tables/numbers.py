"""Numbers as people write them: decimal commas, grouped thousands, units, degrees and minutes.

A parsed column holds NaN for an empty cell and infinity for one that is not a number.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from noma_gym.files.tables.typed import NumberColumn

METRES = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "cm": 0.01, "mm": 0.001}
_EMPTY = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_MINUS_SIGNS = dict.fromkeys(map(ord, "\u2212\u2013\u2010"), "-")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ ',.])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_UNIT = re.compile(r"(.*\d) ?(m|ft|km)")
_SIXTIETHS = re.compile(r"([+-]?)([\d.]+)(?:[°od: ]+([\d.]+)(?:['m: ]+([\d.]+))?)?[°'\" ]*")
_LETTER_INSIDE = re.compile(r"(\d+)([nsew])(\d\d?'.*)")  # 52n13'47", as in Poland's lists
_PRIMES = str.maketrans("\u2032\u2019\u201d", "''\"")


def parse_column(cells: Sequence[str], parse: Callable[[str], float]) -> np.ndarray:
    """(R,) floats. `parse` sees only the cells that are more than a plain number."""

    def convert(cell: str) -> float:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            text = tidy(cell)
            return math.nan if text in _EMPTY else parse(text)

    if isinstance(cells, NumberColumn):
        return cells.values.copy()
    with suppress(ValueError):
        return np.array(cells, np.float64)
    return np.fromiter(map(convert, cells), np.float64, len(cells))


def parse_angles(cells: Sequence[str], hemispheres: str) -> np.ndarray:
    return parse_column(cells, lambda text: parse_degrees(text, hemispheres))


def tidy(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    return text.strip().lower()


def is_empty(cell: str) -> bool:
    return tidy(cell) in _EMPTY


def parse_number(text: str) -> float:
    """A lone comma or point is the decimal mark here; `doubtful_marks` finds where it may not be."""
    grouped = _GROUPED.fullmatch(text)
    if grouped and not _EITHER_WAY.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.inf


def parse_length(text: str, unit: str) -> float:
    """A length in `unit`, from a number that may carry a unit of its own."""
    own = _WITH_UNIT.fullmatch(text)
    return parse_number(own[1]) * (METRES[own[2]] / METRES[unit]) if own else parse_number(text)


def parse_degrees(text: str, hemispheres: str) -> float:
    """Such as `37.8 s` or `48°51'30"n`, with `hemispheres` "ns" or "ew"."""
    if (inner := _LETTER_INSIDE.fullmatch(text)) is not None:
        text = f"{inner[1]} {inner[3]}{inner[2]}"
    bare = text.strip(hemispheres)
    letter = text.replace(bare, "", 1)
    parts = _SIXTIETHS.fullmatch(bare.strip().translate(_PRIMES).replace(",", ".").replace("deg", "°"))
    if not parts or len(letter) + len(parts[1]) > 1:
        return math.inf
    written = [part for part in parts.groups()[1:] if part]
    if not all(part.isdigit() for part in written[:-1]) or written[-1].count(".") > 1 or written[-1] == ".":
        return math.inf
    if any(float(part) > 60 for part in written[1:]):
        return math.inf
    size = sum(float(part) / 60**place for place, part in enumerate(written))
    return -size if parts[1] == "-" or letter == hemispheres[1] else size


def doubtful_marks(cells: Sequence[str]) -> list[tuple[int, str]]:
    """The index and mark of each cell like 1,234 or 1.234, whose mark may group thousands."""
    matches = ((index, _EITHER_WAY.fullmatch(cell.strip())) for index, cell in enumerate(cells))
    return [(index, match[1]) for index, match in matches if match]


def proven_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell uses in a way that only a decimal mark allows."""
    text = "\n".join(cells)
    proof = r"{0}(?:(?<=\d{{4}}.)|(?<=\b0.)|(?=\d{{4}}|\d\d?\b))"
    return {mark for mark in ".," if re.search(proof.format(re.escape(mark)), text)}
