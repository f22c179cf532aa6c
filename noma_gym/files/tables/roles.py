"""Which column of a table holds its heights, its times or its names, judged by headers and values.

A column's values count first, by their `Variety`, and then its header, by its rank.
"""

import math
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.candidates import Variety
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.columns import TableColumns
from noma_gym.files.tables.headers import Datum

_LONGEST_SHORTLIST = 12  # each is held in memory whole
_HEIGHT_AGREEMENT_M = 0.5  # whole feet and whole metres still agree
_RISES_PER_FALL = 9  # a clock may be set back now and then
_TIME_OF_DAY = re.compile(r"\d:\d\d")
_CLOCK_OR_DATE = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\dm ?\d.*s")
_UNIX_TIME = re.compile(r"[1-3]\d{9}(\d{3}){0,3}([.,]\d+)?")  # in s, ms, us or ns


def shortlist(columns: TableColumns, role: str) -> list[int]:
    """The columns that must be read whole for a decision. Raises if the option names none."""
    ranks = columns.ranked(role)
    wanted = columns.source[f"{role}_column"]
    if wanted is not None and not ranks and not columns.source.ignores(role):
        raise columns.missing(f"{role}_column", wanted)
    chosen = []
    least_rank = 0.0
    for column, rank in islice(ranks.items(), _LONGEST_SHORTLIST):
        if rank < least_rank:
            break
        chosen.append(column)
        if _beats_lower_ranks(columns, role, column):
            if role == "name":  # any name will do, but heights of one rank must agree
                break
            least_rank = rank
    return chosen


def _beats_lower_ranks(columns: TableColumns, role: str, column: int) -> bool:
    """Whether the first rows already show it. A time must rise, which only the whole column can show."""
    if role == "time" or not _is_usable(columns, role, column) or columns.is_of_another_place(column):
        return False
    return _variety(role, columns.first_cells(column)) == Variety.VARIED


def choose(cells: TableCells, role: str) -> int | None:
    """The column for "height", "time" or "name". A note names those that look the part and are left."""
    ranks = {
        column: rank
        for column, rank in cells.columns.ranked(role).items()
        if column in cells.texts and not cells.is_blank(column)
    }
    if cells.source[f"{role}_column"] is not None:
        best = _best_ranked(cells, role, ranks)
    else:
        best = _best_ranked(cells, role, _most_varied(cells, role, ranks))
        if role != "name":
            _note_unused(cells, role, best)
    return best[0] if best else None


def _most_varied(cells: TableCells, role: str, ranks: dict[int, float]) -> dict[int, float]:
    """Those of `ranks` whose values suit the role best."""
    columns = cells.columns
    varieties = {c: _variety(role, cells.texts[c]) for c in ranks if _is_usable(columns, role, c)}
    if role == "height":
        varieties = _without_other_heights(columns, varieties)
    elif role == "time":
        varieties = {c: variety for c, variety in varieties.items() if variety != Variety.CONSTANT}
    greatest = max(varieties.values(), default=Variety.EMPTY)
    return {column: ranks[column] for column, variety in varieties.items() if variety == greatest}


def _without_other_heights(columns: TableColumns, varieties: dict[int, Variety]) -> dict[int, Variety]:
    """Leave out the heights of other things, which could win only because they vary more."""
    own = {c: variety for c, variety in varieties.items() if not columns.is_of_another_place(c)}
    if any(variety != Variety.EMPTY for variety in own.values()):
        varieties = own
    # A level flight over hills, or masts of one height on roofs of many.
    ours_is_constant = any(
        variety == Variety.CONSTANT and headers.names_our_height(columns.meanings[column])
        for column, variety in varieties.items()
    )
    if not ours_is_constant:
        return varieties
    return {
        column: variety
        for column, variety in varieties.items()
        if not headers.may_name_another_height(columns.meanings[column])
    }


def _best_ranked(cells: TableCells, role: str, ranks: dict[int, float]) -> list[int]:
    """The columns of the best rank, the fullest first. Any name or time will do, but heights must agree."""
    tied = [column for column, rank in ranks.items() if rank == max(ranks.values())]
    if role != "height" or len(tied) <= 1:
        return tied[:1]
    heights_m = {column: cells.lengths_m(column, heights_unit(cells, column)) for column in tied}
    tied.sort(key=lambda column: -np.isfinite(heights_m[column]).sum())
    fullest, *others = tied
    with np.errstate(invalid="ignore"):
        for other in others:
            if (np.abs(heights_m[fullest] - heights_m[other]) > _HEIGHT_AGREEMENT_M).any():
                raise cells.columns.tie(role, tied)
    return tied


