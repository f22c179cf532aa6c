"""Which columns of a table hold its positions, judged by their headers and then by their values.

Each way to read the positions is a candidate. The headers put the candidates in order, the first rows cut
that list short, and the whole columns decide.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

import numpy as np

from noma_gym.files.source import Source
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.columns import TableColumns
from noma_gym.files.tables.coordinates import (
    HEMISPHERE_SIGNS,
    LAT_LON,
    PAIR,
    X_Y,
    CoordinateColumns,
    Form,
    PositionColumns,
    are_sixtieths,
    parse_angle_part,
    parse_positions,
)

# The scores of `header_fit`.
NAMES_NO_COORDINATES = 0.0
NAMES_COORDINATES = 0.5
HOLDS_COORDINATES = 1.0  # or more

_MOST_PER_FORM = 8  # candidates, whose columns may all be held in memory whole
_MOST_PER_AXIS = 2 * _MOST_PER_FORM  # columns, of which some prove to be minutes or hemispheres
_AGREEMENT = {LAT_LON: 1e-4, X_Y: 1.0}  # in degrees and in metres; a rounded copy still agrees
_ANGLE_PART_WORDS = (
    headers.DEGREE_WORDS | headers.MINUTE_WORDS | headers.SECOND_WORDS | headers.LAT_OR_LON_WORDS
)
# The letter O counts so that it is refused later: it is west in French and east in German.
_HEMISPHERE_CELLS = {role: {*signs, "o"} for role, signs in HEMISPHERE_SIGNS.items()}


class Variety(IntEnum):
    """How much a column's values change. More is better: a constant is often a home or a placeholder."""

    EMPTY = 0
    CONSTANT = 1
    VARIED = 2
    RISING = 3  # only of times

    @classmethod
    def of(cls, n_distinct_values: int) -> "Variety":
        if n_distinct_values == 0:
            return cls.EMPTY
        return cls.CONSTANT if n_distinct_values == 1 else cls.VARIED


class _Candidate(NamedTuple):
    layout: PositionColumns
    rank: float  # the sum of its axes' ranks

    def ranks_with(self, other: "_Candidate") -> bool:
        return self.layout.form == other.layout.form and self.rank == other.rank


def header_fit(source: Source, header: list[str], sample: list[list[str]]) -> float:
    """How well a row serves as the header, given a `sample` of the rows below it. See the scores above."""
    aligned = [row for row in sample if not "".join(row[len(header) :]).strip()]
    candidates = _candidates(TableColumns(source, header, aligned))
    for layout, _ in candidates:
        n_good = sum(all(_holds(layout.form, row[axis.column]) for axis in layout.axes) for row in aligned)
        if n_good:
            tie_breaker = len(layout.axes) / 100  # `lat;lon` is two columns and not one
            return HOLDS_COORDINATES + n_good / len(sample) + tie_breaker
    return NAMES_COORDINATES if candidates else NAMES_NO_COORDINATES


def shortlist(columns: TableColumns) -> list[PositionColumns]:
    """The ways to read positions that need their whole columns for a decision, best first.

    One that varies within the first rows cannot lose to any of a lower rank.
    """
    chosen = []
    leader = None
    for candidate in _candidates(columns):
        if leader is not None and not candidate.ranks_with(leader):
            break
        chosen.append(candidate.layout)
        if _variety(candidate.layout, columns.first_cells) == Variety.VARIED:
            leader = candidate
    return chosen


def choose(cells: TableCells) -> PositionColumns:
    """The best by its header of those that vary. Equally good ones must agree."""
    columns = cells.columns
    taken = [x for x in _candidates(columns) if set(x.layout.columns) <= cells.texts.keys()]
    varieties = [_variety(candidate.layout, cells.texts.__getitem__) for candidate in taken]
    greatest = max(varieties)
    best, *others = (x for x, variety in zip(taken, varieties, strict=True) if variety == greatest)
    chosen = _without_needless_sixtieths(cells, best.layout)
    if best is not taken[0]:
        fault = "hold no positions" if varieties[0] == Variety.EMPTY else "never change"
        cells.source.note(
            f"columns {columns.listing(taken[0].layout.columns)} {fault}, "
            f"so the positions come from {columns.listing(best.layout.columns)}."
        )
    for other in others:
        is_rival = other.ranks_with(best) and _is_elsewhere(columns, other) == _is_elsewhere(columns, best)
        if is_rival and chosen.form != PAIR:
            _check_agreement(cells, chosen, _without_needless_sixtieths(cells, other.layout))
    if bool(chosen.first.sixtieths) != bool(chosen.second.sixtieths):
        raise cells.source.error(
            f"of columns {columns.listing(chosen.columns)}, only one coordinate has its minutes: "
            "name them as in lat_deg, lat_min, lat_sec and lon_deg, lon_min, lon_sec"
        )
    return _east_first(cells, chosen)


