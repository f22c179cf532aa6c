"""What site lists and routes share: rows with a position and perhaps a height."""

from typing import NamedTuple

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import headers
from noma_gym.files.tables.cells import Cells
from noma_gym.files.tables.coordinates import METRES, Coordinates, find_coordinates, read_coordinates
from noma_gym.files.tables.table import Table


class Points(NamedTuple):
    cells: Cells
    positions: np.ndarray  # (R, 2), meaningless in the rows that are not `cells.good`
    in_degrees: bool  # latitude and longitude, or else x and y in metres

    def column(self, role: str) -> int | None:
        return headers.find_column(self.cells.source, self.cells.header, role)


def table_cells(table: Table, roles: tuple[str, ...]) -> tuple[Cells, Coordinates]:
    """The table's coordinates, and its columns for `roles`."""
    coordinates = find_coordinates(table.source, table.header, table.sample)
    table.settle(coordinates.columns)
    others = [headers.find_column(table.source, table.header, role) for role in roles]
    return table.take(coordinates.columns, others), coordinates


def read_points(cells: Cells, coordinates: Coordinates, *, gaps_are_normal: bool) -> Points:
    positions = read_coordinates(cells, coordinates, gaps_are_normal)
    return Points(cells, positions, coordinates.roles != METRES)


def read_heights(cells: Cells, column: int) -> np.ndarray:
    """(R,) in metres, NaN where a cell is empty."""
    source, header = cells.source, cells.header[column]
    stated, given = headers.length_unit(header), source["height_unit"]
    if stated and given and stated != given:
        source.note(f"read column {quoted(header)} in {given}, as {source.name('height_unit')} says.")
    heights_m = cells.lengths_m(column, given or stated or "m")
    cells.reject(np.isinf(heights_m), column, "is not a number", other_heights(cells))
    return heights_m


def other_heights(cells: Cells) -> str:
    return f"correct it, set {cells.source.name('height_column')} to another column or none"