def _is_usable(columns: TableColumns, role: str, column: int) -> bool:
    """A site list says nothing of the ground, so its altitudes are of no use."""
    if role != "height" or columns.source.prefix == "route" or columns.source["height_column"] is not None:
        return True
    return headers.datum(columns.meanings[column]) in (Datum.GROUND, Datum.PROBABLY_GROUND)


def _variety(role: str, cells: Sequence[str]) -> Variety:
    texts = _filled_texts(numbers.some_distinct(cells))
    if role == "height":
        lengths = (numbers.parse_length(text, "m") for text in texts)
        heights = set(filter(math.isfinite, lengths))
        return Variety.of(len(heights)) if any(heights) else Variety.EMPTY  # all zeros stand for none
    n_values = len(set(texts))
    if role == "time" and n_values > 1 and _rises(cells, texts):
        return Variety.RISING
    return Variety.of(n_values)


def _filled_texts(cells: Sequence[str]) -> list[str]:
    return [numbers.tidy(cell) for cell in cells if not numbers.is_empty(cell)]


def _rises(cells: Sequence[str], some_texts: list[str]) -> bool:
    """Times of day and dates are taken to, and numbers must show it."""
    if sum(bool(_CLOCK_OR_DATE.search(text)) for text in some_texts) > len(some_texts) / 2:
        return True
    values = numbers.parse_numbers(cells)
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).sum() > _RISES_PER_FALL * (steps < 0).sum())


def heights_unit(cells: TableCells, column: int) -> str:
    """The option's, or else the header's, or else metres."""
    unit = cells.source["height_unit"] or headers.length_unit(cells.columns.meanings[column])
    if unit is None:
        _refuse_a_column_of_units(cells.columns, column)
    return unit or "m"


def _refuse_a_column_of_units(columns: TableColumns, height_column: int) -> None:
    """Such as `height_unit` beside `height`, if it says anything but metres."""
    source = columns.source
    for column, header in enumerate(columns.names):
        words = columns.name_words(column)
        subject = words - headers.UNIT_COLUMN_WORDS
        if not (words & headers.UNIT_COLUMN_WORDS and subject <= columns.name_words(height_column)):
            continue
        units = {headers.length_unit(cell) for cell in columns.first_cells(column)}
        for unit in ("cm", "ft", "mm"):
            if unit in units:
                raise source.error(
                    f"column {quoted(header)} says {unit}: set {source.name('height_unit')} to {unit} if "
                    "that holds for every row, or else write each height with its unit and remove "
                    f"{quoted(header)}"
                )


def _note_unused(cells: TableCells, role: str, used: list[int]) -> None:
    """Name other columns that fit a "height" or a "time" and, if none is used, those that resemble one."""
    columns = cells.columns
    source = cells.source
    suspects = list(columns.ranked(role))
    if not used:
        unranked = [column for column in range(len(columns.names)) if column not in suspects]
        suspects += [column for column in unranked if _resembles(columns, role, column)]
    unused = [column for column in suspects if column not in used and not _seems_blank(cells, column)]
    if not unused:
        return
    noun = "columns" if len(unused) > 1 else "column"
    named = f"{noun} {columns.listing(unused)}"
    option = source.name(f"{role}_column")
    if used:
        chosen = quoted(columns.names[used[0]])
        source.note(f"the {role}s come from {chosen}, and not from {named}; {option} changes this.")
    elif role == "time":
        source.note(f"{named} may hold times, but none are used; name one as {option} if it sets the pace.")
    else:
        is_altitude = headers.may_be_above_sea(columns.meanings[unused[0]])
        doubt = "may be above sea level" if is_altitude else "may hold heights"
        source.note(f"{named} {doubt}, and no height is used; name one as {option} if it is above ground.")


def _seems_blank(cells: TableCells, column: int) -> bool:
    """Of a column that was not taken, only the first rows are known."""
    if column in cells.texts:
        return cells.is_blank(column)
    return all(map(numbers.is_empty, cells.columns.first_cells(column)))


def _resembles(columns: TableColumns, role: str, column: int) -> bool:
    """By a loose reading of the header or, for a time, by the values alone."""
    meaning = columns.meanings[column]
    if not meaning:
        return False
    texts = _filled_texts(columns.first_cells(column))
    if role == "time" and _look_like_times(texts):
        return not headers.word_set(meaning) & headers.LAT_OR_LON_WORDS  # 48:51:30 may be an angle
    return headers.resembles(role, meaning) and any(re.search(r"\d", text) for text in texts)


def _look_like_times(texts: list[str]) -> bool:
    return len(set(texts)) > 1 and all(_TIME_OF_DAY.search(x) or _UNIX_TIME.fullmatch(x) for x in texts)
