"""Which columns of a table hold positions, and the positions in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.source import Source
from noma_gym.files.tables import headers, numbers
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.pairs import split_pair

DEGREES, PAIR, METRES = ("lat", "lon"), ("position",), ("x", "y")
MAX_OFFSET_M = 1e8


class Coordinates(NamedTuple):
    roles: tuple[str, ...]  # DEGREES, PAIR or METRES
    columns: list[int]


def _forms(source: Source) -> list[tuple[str, ...]]:
    forms = [DEGREES, PAIR, METRES]
    named = [form for form in forms if any(source[f"{role}_column"] is not None for role in form)]
    if len(named) > 1:
        first, second = (source.name(f"{form[0]}_column") for form in named[:2])
        raise source.error(f"give {first} or {second}, not both")
    return named or forms


def _best_form(source: Source, header: list[str], sample: list[list[str]]) -> tuple[float, Coordinates]:
    """A score of 1 or more means that the header names the columns and some rows bear it out."""
    best = 0.0, Coordinates(DEGREES, [])
    aligned = [row for row in sample if not "".join(row[len(header) :]).strip()]
    for form in _forms(source):
        found = [headers.candidates(source, header, role) for role in form]
        if form == PAIR and source["position_column"] is None:
            found = [_pair_columns(header, aligned)]
        columns = [options[0] for options in found if options]
        if len(set(columns)) == len(form):
            n_good = sum(all(_holds(form, row[column]) for column in columns) for row in aligned)
            if n_good:  # on a tie, `lat;lon` is two columns and not one
                return 1 + n_good / len(sample) + len(form) / 100, Coordinates(form, columns)
            if not best[0]:
                best = 0.5, Coordinates(form, columns)
    return best


def _pair_columns(header: list[str], sample: list[list[str]]) -> list[int]:
    """Best first. Only the cells can tell, since a column called location may as well hold addresses."""
    ranks = [headers.RANKS["position"](cell) for cell in header]
    by_rank = sorted(np.flatnonzero(ranks).tolist(), key=lambda column: -ranks[column])
    if not sample:
        return [column for column in by_rank if headers.pair_order(header[column]) and len(header) > 1]
    return [column for column in by_rank if any(_holds(PAIR, row[column]) for row in sample)]


def _holds(form: tuple[str, ...], cell: str) -> bool:
    if form == PAIR:
        return all(_holds(DEGREES, part) for part in split_pair(cell)[:2])
    text = numbers.tidy(cell)
    readings = (
        numbers.parse_length(text, "m"),
        numbers.parse_degrees(text, "ns"),
        numbers.parse_degrees(text, "ew"),
    )
    return bool(np.isfinite(readings).any())


def judge_header(source: Source, header: list[str], sample: list[list[str]]) -> float:
    return _best_form(source, header, sample)[0]


def find_coordinates(source: Source, header: list[str], sample: list[list[str]]) -> Coordinates:
    coordinates = _best_form(source, header, sample)[1]
    if coordinates.roles != PAIR:
        for role in coordinates.roles:
            headers.find_column(source, header, role)  # refuses two equally good columns
    return coordinates


def read_coordinates(cells: Cells, coordinates: Coordinates, gaps_are_normal: bool) -> np.ndarray:
    """(R, 2) latitude and longitude, or x and y in metres. A flight log has gaps where it has no fix."""
    columns, (first, last) = coordinates.columns, (coordinates.columns[0], coordinates.columns[-1])
    if coordinates.roles == METRES:
        units = [headers.length_unit(cells.header[column]) or "m" for column in columns]
        points = np.column_stack([cells.lengths_m(c, unit) for c, unit in zip(columns, units, strict=True)])
    elif coordinates.roles == PAIR:
        points = _pairs(cells, first)
    else:
        points = _degrees(cells.columns[first], cells.columns[last])
    if gaps_are_normal:
        cells.drop(np.isnan(points).all(axis=1), "with no position")
    for values, column, role in zip(points.T, (first, last), coordinates.roles * 2, strict=False):
        kind = "a pair of coordinates" if role == "position" else "a number"
        remedy = f"correct it, choose another {cells.source.name(f'{role}_column')}"
        cells.reject(~np.isfinite(values), column, f"is not {kind}", remedy)
    if coordinates.roles == METRES:
        _check_metres(cells, columns, points)
    else:
        _check_degrees(cells, coordinates, points, gaps_are_normal)
    return points


def _degrees(latitudes: Sequence[str], longitudes: Sequence[str]) -> np.ndarray:
    return np.column_stack([numbers.parse_angles(latitudes, "ns"), numbers.parse_angles(longitudes, "ew")])


def _pairs(cells: Cells, column: int) -> np.ndarray:
    firsts, seconds, marked = [], [], []
    for cell in cells.columns[column]:
        first, second, says_order = split_pair(cell)
        firsts.append(first)
        seconds.append(second)
        marked.append(says_order)
    points, bare = _degrees(firsts, seconds), ~np.array(marked)
    source, name = cells.source, cells.header[column]
    order = source["order"] or headers.pair_order(name)
    usable = points[bare & np.isfinite(points).all(axis=1)]
    if order is None and len(usable):
        first_is_wide, second_is_wide = (np.abs(usable) > 90).mean(axis=0) > 0.5
        order = "lon-lat" if first_is_wide and not second_is_wide else "lat-lon"
        if not second_is_wide:
            source.note(f"read column {quoted(name)} as {order}; {source.name('order')} changes this.")
    if order == "lon-lat":
        points[bare] = points[bare, ::-1]
    return points


def _check_degrees(cells: Cells, coordinates: Coordinates, points: np.ndarray, gaps_are_normal: bool) -> None:
    """Reject what cannot be a latitude and a longitude, and bring longitudes within 180 degrees."""
    name, (lat, lon) = cells.source.name, points.T
    first, last = coordinates.columns[0], coordinates.columns[-1]
    swap = f"set {name('order')}" if first == last else f"set {name('lat_column')} and {name('lon_column')}"
    metres = f"set {name('x_column')} and {name('y_column')} if these are metres"
    swapped = (np.abs(lon) <= 90).all(where=cells.good) and (np.abs(lat) <= 360).all(where=cells.good)
    remedy = f"{swap} if the two are swapped" if swapped else metres
    cells.reject(np.abs(lat) > 90, first, "is not a latitude from -90 to 90", f"correct it, {remedy}")
    cells.reject(
        (lon < -180) | (lon > 360), last, "is not a longitude from -180 to 360", f"correct it, {metres}"
    )
    lon[lon > 180] -= 360
    null = (lat == 0) & (lon == 0)
    real = points[cells.good & ~null]
    middle = np.median(real, axis=0) if len(real) else np.array([90.0, 0.0])
    if np.abs(middle).max() > 1:  # a made-up network may really lie round 0, 0
        if gaps_are_normal:
            cells.drop(null, "at 0, 0, which stands for no position")
        cells.reject(null, first, "with longitude 0 stands for no position")
    if len(real) >= 3:
        away, mirrored = np.hypot(*(points - middle).T), np.hypot(*(points[:, ::-1] - middle).T)
        stray = (away > max(1, 10 * np.median(away[cells.good]))) & (mirrored < away / 20)
        cells.reject(stray, first, "is far from the rest, and fits them with latitude and longitude swapped")


def _check_metres(cells: Cells, columns: list[int], points: np.ndarray) -> None:
    for values, column in zip(points.T, columns, strict=True):
        cells.reject(np.abs(values) > MAX_OFFSET_M, column, f"is beyond {MAX_OFFSET_M:g} m")
    source, name, good = cells.source, cells.source.name, points[cells.good]
    x, y = (cells.header[column] for column in columns)
    if source["x_column"] or source["y_column"] or headers.length_unit(x) or (np.abs(good) > [180, 90]).any():
        return
    if (good != good.round(2)).any() or 0 < np.ptp(good, axis=0).max() < 5:  # GIS tools call degrees X and Y
        raise source.error(
            f"columns {quoted(x)} and {quoted(y)} look like degrees: name them as {name('lon_column')} and "
            f"{name('lat_column')}, or as {name('x_column')} and {name('y_column')} if they are metres"
        )
