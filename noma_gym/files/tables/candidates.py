"""Which columns of a table hold its positions, judged by their headers and then by their values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from noma_gym.files.source import Source
from noma_gym.files.tables import angles, headers, numbers
from noma_gym.files.tables.angles import Axis
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.columns import Columns
from noma_gym.files.tables.coordinates import DEGREES, METRES, PAIR, Coordinates, parse_coordinates
from noma_gym.files.tables.pairs import split_pair
from noma_gym.files.tables.typed import some_values

EMPTY, CONSTANT, VARIED = range(3)
_MOST_CANDIDATES = 8
_AGREEMENT: dict[tuple[str, ...], float] = {DEGREES: 1e-4, METRES: 1.0}  # a rounded copy still agrees


class _Candidate(NamedTuple):
    coordinates: Coordinates
    rank: float


def judge_header(source: Source, header: list[str], sample: list[list[str]]) -> float:
    """A score of 1 or more means that the header names coordinates and some rows bear it out."""
    aligned, score = [row for row in sample if not "".join(row[len(header) :]).strip()], 0.0
    for coordinates, _ in _candidates(Columns(source, header, aligned)):
        form = coordinates.roles
        n_good = sum(all(_holds(form, row[axis.column]) for axis in coordinates.axes) for row in aligned)
        if n_good:  # on a tie, `lat;lon` is two columns and not one
            return 1 + n_good / len(sample) + len(form) / 100
        score = 0.5
    return score


def shortlist(columns: Columns) -> list[Coordinates]:
    """The ways to read positions that need their whole columns for a decision, best first.

    One that varies within the first rows cannot lose to any of a lower rank.
    """
    chosen: list[Coordinates] = []
    decided = None
    for coordinates, rank in _candidates(columns):
        if decided not in (None, (coordinates.roles, rank)):
            break
        chosen.append(coordinates)
        if _variety(coordinates, columns.first_cells) == VARIED:
            decided = coordinates.roles, rank
    return chosen


def choose_coordinates(cells: Cells) -> Coordinates:
    """The best by its header of those that vary. Equally good ones must agree."""
    taken = [x for x in _candidates(cells.columns) if set(x.coordinates.columns) <= cells.texts.keys()]
    grades = [_variety(x.coordinates, cells.texts.__getitem__) for x in taken]
    best = taken[grades.index(max(grades))]
    chosen = _settled(cells, best.coordinates)
    elsewhere = [cells.columns.is_of_another_place(x.coordinates.axes[0].column) for x in taken]
    if best is not taken[0]:
        passed, used = (cells.columns.listing(x.coordinates.columns) for x in (taken[0], best))
        fault = "hold no positions" if grades[0] == EMPTY else "never change"
        cells.source.note(f"columns {passed} {fault}, so the positions come from {used}.")
    standing = chosen.roles, best.rank, max(grades), elsewhere[taken.index(best)]
    for other, grade, is_elsewhere in zip(taken, grades, elsewhere, strict=True):
        rivals = (other.coordinates.roles, other.rank, grade, is_elsewhere) == standing
        if rivals and other is not best and chosen.roles != PAIR:
            _check_agreement(cells, chosen, _settled(cells, other.coordinates))
    if len({bool(axis.sixtieths) for axis in chosen.axes}) > 1:
        raise cells.source.error(
            f"of columns {cells.columns.listing(chosen.columns)}, only one coordinate has its minutes: "
            "name them as in lat_deg, lat_min, lat_sec and lon_deg, lon_min, lon_sec"
        )
    return _oriented(cells, chosen)


def _oriented(cells: Cells, coordinates: Coordinates) -> Coordinates:
    """With north-east-down axes, a column named as x points north, unless it is known to point east."""
    source = cells.source
    if coordinates.roles != METRES or source.prefix != "route" or source["axes"] != "ned":
        return coordinates
    x, y = coordinates.columns
    if headers.bag(cells.columns.meanings[x]) & {"east", "easting"}:
        return coordinates
    return Coordinates((Axis("x", y), Axis("y", x)))


def _settled(cells: Cells, coordinates: Coordinates) -> Coordinates:
    return Coordinates(tuple(angles.settled(cells, axis) for axis in coordinates.axes))


def _check_agreement(cells: Cells, first: Coordinates, second: Coordinates) -> None:
    with np.errstate(invalid="ignore"):
        gaps = np.abs(parse_coordinates(cells, first) - parse_coordinates(cells, second))
    for ours, theirs, gap in zip(first.axes, second.axes, gaps.T, strict=True):
        if (gap > _AGREEMENT[first.roles]).any():
            raise cells.columns.tie(ours.role, [ours.column, theirs.column])


def _candidates(columns: Columns) -> list[_Candidate]:
    """Best first: latitude and longitude, then both in one column, then x and y."""
    source, forms = columns.source, [DEGREES, PAIR, METRES]
    named = [form for form in forms if any(source[f"{role}_column"] is not None for role in form)]
    if len(named) > 1:
        first, second = (source.name(f"{form[0]}_column") for form in named[:2])
        raise source.error(f"give {first} or {second}, not both")
    by_form = (_pairs(columns) if form == PAIR else _two_columns(columns, form) for form in named or forms)
    candidates = [candidate for found in by_form for candidate in found[:_MOST_CANDIDATES]]
    return sorted(candidates, key=lambda x: columns.is_of_another_place(x.coordinates.axes[0].column))


def _two_columns(columns: Columns, form: tuple[str, ...]) -> list[_Candidate]:
    """A latitude goes with the longitude of the same name if there is one: `tx_lat` with `tx_lon`."""
    firsts, seconds = (_axes(columns, role) for role in form)
    found = []
    for first, rank in firsts.items():
        others = {axis: r for axis, r in seconds.items() if axis.column != first.column}
        stem = angles.stem(columns.names[first.column])
        alike = {axis: r for axis, r in others.items() if angles.stem(columns.names[axis.column]) == stem}
        found += [
            _Candidate(Coordinates((first, second)), rank + r) for second, r in (alike or others).items()
        ]
    return sorted(found, key=lambda candidate: -candidate.rank)


def _axes(columns: Columns, role: str) -> dict[Axis, float]:
    ranked = list(columns.ranked(role).items())[: 2 * _MOST_CANDIDATES]
    if role in METRES:
        return {Axis(role, column): rank for column, rank in ranked}
    found = {angles.angle_at(columns, role, column): rank for column, rank in ranked}
    is_part = [bool(headers.bag(name) & (headers.MINUTES | headers.SECONDS)) for name in columns.names]
    wholes = {axis: rank for axis, rank in found.items() if not is_part[axis.column]} or found
    letters = {axis.hemisphere for axis in wholes}
    return {axis: rank for axis, rank in wholes.items() if axis.column not in letters}


def _pairs(columns: Columns) -> list[_Candidate]:
    """Only the cells can tell, since a column called location may as well hold addresses."""

    def is_pair(column: int) -> bool:
        if columns.source["position_column"] is not None:
            return True
        if not columns.sample:
            return bool(headers.pair_order(columns.names[column])) and len(columns.names) > 1
        return any(_holds(PAIR, cell) for cell in columns.first_cells(column))

    ranked = columns.ranked("position").items()
    return [_Candidate(Coordinates((Axis("position", c),)), rank) for c, rank in ranked if is_pair(c)]


def _variety(coordinates: Coordinates, cells_of: Callable[[int], Sequence[str]]) -> int:
    """A route due north has one longitude, so any of the columns may be the one that varies."""
    form, counts = coordinates.roles, []
    for axis in coordinates.axes:
        for column in (axis.column, *axis.sixtieths):
            values = {_value(form, cell) for cell in some_values(cells_of(column))} - {None}
            if form == DEGREES and not axis.sixtieths and len(values) > 1:
                values -= {(0.0,)}  # before a fix
            counts.append(len(values))
    return EMPTY if min(counts) == 0 else CONSTANT if max(counts) == 1 else VARIED


def _value(form: tuple[str, ...], cell: str) -> tuple[float, ...] | None:
    values = []
    for text in map(numbers.tidy, split_pair(cell)[:2] if form == PAIR else [cell]):
        readings = numbers.parse_length(text, "m"), *(numbers.parse_degrees(text, x) for x in ("ns", "ew"))
        values.append(next((reading for reading in readings if np.isfinite(reading)), np.nan))
    return tuple(values) if np.isfinite(values).all() else None


def _holds(form: tuple[str, ...], cell: str) -> bool:
    return _value(form, cell) is not None
