"""Reads a file whose purpose is not known, as a site list, a route or channels."""

import os
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from noma_gym.files import content
from noma_gym.files.channels import ChannelFile, read_channels
from noma_gym.files.errors import FileError, NeedsGroundError, parsing
from noma_gym.files.options import PATH_OPTIONS, RouteOptions, SiteOptions
from noma_gym.files.routes import Route, read_route
from noma_gym.files.sites import SiteList, read_sites
from noma_gym.files.source import Source
from noma_gym.files.tables import geojson
from noma_gym.files.tables.dialects import recognise
from noma_gym.files.tables.documents import is_plan, open_document
from noma_gym.files.tables.table import Table


def read_any(
    path: str | os.PathLike, purpose: str | None, options: Mapping[str, Any]
) -> SiteList | Route | ChannelFile:
    """`purpose` is one of `PATH_OPTIONS`. With none, the options given tell it, or else the file itself."""
    implied = {name.partition("_")[0] for name in options} - {"n"}
    if len(asked := implied | {purpose} - {None}) > 1:
        raise ValueError(
            f"give the options of one kind of file, not of {' and '.join(sorted(map(str, asked)))}"
        )
    if asked:
        return _read_as(path, str(asked.pop()), options)
    purpose, is_guess = _likely_purpose(path)
    other = "sites" if purpose == "route" else "route"
    guess = f"its purpose is a guess, which --as {other} changes"
    try:
        found = _read_as(path, purpose, options)
    except FileError as error:
        raise FileError(f"{error} ({guess})") if is_guess else error from None
    return replace(found, notes=[*found.notes, *[f"{os.path.basename(path)}: {guess}."] * is_guess])


def _read_as(
    path: str | os.PathLike, purpose: str, options: Mapping[str, Any]
) -> SiteList | Route | ChannelFile:
    if purpose == "channels":
        return read_channels(path, **options)
    own = {name: value for name, value in options.items() if name.startswith(PATH_OPTIONS)}
    if purpose == "sites":
        return read_sites(path, **own)
    try:
        return read_route(path, **own)
    except NeedsGroundError as error:  # there is still much to show
        route = read_route(path, **own, route_ground_elevation_m=0)
        assert route.summary is not None
        route.summary.facts["heights"] += " as written, which may be above sea level"
        return replace(route, notes=[*route.notes, f"To fly it, the ground is needed. {error}."])


def _likely_purpose(path: str | os.PathLike) -> tuple[str, bool]:
    """And whether it is a guess, as for any table or list of points that is in no known dialect."""
    kind = content.file_kind(path)
    if kind == content.ZIP:
        with parsing(path, "zip archive"), zipfile.ZipFile(path) as archive:
            kind = content.NPY if any(name.endswith(".npy") for name in archive.namelist()) else kind
    if kind in (content.NPY, content.MAT, content.HDF5):
        return "channels", False
    source = Source(path, "sites", SiteOptions())
    document = open_document(source, "a site list, a route or channels")
    if not isinstance(document, Table):
        return (
            ("route", False) if is_plan(document) or geojson.has_line(source, document) else ("sites", True)
        )
    document.source = Source(path, "route", RouteOptions())
    as_route = document.columns()
    dialect = as_route.dialect or recognise(as_route.names, integers=True)
    if dialect is not None:
        return "route" if dialect.is_route else "sites", False
    return "route" if as_route.ranked("time") else "sites", True
