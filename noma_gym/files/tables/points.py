"""What site lists and routes share: rows with a position and perhaps a height."""

from typing import NamedTuple

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import candidates, headers, roles, selection
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.columns import Columns
from noma_gym.files.tables.coordinates import (
    DEGREES,
    METRES,
    Coordinates,
    are_scaled,
    check_coordinates,
    parse_coordinates,
)
from noma_gym.files.tables.table import Table


class Points(NamedTuple):
    cells: Cells
    positions: np.ndarray  # (R, 2), meaningless in the rows that are not `cells.good`
    in_degrees: bool  # latitude and longitude, or else east and north in metres


def other_columns(columns: Columns, wanted_roles: tuple[str, ...]) -> list[int]:
    """The columns to take beside the positions: for these roles, and to choose rows by."""
    return [
        *(c for role in wanted_roles for c in roles.shortlist(columns, role)),
        *selection.shortlist(columns),
    ]


def table_cells(table: Table, wanted_roles: tuple[str, ...], extra: tuple[str, ...] = ()) -> Cells:
    """The columns that may hold positions or `wanted_roles`, and any whose headers are among `extra`."""
    table.settle([axis.column for axis in candidates.shortlist(table.columns())[0].axes])
    columns = table.columns()
    ways = candidates.shortlist(columns)
    others = [*other_columns(columns, wanted_roles), *(c for name in extra for c in columns.called(name))]
    cells = table.take(columns, [column for way in ways for column in way.columns], others)
    selection.keep_rows(cells)
    return cells


def read_points(cells: Cells, coordinates: Coordinates | None, *, gaps_are_normal: bool) -> Points:
    """With no `coordinates`, the best columns are chosen."""
    source = cells.source
    coordinates = coordinates or candidates.choose_coordinates(cells)
    positions = parse_coordinates(cells, coordinates)
    integers = Columns(source, cells.header, cells.columns.sample, integers=True)
    if integers.dialect and coordinates.roles == DEGREES:
        as_written = (positions * (1e7 if source["angle_unit"] == "e7" else 1)).round(3)
        # Smaller numbers would lie within two degrees of 0, 0, and are far likelier to be metres.
        if are_scaled(as_written) and np.abs(as_written[np.isfinite(as_written)]).max() > 2e7:
            cells.columns = integers
            positions = parse_coordinates(cells, coordinates)
    if (dialect := cells.columns.dialect) is not None:
        source.format = dialect.name
        if dialect.remark:
            source.note(dialect.remark)
    check_coordinates(cells, coordinates, positions, gaps_are_normal)
    if cells.noun != "point":  # a line's vertices have nothing to be told apart by
        selection.note_mixtures(cells)
    return Points(cells, positions, coordinates.roles != METRES)


def read_heights(cells: Cells, column: int, what: str = "height") -> np.ndarray:
    """(R,) in metres, NaN where a cell is empty. The summary calls them `what`."""
    source, header, unit = cells.source, cells.header[column], roles.heights_unit(cells, column)
    if headers.length_unit(cells.columns.meanings[column]) not in (None, unit):
        source.note(f"read column {quoted(header)} in {unit}, as {source.name('height_unit')} says.")
    cells.use(what, [column], "" if unit == "m" else unit)
    heights_m = cells.lengths_m(column, unit)
    cells.reject(np.isinf(heights_m), column, "is not a number", other_heights(cells))
    return heights_m


def other_heights(cells: Cells) -> str:
    return f"correct it, set {cells.source.name('height_column')} to another column or none"


def other_unit(cells: Cells) -> str:
    return f"set {cells.source.name('height_unit')} if it is in cm or mm, or else {other_heights(cells)}"
