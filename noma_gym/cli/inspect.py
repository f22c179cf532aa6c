"""`noma-gym inspect`."""

import json
from dataclasses import fields, make_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from noma_gym._options import checked, option
from noma_gym.cli.flags import config_flags
from noma_gym.cli.running import check_output_file, say
from noma_gym.files.options import ChannelOptions, RouteOptions, SiteOptions
from noma_gym.files.zone_options import ZoneOptions

_NO_LIMIT = 10**9  # on N and M, since a file may be inspected that is too large to play
_AxisLengths = make_dataclass(
    "Sizes",  # the title of these flags in `--help-all`
    [
        ("n_gbs", int | None, option(None, "N, to tell the axes of channels apart.", 1, _NO_LIMIT)),
        ("n_antennas", int | None, option(None, "M, to tell the axes of channels apart.", 1, _NO_LIMIT)),
    ],
)
_ZoneFlags = make_dataclass(
    "Zones",
    [("uav_height_m", float | None, option(None, "Show which zones are closed at this height.", 0, 1e5))],
    bases=(ZoneOptions,),
    frozen=True,
)
_READER_CONFIGS = [_AxisLengths, SiteOptions, RouteOptions, ChannelOptions, _ZoneFlags]
_FIELDS_BY_NAME = {declared.name: declared for config in _READER_CONFIGS for declared in fields(config)}


@config_flags(
    options=_READER_CONFIGS,
    common=("sites_keep", "route_ground_elevation_m", "channels_axes", "uav_height_m"),
)
def inspect(
    options: dict[str, Any],
    file: Annotated[Path, typer.Argument(help="A site list, a route, channels or no-fly zones.")],
    purpose: Annotated[
        str | None,
        typer.Option("--as", metavar="KIND", help="sites, route, channels or zones; guessed if unset."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw it to a .png, .pdf or .svg.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Show what is understood of a site list, a route, channels or no-fly zones."""
    from noma_gym.files.inspection import PURPOSES, read_any  # the readers' libraries are slow to load

    if purpose not in (None, *PURPOSES):
        raise ValueError(f"--as must be one of {', '.join(PURPOSES)}, got {purpose!r}")
    check_output_file("--plot", plot, str(file))
    options = {name: checked(_FIELDS_BY_NAME[name], value) for name, value in options.items()}
    found = read_any(file, purpose, options)
    assert found.summary is not None
    for note in found.notes:
        say("note", note)
    if as_json:
        print(json.dumps(found.summary._asdict() | {"notes": list(found.notes)}, indent=2))
    else:
        print(found.summary.table())
    if plot is not None:
        from noma_gym.plots.inputs import input_figure
        from noma_gym.plots.style import save_figure

        save_figure(input_figure(found, found.summary.title), plot)