def _without_needless_sixtieths(cells: TableCells, layout: PositionColumns) -> PositionColumns:
    """Degrees that mostly have decimals are complete, whatever stands beside them."""
    axes = []
    for axis in layout.axes:
        if axis.sixtieths:
            degrees = numbers.parse_angles(cells.texts[axis.column], axis.role)
            known = degrees[np.isfinite(degrees)]
            if np.count_nonzero(known % 1) > len(known) / 2:
                axis = axis._replace(sixtieths=())
        axes.append(axis)
    return PositionColumns(tuple(axes))


def _check_agreement(cells: TableCells, chosen: PositionColumns, rival: PositionColumns) -> None:
    with np.errstate(invalid="ignore"):
        gaps = np.abs(parse_positions(cells, chosen) - parse_positions(cells, rival))
    for ours, theirs, gap in zip(chosen.axes, rival.axes, gaps.T, strict=True):
        if (gap > _AGREEMENT[chosen.form]).any():
            raise cells.columns.tie(ours.role, [ours.column, theirs.column])


def _east_first(cells: TableCells, layout: PositionColumns) -> PositionColumns:
    """With north-east-down axes, a column named as x points north, unless it is known to point east."""
    source = cells.source
    if layout.form != X_Y or source.prefix != "route" or source["axes"] != "ned":
        return layout
    x_column, y_column = layout.columns
    if headers.word_set(cells.columns.meanings[x_column]) & {"east", "easting"}:
        return layout
    return PositionColumns((CoordinateColumns("x", y_column), CoordinateColumns("y", x_column)))


# The candidates, by their headers.


def _candidates(columns: TableColumns) -> list[_Candidate]:
    """Best first: latitude and longitude, then both in one column, then x and y. Other places' come last."""
    found = []
    for form in _allowed_forms(columns.source):
        of_form = _in_one_column(columns) if form == PAIR else _in_two_columns(columns, form)
        found += of_form[:_MOST_PER_FORM]
    return sorted(found, key=lambda candidate: _is_elsewhere(columns, candidate))


def _is_elsewhere(columns: TableColumns, candidate: _Candidate) -> bool:
    return columns.is_of_another_place(candidate.layout.first.column)


def _allowed_forms(source: Source) -> list[Form]:
    """The form whose columns the options name, or else all three."""
    forms = [LAT_LON, PAIR, X_Y]
    named = [form for form in forms if any(source[f"{role}_column"] is not None for role in form)]
    if len(named) > 1:
        one, another, *_ = (source.name(f"{first_role}_column") for first_role, *_ in named)
        raise source.error(f"give {one} or {another}, not both")
    return named or forms


def _in_one_column(columns: TableColumns) -> list[_Candidate]:
    return [
        _Candidate(layout=PositionColumns((CoordinateColumns("position", column),)), rank=rank)
        for column, rank in columns.ranked("position").items()
        if _holds_pairs(columns, column)
    ]


def _holds_pairs(columns: TableColumns, column: int) -> bool:
    """Only the cells can tell, since a column called location may as well hold addresses."""
    if columns.source["position_column"] is not None:
        return True
    if not columns.sample:  # a lone `lat;lon` is two headers, read with the wrong delimiter
        return bool(headers.pair_order(columns.names[column])) and len(columns.names) > 1
    return any(_holds(PAIR, cell) for cell in columns.first_cells(column))


