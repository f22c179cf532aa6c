"""Which column of a table holds its heights, its times or its names, judged by headers and values."""

import math
import re
from collections.abc import Sequence

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.candidates import CONSTANT, EMPTY, VARIED
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.columns import Columns
from noma_gym.files.tables.typed import some_values

_RISING = VARIED + 1
_MOST_CANDIDATES = 12
_AGREEMENT_M = 0.5  # whole feet and whole metres still agree
_CLOCK_OR_DATE = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\dm ?\d.*s")
_UNIX_TIME = re.compile(r"[1-3]\d{9}(\d{3}){0,3}([.,]\d+)?")


def shortlist(columns: Columns, role: str) -> list[int]:
    """The columns that must be read whole for a decision. Raises if the option names none."""
    ranked, wanted = columns.ranked(role), columns.source[f"{role}_column"]
    if wanted is not None and not ranked and not columns.source.ignores(role):
        raise columns.missing(f"{role}_column", wanted)
    chosen, least_rank = [], 0.0
    for column, rank in list(ranked.items())[:_MOST_CANDIDATES]:
        if rank >= least_rank:
            chosen.append(column)
            if (
                role != "time"
                and _is_usable(columns, role, column)
                and not columns.is_of_another_place(column)
                and _grade(role, columns.first_cells(column)) == VARIED
            ):
                least_rank = math.inf if role == "name" else rank
    return chosen


def choose(cells: Cells, role: str) -> int | None:
    """The column for "height", "time" or "name". A note names those that look the part and are left."""
    columns, source = cells.columns, cells.source
    ranked = {
        c: rank for c, rank in columns.ranked(role).items() if c in cells.texts and not cells.is_blank(c)
    }
    if source[f"{role}_column"] is not None:
        return _best(cells, role, ranked)[0] if ranked else None
    grades = {c: _grade(role, cells.texts[c]) for c in ranked if _is_usable(columns, role, c)}
    own = {c: grade for c, grade in grades.items() if not columns.is_of_another_place(c)}
    if role == "height" and any(own.values()):
        grades = own
    if role == "height" and any(
        grade == CONSTANT and headers.names_our_height(columns.meanings[c]) for c, grade in grades.items()
    ):  # a level flight over hills, or masts of one height on roofs of many
        grades = {c: x for c, x in grades.items() if not headers.may_name_another_height(columns.meanings[c])}
    if role == "time":
        grades = {c: grade for c, grade in grades.items() if grade != CONSTANT}
    top = {c: ranked[c] for c, grade in grades.items() if grade == max(grades.values())}
    alike = _best(cells, role, top) if top else []
    if role != "name":
        _note_unused(cells, role, alike)
    return alike[0] if alike else None


def heights_unit(cells: Cells, column: int) -> str:
    unit = cells.source["height_unit"] or headers.length_unit(cells.columns.meanings[column])
    if unit is None:
        _refuse_a_column_of_units(cells, column)
    return unit or "m"


def _refuse_a_column_of_units(cells: Cells, column: int) -> None:
    """Such as `height_unit`, if it says anything but metres."""
    columns, name = cells.columns, cells.source.name
    for other, header in enumerate(columns.names):
        rest = headers.bag(header) - headers.UNIT_WORDS
        if rest != headers.bag(header) and (rest <= headers.bag(columns.names[column])):
            units = {headers.length_unit(cell) for cell in columns.first_cells(other)} & {"ft", "cm", "mm"}
            if units:
                unit = min(map(str, units))
                raise cells.source.error(
                    f"column {quoted(header)} says {unit}: set {name('height_unit')} to {unit} if that holds "
                    f"for every row, or else write each height with its unit and remove {quoted(header)}"
                )


def _is_usable(columns: Columns, role: str, column: int) -> bool:
    """A site list says nothing of the ground, so its altitudes are of no use."""
    if role != "height" or columns.source.prefix == "route" or columns.source["height_column"] is not None:
        return True
    return headers.datum(columns.meanings[column]) in (headers.GROUND, headers.PLAIN)


def _grade(role: str, cells: Sequence[str]) -> int:
    texts = [numbers.tidy(cell) for cell in some_values(cells) if not numbers.is_empty(cell)]
    values: set = set(texts)
    if role == "height":
        values = {value for text in texts if math.isfinite(value := numbers.parse_length(text, "m"))}
        values = values if any(values) else set()  # all zeros stand for none
    if role == "time" and len(values) > 1 and _rises(cells, texts):
        return _RISING
    return min(len(values), VARIED) if values else EMPTY


def _rises(cells: Sequence[str], texts: list[str]) -> bool:
    if sum(map(bool, map(_CLOCK_OR_DATE.search, texts))) > len(texts) / 2:
        return True
    values = numbers.parse_column(cells, numbers.parse_number)
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).sum() > 9 * (steps < 0).sum())


def _best(cells: Cells, role: str, ranked: dict[int, float]) -> list[int]:
    """The columns of the best rank, the fullest first. Any name or time will do, but heights must agree."""
    tied = [column for column, rank in ranked.items() if rank == max(ranked.values())]
    if role != "height" or len(tied) == 1:
        return tied[:1]
    heights = {column: cells.lengths_m(column, heights_unit(cells, column)) for column in tied}
    tied.sort(key=lambda column: -np.isfinite(heights[column]).sum())
    with np.errstate(invalid="ignore"):
        if any((np.abs(heights[tied[0]] - heights[other]) > _AGREEMENT_M).any() for other in tied[1:]):
            raise cells.columns.tie(role, tied)
    return tied


def _note_unused(cells: Cells, role: str, used: list[int]) -> None:
    columns, option = cells.columns, cells.source.name(f"{role}_column")
    suspects = list(columns.ranked(role))
    if not used:
        suspects += [
            c for c in range(len(columns.names)) if c not in suspects and _resembles(columns, role, c)
        ]
    unused = [
        column
        for column in suspects
        if column not in used
        and not (
            cells.is_blank(column)
            if column in cells.texts
            else all(map(numbers.is_empty, columns.first_cells(column)))
        )
    ]
    if not unused:
        return
    named = f"column{'s' * (len(unused) > 1)} {columns.listing(unused)}"
    if used:
        chosen = quoted(columns.names[used[0]])
        cells.source.note(f"the {role}s come from {chosen}, and not from {named}; {option} changes this.")
    elif role == "time":
        cells.source.note(
            f"{named} may hold times, but none are used; name one as {option} if it sets the pace."
        )
    else:
        is_altitude = headers.datum(columns.meanings[unused[0]]) in (headers.SEA, headers.UNCLEAR)
        doubt = "may be above sea level" if is_altitude else "may hold heights"
        cells.source.note(
            f"{named} {doubt}, and no height is used; name one as {option} if it is above ground."
        )


def _resembles(columns: Columns, role: str, column: int) -> bool:
    """By a loose reading of the header or, for a time, by the values alone."""
    if not columns.meanings[column]:
        return False
    texts = [numbers.tidy(cell) for cell in columns.first_cells(column) if not numbers.is_empty(cell)]
    if (
        role == "time"
        and len(set(texts)) > 1
        and all(re.search(r"\d:\d\d", x) or _UNIX_TIME.fullmatch(x) for x in texts)
    ):
        return not headers.bag(columns.meanings[column]) & (headers.ANGLES["lat"] | headers.ANGLES["lon"])
    return headers.resembles(role, columns.meanings[column]) and any(map(re.compile(r"\d").search, texts))
