"""What site lists and routes share: rows with a position and perhaps a height."""

from typing import NamedTuple

import numpy as np

from noma_gym.files.errors import quoted
from noma_gym.files.tables import candidates, headers, mixtures, numbers, roles, selection
from noma_gym.files.tables.cells import TableCells
from noma_gym.files.tables.columns import TableColumns
from noma_gym.files.tables.coordinates import (
    LAT_LON,
    X_Y,
    PositionColumns,
    check_positions,
    parse_positions,
    scaled_units,
)
from noma_gym.files.tables.table import Table

_E7 = 1e7

# A table may hold anything beside its positions. With one of these words, a column states something that
# would change the result if it were used.
_PACE_WORDS = {"speed", "velocity", "hover", "hold", "delay", "wait", "dwell", "stay", "loiter", "duration"}
_PATH_WORDS = {"heading", "yaw", "curve", "curvesize", "action", "actiontype", "command", "offset", "mode"}
_ANTENNA_WORDS = {"azimuth", "azimut", "bearing", "tilt", "downtilt", "beamwidth", "gain", "sector"}
_SIGNAL_WORDS = {"power", "eirp", "erp", "frequency", "freq", "bandwidth"}
_PLACEHOLDERS = ("action*=-1", "curve*=0", "speed*=0", "*offset*=0")  # planners write these for none


class Points(NamedTuple):
    cells: TableCells
    positions: np.ndarray  # (R, 2), meaningless in the rows that are not `cells.good`
    in_degrees: bool  # latitude and longitude, or else east and north in metres


def other_columns(columns: TableColumns, wanted_roles: tuple[str, ...]) -> list[int]:
    """The columns to take beside the positions: for these roles, and to choose rows by."""
    for_roles = [column for role in wanted_roles for column in roles.shortlist(columns, role)]
    return [*for_roles, *selection.conditions(columns), *mixtures.shortlist(columns)]


def table_cells(table: Table, wanted_roles: tuple[str, ...], extra: tuple[str, ...] = ()) -> TableCells:
    """The columns that may hold positions or `wanted_roles`, and any whose headers are among `extra`."""
    likeliest = candidates.shortlist(table.columns())[0]
    table.note_titles()
    table.join_row_of_units([axis.column for axis in likeliest.axes])
    columns = table.columns()  # the units may have changed the header
    for_positions = [column for layout in candidates.shortlist(columns) for column in layout.columns]
    others = other_columns(columns, wanted_roles)
    others += [column for name in extra for column in columns.called(name)]
    cells = table.take(columns, for_positions, others)
    selection.keep_rows(cells)
    return cells


def read_points(cells: TableCells, layout: PositionColumns | None, *, gaps_are_normal: bool) -> Points:
    """The checked positions. With no `layout`, the best columns are chosen."""
    source = cells.source
    if layout is None:
        layout = candidates.choose(cells)
    positions = parse_positions(cells, layout)
    # Some logs have the same headers whether they hold degrees or whole numbers, so the values must tell.
    as_integers = TableColumns(source, cells.header, cells.columns.sample, integers=True)
    if as_integers.dialect and layout.form == LAT_LON and _are_written_in_e7(cells, positions):
        cells.columns = as_integers
        positions = parse_positions(cells, layout)
    dialect = cells.columns.dialect
    if dialect is not None:
        source.format = dialect.name
        if dialect.remark:
            source.note(dialect.remark)
    check_positions(cells, layout, positions, gaps_are_normal)
    if cells.noun != "point":  # a line's vertices have nothing to be told apart by
        mixtures.note_mixtures(cells)
    return Points(cells=cells, positions=positions, in_degrees=layout.form != X_Y)


def _are_written_in_e7(cells: TableCells, positions: np.ndarray) -> bool:
    """Whether the cells behind (R, 2) `positions` are degrees times 10^7."""
    scale = _E7 if cells.source["angle_unit"] == "e7" else 1
    as_written = (positions * scale).round(3)  # scaling there and back leaves a rounding error
    return "e7" in scaled_units(as_written)


def account_for_columns(cells: TableCells, *, is_timed: bool = False) -> None:
    """List the unused columns in the summary, and hand those that bear on the result to `source.unused`.

    With `is_timed`, the rows' times already show the pace.
    """
    source = cells.source
    columns = cells.columns
    if source.prefix == "sites":
        bearing_words = _ANTENNA_WORDS | _SIGNAL_WORDS
    else:
        bearing_words = _PATH_WORDS if is_timed else _PATH_WORDS | _PACE_WORDS
    unused = [
        column for column, name in enumerate(columns.names) if name.strip() and column not in cells.used
    ]
    source.unused_columns = [columns.names[column] for column in unused]
    source.unused.know(_PLACEHOLDERS)
    for column in unused:
        if bearing_words.intersection(headers.split_words(columns.names[column])):
            values = [cell for cell in columns.first_cells(column) if not numbers.is_empty(cell)]
            source.unused.add(columns.names[column].strip(), values)


def read_heights(cells: TableCells, column: int, what: str = "height") -> np.ndarray:
    """(R,) in metres, NaN where a cell is empty. The summary calls them `what`."""
    source = cells.source
    unit = roles.heights_unit(cells, column)
    if headers.length_unit(cells.columns.meanings[column]) not in (None, unit):
        header = quoted(cells.header[column])
        source.note(f"read column {header} in {unit}, as {source.name('height_unit')} says.")
    cells.record_use(what, [column], "" if unit == "m" else unit)
    heights_m = cells.lengths_m(column, unit)
    cells.reject(np.isinf(heights_m), column, "is not a number", bad_height_remedy(cells))
    return heights_m


def bad_height_remedy(cells: TableCells) -> str:
    return f"correct it, set {cells.source.name('height_column')} to another column or none"


def great_height_remedy(cells: TableCells) -> str:
    return f"set {cells.source.name('height_unit')} if it is in cm or mm, or else {bad_height_remedy(cells)}"
