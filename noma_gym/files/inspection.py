"""Reads a file whose purpose is not known, as a site list, a route, channels or zones."""

import os
import re
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from noma_gym.files import content
from noma_gym.files.channels import ChannelFile, read_channels
from noma_gym.files.errors import FileError, NeedsGroundError, listed, parsing
from noma_gym.files.options import RouteOptions, SiteOptions
from noma_gym.files.routes import Route, read_route
from noma_gym.files.sites import SiteList, read_sites
from noma_gym.files.source import Source
from noma_gym.files.tables import geojson
from noma_gym.files.tables.dialects import recognise
from noma_gym.files.tables.documents import is_plan, open_document
from noma_gym.files.tables.table import Table
from noma_gym.files.zones import Zones, read_zones
from noma_gym.files.zones.document import holds_zones

Found = SiteList | Route | ChannelFile | Zones

# How the names of each purpose's options start. The sizes, `n_gbs` and `n_antennas`, tell no purpose.
_OPTION_PREFIXES = {
    "sites": ("sites_",),
    "route": ("route_",),
    "channels": ("channels_",),
    "zones": ("no_fly_", "uav_height_m"),
}
PURPOSES = tuple(_OPTION_PREFIXES)


class _Purpose(NamedTuple):
    name: str  # one of PURPOSES
    is_guess: bool


def read_any(path: str | os.PathLike, purpose: str | None, options: Mapping[str, Any]) -> Found:
    """Read a file as `noma-gym inspect` does.

    Args:
        path: The file.
        purpose: One of `PURPOSES`. With None, the options given tell it, or else the file itself.
        options: The readers' options, such as `sites_sheet`, and `n_gbs` and `n_antennas` for channels.
    """
    asked = {name for name in PURPOSES if _options_for(name, options)}
    if purpose is not None:
        asked.add(purpose)
    if len(asked) > 1:
        raise ValueError(f"give the options of one kind of file, not of {' and '.join(sorted(asked))}")
    if asked:
        return _read_as(path, asked.pop(), options)
    likely = _likely_purpose(path)
    if likely.is_guess:
        return _read_as_guessed(path, likely.name, options)
    return _read_as(path, likely.name, options)


def _options_for(purpose: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name.startswith(_OPTION_PREFIXES[purpose])}


def _read_as_guessed(path: str | os.PathLike, purpose: str, options: Mapping[str, Any]) -> Found:
    """As `_read_as`, with a note or an error that owns up to the guess."""
    other = "sites" if purpose == "route" else "route"
    remark = f"its purpose is a guess, which --as {other} changes"
    try:
        found = _read_as(path, purpose, options)
    except FileError as error:
        raise FileError(f"{error} ({remark})") from None
    return replace(found, notes=[*found.notes, f"{os.path.basename(path)}: {remark}."])


def _read_as(path: str | os.PathLike, purpose: str, options: Mapping[str, Any]) -> Found:
    if purpose == "channels":
        return read_channels(path, **options)
    without_sizes = _options_for(purpose, options)
    if purpose == "zones":
        unit = without_sizes.pop("no_fly_unit", None)
        return read_zones(path, None, unit, own_map=True, **without_sizes)
    if purpose == "sites":
        return read_sites(path, **without_sizes)
    try:
        return read_route(path, **without_sizes)
    except NeedsGroundError as error:  # there is still much to show
        route = read_route(path, **without_sizes, route_ground_elevation_m=0)
        assert route.summary is not None
        route.summary.facts["heights"] += " as written, which may be above sea level"
        return replace(route, notes=[*route.notes, f"To fly it, the ground is needed. {error}."])


def _likely_purpose(path: str | os.PathLike) -> _Purpose:
    """It is a guess for any table or list of points that is in no known dialect."""
    if _holds_arrays(path):
        return _Purpose("channels", is_guess=False)
    if holds_zones(path):
        return _Purpose("zones", is_guess=False)
    source = Source(path, "sites", SiteOptions())
    try:
        document = open_document(source, "a site list, a route or channels")
    except FileError as error:
        raise _for_either_purpose(error) from None
    if isinstance(document, Table):
        return _purpose_of_table(path, document)
    if is_plan(document) or geojson.has_line(source, document):
        return _Purpose("route", is_guess=False)
    return _Purpose("sites", is_guess=True)


def _for_either_purpose(error: FileError) -> FileError:
    """An option settles the purpose too, so advice on a file whose purpose is not known must give both."""
    advised = re.findall(r"(?<= )sites_(\w+)", str(error))
    for_routes = [f"route_{name}" for name in advised if hasattr(RouteOptions, f"route_{name}")]
    if not for_routes:
        return error
    return FileError(f"{error} if it is a site list; for a route or a flight log, use {listed(for_routes)}")


def _holds_arrays(path: str | os.PathLike) -> bool:
    kind = content.file_kind(path)
    if kind == content.ZIP:
        with parsing(path, "zip archive"), zipfile.ZipFile(path) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    return kind in (content.NPY, content.MAT, content.HDF5)


def _purpose_of_table(path: str | os.PathLike, table: Table) -> _Purpose:
    """Its dialect tells. With none, a table that has a column of times is taken for a route."""
    table.source = Source(path, "route", RouteOptions())  # only a route's columns can be times
    columns = table.columns()
    dialect = columns.dialect or recognise(columns.names, integers=True)
    if dialect is not None:
        return _Purpose("route" if dialect.is_route else "sites", is_guess=False)
    return _Purpose("route" if columns.ranked("time") else "sites", is_guess=True)
