"""Lists of base station sites."""

import math
import os
import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from noma_gym.files.errors import NeedsDegreesError, quoted
from noma_gym.files.options import SiteOptions
from noma_gym.files.projection import Projection, stretch
from noma_gym.files.source import Source
from noma_gym.files.summary import Summary, extent_text, heights_text
from noma_gym.files.tables import geojson, headers, numbers, roles
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.documents import is_plan, open_document
from noma_gym.files.tables.points import (
    Points,
    account_for_columns,
    bad_height_remedy,
    great_height_remedy,
    read_heights,
    read_points,
    table_cells,
)
from noma_gym.files.tables.table import Table

_MAX_SITE_HEIGHT_M = 10_000
_SITE_FORMATS = "a site list in CSV, TSV, xlsx, GeoJSON, KML or GPX"
_SITE_ROLES = ("height", "name")  # beside the position

# Positions are the same if they agree to about a centimetre.
_SAME_DEGREES_DECIMALS = 7
_SAME_METRES_DECIMALS = 2

# Points are a log's if nearly all follow the one before more closely than masts stand.
_LEAST_LOG_POINTS = 10
_LONGEST_LOG_STEP_M = 30
_STEP_PERCENTILE = 90
_STEPS_COMPARED = 10_000

# The share by which the map may overstate lengths at the farthest site.
_NOTED_STRETCH = 0.01
_REFUSED_STRETCH = 0.1
_FARTHEST_MAPPED_KM = 20_000  # the antipode itself is at infinity


@dataclass(frozen=True, eq=False)
class SiteList:
    """The S base station sites of a file, as `read_sites` returns them.

    Attributes:
        positions_m: (S, 2) metres east and north, in the file's order.
        heights_m: (S,) metres above ground, with NaN where the file gives none.
        names: (S,) strings, or None if the file has no names.
        projection: The map between degrees and these metres, or None if the file is in metres.
        notes: What was merged, left out or guessed.
        summary: What was understood, as `noma-gym inspect` shows it.
    """

    positions_m: np.ndarray
    heights_m: np.ndarray
    names: np.ndarray | None
    projection: Projection | None
    notes: list[str]
    summary: Summary | None = None


def read_sites(path: str | os.PathLike, **options: Any) -> SiteList:
    """Read a list of base station sites from a file, as the scenario option `sites` does.

    Args:
        path: A table (CSV, TSV or xlsx) or a map (GeoJSON, KML or GPX), in degrees or in metres.
        **options: The fields of `SiteOptions`, such as `sites_lat_column` and `sites_within_km`.

    Returns:
        The sites in metres. By default, rows at the same position are merged.

    Raises:
        ValueError: If the file cannot be understood. The message says why.

    Examples:
        >>> from noma_gym.files.sites import read_sites
        >>> rows = ["lat,lon,height", "48.853,2.349,30", "48.861,2.336,25"]
        >>> with open("sites.csv", "w") as file:
        ...     for row in rows:
        ...         print(row, file=file)
        >>> read_sites("sites.csv").heights_m.tolist()
        [30.0, 25.0]
    """
    source = Source(path, "sites", SiteOptions(**options))
    points = _read_points(source)
    heights_m = _heights(points.cells)
    kept = _distinct(points, heights_m)
    if points.in_degrees:
        projection = _given_centre(source) or Projection.around(points.positions[kept])
        kept = _on_the_map(points, kept, projection)
        positions_m = projection.to_metres(*points.positions[kept].T)
    elif source["centre"] is None and source["within_km"] is None:
        projection = None
        positions_m = points.positions[kept]
    else:
        raise source.error(
            "sites_centre and sites_within_km need latitudes and longitudes, but it has x and y",
            NeedsDegreesError,
        )
    heights_m = heights_m[kept]
    without_height = kept[np.isnan(heights_m)]
    if 0 < len(without_height) < len(kept):
        source.note(f"no height in {points.cells.count(without_height)}, so gbs_height_m applies there.")
    names = _names(points.cells, kept)
    if sign := _sign_of_a_route(points.cells, positions_m):
        source.note(f"{sign}, so it may be meant as the route; as a site list, each of its points is a GBS.")
    account_for_columns(points.cells)
    source.note_unused()
    facts = {
        "sites": f"{len(kept):,}",
        "extent": extent_text(positions_m, projection),
        "heights": heights_text(heights_m),
    }
    return SiteList(
        positions_m=positions_m,
        heights_m=heights_m,
        names=names,
        projection=projection,
        notes=source.notes,
        summary=source.summary("a site list", facts),
    )


def _read_points(source: Source) -> Points:
    document = open_document(source, _SITE_FORMATS)
    if isinstance(document, Table):
        cells = table_cells(document, _SITE_ROLES)
        layout = None
    elif is_plan(document):
        raise source.error(f"this is {source.format}, not a site list: give it as the route")
    else:
        cells = geojson.point_cells(source, document, _SITE_ROLES)
        layout = geojson.POSITION_COLUMNS
    del document  # the largest thing in memory
    return read_points(cells, layout, gaps_are_normal=False)


def _sign_of_a_route(cells: TableCells, positions_m: np.ndarray) -> str | None:
    """What shows that (S, 2) positions are a log's and no sites', if anything does."""
    columns = cells.columns
    if columns.dialect is not None and columns.dialect.is_route:
        return f"this looks like {cells.source.format}"
    for column, meaning in enumerate(columns.meanings):
        if headers.rank("time", meaning) != headers.NO_FIT and _count_up(columns.first_cells(column)):
            return f"the times in column {quoted(columns.names[column])} rise from row to row"
    if len(positions_m) >= _LEAST_LOG_POINTS:
        steps_m = np.hypot(*np.diff(positions_m[:_STEPS_COMPARED], axis=0).T)
        if np.percentile(steps_m, _STEP_PERCENTILE) < _LONGEST_LOG_STEP_M:
            return f"its points follow one another at about {np.median(steps_m):.2g} m"
    return None


