"""The readers' options, under the names they have as keyword arguments and flags.

Scenarios inherit these fields and check their types, so this module must stay free of slow imports.
"""

from dataclasses import dataclass
from typing import Any

from noma_gym._options import listing_options, option


def _column(content: str) -> Any:
    return option(None, f"Header or number of the column with {content}.")


def _shared(name: str) -> Any:
    """A field that site lists and routes both have."""
    return {
        "order": option(None, "Order of two coordinates in one column.", choices=("lat-lon", "lon-lat")),
        "angle_unit": option(
            None,
            "Unit of coordinates; e7 is degrees times 10^7, and ddmm is degrees run together with minutes.",
            choices=("deg", "rad", "e6", "e7", "ddmm", "ddmmss"),
        ),
        "height_unit": option(
            None, "Unit of the heights; the header's, or m.", choices=("m", "ft", "cm", "mm")
        ),
        "keep": option(None, "Keep only the rows with these values, as in 'operator=Alpha, radio=LTE'."),
        "encoding": option(None, "Text encoding, such as cp1251; detected if unset."),
        "delimiter": option(None, "One character, 'tab' or 'space'; detected if unset."),
        "decimal": option(None, "Decimal mark; detected if unset.", choices=("point", "comma")),
        "sheet": option(None, "Name of the workbook's sheet, or of the file in a zip archive."),
        "header_row": option(None, "Row of the header, or 0 for none; detected if unset.", 0, 1000),
        "bad_rows": option("error", "Stop at a bad row, or skip and report it.", choices=("error", "skip")),
    }[name]


@listing_options
@dataclass(frozen=True, kw_only=True)
class SiteOptions:
    """How to read a site list. What is left unset is worked out from the file."""

    sites_lat_column: str | None = _column("latitudes")
    sites_lon_column: str | None = _column("longitudes")
    sites_x_column: str | None = _column("metres east")
    sites_y_column: str | None = _column("metres north")
    sites_position_column: str | None = _column("both latitude and longitude")
    sites_height_column: str | None = _column("antenna heights above ground, or 'none'")
    sites_name_column: str | None = _column("names")
    sites_order: str | None = _shared("order")
    sites_keep: str | None = _shared("keep")
    sites_angle_unit: str | None = _shared("angle_unit")
    sites_height_unit: str | None = _shared("height_unit")
    sites_encoding: str | None = _shared("encoding")
    sites_delimiter: str | None = _shared("delimiter")
    sites_decimal: str | None = _shared("decimal")
    sites_sheet: str | None = _shared("sheet")
    sites_header_row: int | None = _shared("header_row")
    sites_bad_rows: str = _shared("bad_rows")
    sites_same_position: str = option(
        "merge", "What to do with rows at one position.", choices=("merge", "keep", "error")
    )
    sites_centre: str | None = option(None, "Centre of the map, as 'lat, lon'; the list's middle if unset.")
    sites_within_km: float | None = option(None, "Keep the sites this close to the centre.", 1e-3, 1e5)


@listing_options
@dataclass(frozen=True, kw_only=True)
class RouteOptions:
    """How to read a route. What is left unset is worked out from the file."""

    route_lat_column: str | None = _column("latitudes")
    route_lon_column: str | None = _column("longitudes")
    route_x_column: str | None = _column("metres east")
    route_y_column: str | None = _column("metres north")
    route_position_column: str | None = _column("both latitude and longitude")
    route_height_column: str | None = _column("heights, or 'none'")
    route_time_column: str | None = _column("times, or 'none'")
    route_order: str | None = _shared("order")
    route_keep: str | None = _shared("keep")
    route_axes: str | None = option(
        None, "x, y and z are east, north and up, or north, east and down.", choices=("enu", "ned")
    )
    route_angle_unit: str | None = _shared("angle_unit")
    route_height_unit: str | None = _shared("height_unit")
    route_encoding: str | None = _shared("encoding")
    route_delimiter: str | None = _shared("delimiter")
    route_decimal: str | None = _shared("decimal")
    route_sheet: str | None = _shared("sheet")
    route_header_row: int | None = _shared("header_row")
    route_bad_rows: str = _shared("bad_rows")
    route_time_unit: str | None = option(
        None, "Unit of the times; the header's, or s.", choices=("day", "min", "s", "ms", "us", "ns")
    )
    route_ground_elevation_m: float | None = option(
        None, "The ground's altitude, taken off the route's; 0 if those are above ground.", -500, 9000
    )
    route_min_height_m: float | None = option(None, "Lift lower points, as at take-off, to this.", 0, 1e5)


@listing_options
@dataclass(frozen=True, kw_only=True)
class ChannelOptions:
    """How to read a file of channels. What is left unset is worked out from the file."""

    channels_variable: str | None = option(
        None, "Name of the array of channels, such as H, run.coeff or H{2}."
    )
    channels_axes: str | None = option(
        None, "Each axis as draw, gbs, antenna or path (summed), such as gbs,antenna,path,draw."
    )
    channels_gbs: str | None = option(None, "GBSs to keep, counted from 0, such as 0-7,9.")
    channels_antennas: str | None = option(None, "Antennas to keep, counted from 0, such as 0-3.")
    channels_conjugate: bool = option(False, "The file holds H of y = Hx, whose rows are h_n conjugated.")
    channels_noise_variable: str | None = option(None, "Name of the array with each GBS's noise in W.")