def _in_two_columns(columns: TableColumns, form: Form) -> list[_Candidate]:
    """A latitude goes with the longitude of the same name if there is one: `tx_lat` with `tx_lon`."""
    first_ranks, second_ranks = (_ranked_axes(columns, role) for role in form)
    found = []
    for first, first_rank in first_ranks.items():
        others = [axis for axis in second_ranks if axis.column != first.column]
        namesakes = [axis for axis in others if _stem(columns, axis.column) == _stem(columns, first.column)]
        for second in namesakes or others:
            layout = PositionColumns((first, second))
            found.append(_Candidate(layout=layout, rank=first_rank + second_ranks[second]))
    return sorted(found, key=lambda candidate: -candidate.rank)


def _ranked_axes(columns: TableColumns, role: str) -> dict[CoordinateColumns, float]:
    ranked = islice(columns.ranked(role).items(), _MOST_PER_AXIS)
    if role in X_Y:
        return {CoordinateColumns(role, column): rank for column, rank in ranked}
    angles = {_angle_at(columns, role, column): rank for column, rank in ranked}
    # `lat_sec` and `lat_hemisphere` have ranks too, but are only parts of another column's angle.
    sixtieth_words = headers.MINUTE_WORDS | headers.SECOND_WORDS
    in_degrees = [axis for axis in angles if not columns.name_words(axis.column) & sixtieth_words] or [
        *angles
    ]
    hemispheres = {axis.hemisphere for axis in in_degrees}
    return {axis: angles[axis] for axis in in_degrees if axis.column not in hemispheres}


def _stem(columns: TableColumns, column: int) -> frozenset[str]:
    """What is left to tell whose coordinate this is, such as `tx` of `tx_lat_deg`."""
    return columns.name_words(column) - _ANGLE_PART_WORDS - {"n", "e"}


# An angle may be spread over columns of degrees, minutes, seconds and hemisphere.


def _angle_at(columns: TableColumns, role: str, degrees: int) -> CoordinateColumns:
    """The angle whose degrees are in the column `degrees`, with the columns that complete it."""
    sixtieths = _sixtieths_columns(columns, role, degrees)
    last_part = sixtieths[-1] if sixtieths else degrees
    hemisphere = _hemisphere_column(columns, role, degrees, last_part)
    return CoordinateColumns(role=role, column=degrees, sixtieths=sixtieths, hemisphere=hemisphere)


def _sixtieths_columns(columns: TableColumns, role: str, degrees: int) -> tuple[int, ...]:
    """The minutes and then the seconds, as far as there are any: by name, or else in the next column."""
    n_columns = len(columns.names)
    related = [
        c for c in range(n_columns) if c != degrees and columns.name_words(c) & headers.ANGLE_WORDS[role]
    ]
    if any("max" in columns.name_words(column) for column in related):  # then lat_min is the edge of a box
        return ()
    namesakes = [
        column
        for column in related
        if _stem(columns, column) == _stem(columns, degrees)
        and not _holds_hemispheres(columns, role, column)  # the s of lat_n_s is no second
    ]
    parts = [degrees]
    for spellings in (headers.MINUTE_WORDS, headers.SECOND_WORDS):
        named = [column for column in namesakes if columns.name_words(column) & spellings]
        beside = parts[-1] + 1
        if named:
            parts.append(named[0])
        elif beside != degrees and beside < n_columns and _continues(columns, degrees, beside, spellings):
            parts.append(beside)
        else:
            break
    return tuple(parts[1:])


def _continues(columns: TableColumns, degrees: int, column: int, spellings: frozenset[str]) -> bool:
    """Whether a column right after an angle's other parts holds the part that `spellings` names."""
    words = {word for word in columns.name_words(column) if not word.isdigit()}  # pandas writes Min.1
    if words - spellings:
        is_seconds = spellings == headers.SECOND_WORDS
        return is_seconds and headers.squeezed(columns.names[column]) in ("lats", "lons", "longs")
    if words and columns.name_words(degrees) & headers.DEGREE_WORDS:
        return True
    # The header is bare, or blank under a merged cell. After `lat, lon`, the next column is something else.
    before = columns.name_words(degrees - 1) if degrees else frozenset()
    if before & headers.LAT_OR_LON_WORDS and not before & headers.SECOND_WORDS:
        return False
    wholes = _first_numbers(columns, degrees)
    parts = _first_numbers(columns, column)
    are_whole_degrees = (np.abs(wholes) <= 360).all() and (wholes % 1 == 0).all()
    return bool(len(wholes) and len(parts) and are_whole_degrees and are_sixtieths(parts).all())