def _count_up(texts: list[str]) -> bool:
    """Whether numbers, times of day or dates never go back, and mostly go on."""
    times = [[*map(int, re.findall(r"\d{1,20}", text))] for text in texts]
    values = numbers.parse_numbers(texts)
    if np.isfinite(values).all():
        times = values[:, None].tolist()
    n_distinct = len(set(map(tuple, times)))
    return times == sorted(times) and n_distinct > max(2, len(times) / 2)


def _heights(cells: TableCells) -> np.ndarray:
    """(R,) metres above ground, with NaN where there is none."""
    column = roles.choose(cells, "height")
    if column is None:
        return np.full(len(cells.rows), np.nan)
    heights_m = read_heights(cells, column)
    problem = f"is not a height from 0 to {_MAX_SITE_HEIGHT_M:,} m"
    cells.reject(heights_m < 0, column, problem, bad_height_remedy(cells))
    cells.reject(heights_m > _MAX_SITE_HEIGHT_M, column, problem, great_height_remedy(cells))
    return heights_m


def _distinct(points: Points, heights_m: np.ndarray) -> np.ndarray:
    """The indices of the rows to keep, by the option `same_position`.

    A merge changes (R,) `heights_m`: the first row at a position gets the greatest height given for it.
    """
    cells = points.cells
    source = cells.source
    good = np.flatnonzero(cells.good)
    rounded = points.positions[good].round(
        _SAME_DEGREES_DECIMALS if points.in_degrees else _SAME_METRES_DECIMALS
    )
    # As complex numbers, positions sort far faster than as rows.
    _, firsts, group = np.unique(rounded[:, 0] + 1j * rounded[:, 1], return_index=True, return_inverse=True)
    originals = good[firsts[group]]  # for each good row, the first one at its position
    is_repeat = originals != good
    repeats = good[is_repeat]
    if not len(repeats):
        return good
    if source["same_position"] == "error":
        repeat = cells.place(repeats[0], None)
        original = cells.place(originals[is_repeat][0], None)
        raise source.error(
            f"{repeat} has the position of {original}: set sites_same_position to merge or keep"
        )
    if source["same_position"] == "keep":
        source.note(f"kept {cells.count(repeats)} at the position of an earlier one, as co-sited GBSs.")
        return good
    np.fmax.at(heights_m, originals, heights_m[good])
    source.note(
        f"merged {cells.count(repeats)} into an earlier one at the same position, which leaves "
        f"{len(firsts):,} sites; sites_same_position changes this."
    )
    return good[np.sort(firsts)]


def _given_centre(source: Source) -> Projection | None:
    if source["centre"] is None:
        return None
    lat_text, lon_text, _ = numbers.split_pair(source["centre"])
    (lat,) = numbers.parse_angles([lat_text], "lat")
    (lon,) = numbers.parse_angles([lon_text], "lon")
    if not (abs(lat) <= 90 and -180 <= lon <= 360):
        raise source.error(f"sites_centre must be a latitude and a longitude, got {quoted(source['centre'])}")
    return Projection(float(lat), float(lon))


def _on_the_map(points: Points, kept: np.ndarray, projection: Projection) -> np.ndarray:
    """Those of `kept` within the asked range. No flat map holds a whole globe, so say what the rest costs."""
    cells = points.cells
    source = cells.source
    distances_m = projection.distances_m(points.positions[kept])
    centre = f"the map's centre ({projection.lat_deg:.4f}, {projection.lon_deg:.4f})"
    reach_km = min(source["within_km"] or math.inf, _FARTHEST_MAPPED_KM)
    near = distances_m <= 1000 * reach_km
    if not near.any():
        nearest_km = distances_m.min() / 1000
        raise source.error(f"no site is within sites_within_km of {centre}; one is at {nearest_km:,.1f} km")
    farthest = np.where(near, distances_m, -1).argmax()
    excess = stretch(distances_m[farthest])
    distortion = (
        f"{cells.place(kept[farthest], None)} is {distances_m[farthest] / 1000:,.0f} km from {centre}, where "
        f"lengths come out {excess:.0%} too long; sites_centre and sites_within_km pick a region"
    )
    if excess > _REFUSED_STRETCH and source["centre"] is None and source["within_km"] is None:
        raise source.error(distortion)
    if not near.all():
        source.note(f"left out {cells.count(kept[~near])}, over {reach_km:,g} km from {centre}.")
    if excess > _NOTED_STRETCH:
        source.note(f"{distortion}.")
    return kept[near]


def _names(cells: TableCells, kept: np.ndarray) -> np.ndarray | None:
    """(S,) with single spaces and composed accents, or None if no column holds names."""
    column = roles.choose(cells, "name")
    if column is None:
        return None
    cells.record_use("name", [column])
    texts = cells.texts[column][:]  # which turns a column of numbers into text all at once
    names = texts if len(kept) == len(texts) else [texts[index] for index in kept.tolist()]
    joined = "|".join(names)  # most lists need no tidying, which one look at all the names shows
    if not joined.isprintable() or any(gap in f"|{joined}|" for gap in ("  ", "| ", " |")):
        names = [" ".join(name.split()) for name in names]
    if not unicodedata.is_normalized("NFC", joined):
        names = [unicodedata.normalize("NFC", name) for name in names]
    return np.array(names, object)