def _first_numbers(columns: TableColumns, column: int) -> np.ndarray:
    values = numbers.parse_column(columns.first_cells(column), parse_angle_part)
    return values[np.isfinite(values)]


def _hemisphere_column(columns: TableColumns, role: str, degrees: int, last_part: int) -> int | None:
    """Of the columns that hold the angle's letters, the nearest to the place just after its last part."""
    found = []
    for column in range(len(columns.names)):
        if column == degrees:
            continue
        follows = column == last_part + 1 and _follows_as_hemisphere(columns, role, degrees, column)
        if (follows or _names_hemispheres(columns, role, column)) and _holds_hemispheres(
            columns, role, column
        ):
            found.append(column)
    just_after = last_part + 0.6  # nearer to the next column than to the last part itself
    return min(found, key=lambda column: abs(column - just_after), default=None)


def _names_hemispheres(columns: TableColumns, role: str, column: int) -> bool:
    """Such as `lat_dir`, `N/S` or `north or south`."""
    words = columns.name_words(column)
    letters = numbers.HEMISPHERES[role]
    if (
        words & headers.ANGLE_WORDS[role]
        or letters in words
        or letters == headers.squeezed(columns.names[column])
    ):
        return True
    return {HEMISPHERE_SIGNS[role].get(word) for word in words} == {1, -1}


def _follows_as_hemisphere(columns: TableColumns, role: str, degrees: int, column: int) -> bool:
    """Whether the column right after an angle is its hemisphere, though its header names no angle.

    That takes the word itself, or letters after both angles in turn, as in 33.9, S, 70.6, W. After
    `lat, lon`, a W may be where an antenna points.
    """
    if columns.name_words(column) & {"hemisphere", "hem", "hemi"}:
        return True
    if not _holds_only_hemispheres(columns, role, column):
        return False
    other_role = "lon" if role == "lat" else "lat"
    if degrees and _holds_only_hemispheres(columns, other_role, degrees - 1):
        return True
    after = column + 1
    return after < len(columns.names) and headers.rank(other_role, columns.names[after]) != headers.NO_FIT


def _holds_hemispheres(columns: TableColumns, role: str, column: int) -> bool:
    return any(numbers.tidy(cell) in _HEMISPHERE_CELLS[role] for cell in columns.first_cells(column))


def _holds_only_hemispheres(columns: TableColumns, role: str, column: int) -> bool:
    texts = {numbers.tidy(cell) for cell in columns.first_cells(column)} - {""}
    return bool(texts) and texts <= _HEMISPHERE_CELLS[role]


# The candidates' values.


def _variety(layout: PositionColumns, cells_of: Callable[[int], Sequence[str]]) -> Variety:
    """A route due north has one longitude, so any of the columns may be the one that varies."""
    counts = []
    for axis in layout.axes:
        for column in (axis.column, *axis.sixtieths):
            cells = numbers.some_distinct(cells_of(column))
            values = {_cell_values(layout.form, cell) for cell in cells} - {None}
            if layout.form == LAT_LON and not axis.sixtieths and len(values) > 1:
                values -= {(0.0,)}  # before a fix
            counts.append(len(values))
    return Variety.EMPTY if 0 in counts else Variety.of(max(counts))


def _holds(form: Form, cell: str) -> bool:
    return _cell_values(form, cell) is not None


def _cell_values(form: Form, cell: str) -> tuple[float, ...] | None:
    """The cell's one number, or a pair's two; None unless each reads as a length or as an angle."""
    texts = [cell]
    if form == PAIR:
        first, second, _ = numbers.split_pair(cell)
        texts = [first, second]
    values = tuple(_length_or_angle(numbers.tidy(text)) for text in texts)
    return values if np.isfinite(values).all() else None


def _length_or_angle(text: str) -> float:
    readings = numbers.parse_length(text, "m"), *(numbers.parse_degrees(text, role) for role in LAT_LON)
    return next((reading for reading in readings if np.isfinite(reading)), np.nan)
