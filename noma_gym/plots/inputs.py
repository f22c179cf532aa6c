"""Pictures of a user's file as it was read: a site list, a route, channels or zones."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from noma_gym.files.channels.channel_file import ChannelFile, mean_gains_db
from noma_gym.files.routes import Route
from noma_gym.files.sites import SiteList
from noma_gym.files.zones import Zones
from noma_gym.files.zones.formats import Zone
from noma_gym.plots.style import BLUE, GREEN, GREY, RASTERISED_ABOVE, RED, label_map, styled

_KILOMETRES_FROM_M = 5000  # a map this wide has its axes in km
_MOST_DOTTED_WAYPOINTS = 200  # more dots would merge
_MOST_NAMED_ZONES = 12  # more names would overlap


@styled()
def input_figure(found: SiteList | Route | ChannelFile | Zones, title: str) -> Figure:
    """A map of sites or zones, the route's map and profile, or the mean gain of each GBS and antenna."""
    width_inches = 11 if isinstance(found, Route) else 7
    figure = Figure(figsize=(width_inches, 5.5), layout="constrained")
    figure.suptitle(title, weight="bold")
    if isinstance(found, SiteList):
        _draw_sites(figure.subplots(), found)
    elif isinstance(found, Route):
        marker = "." if len(found.waypoints_m) <= _MOST_DOTTED_WAYPOINTS else ""
        _draw_route_map(figure.add_subplot(1, 2, 1), found, marker)
        _draw_route_profile(figure.add_subplot(1, 2, 2), found, marker)
    elif isinstance(found, Zones):
        _draw_zones(figure.subplots(), found)
    else:
        _draw_gains(figure.subplots(), found)
    return figure


def _map_unit_m(positions_m: np.ndarray) -> int:
    """The metres in a unit of the axes of a map of (P, 2) positions."""
    return 1000 if np.ptp(positions_m, axis=0).max() >= _KILOMETRES_FROM_M else 1


def _on_a_map(axes: Axes, positions_m: np.ndarray) -> np.ndarray:
    """Labels the axes, and gives the (2, P) east and north of (P, 2) positions in their unit."""
    unit_m = _map_unit_m(positions_m)
    label_map(axes, "m" if unit_m == 1 else "km")
    axes.set_aspect("equal", adjustable="datalim")
    return positions_m.T / unit_m


def _draw_sites(axes: Axes, sites: SiteList) -> None:
    """A dot for each site, coloured by its height where that is known."""
    east, north = _on_a_map(axes, sites.positions_m)
    known = ~np.isnan(sites.heights_m)
    dot_area = float(np.clip(2e4 / len(east), 0.3, 60))  # together they cover much the same, however many
    look: dict[str, Any] = {"s": dot_area, "lw": 0, "rasterized": len(east) > RASTERISED_ABOVE}
    axes.scatter(east[~known], north[~known], c=GREY if known.any() else BLUE, label="no height", **look)
    if known.any():
        dots = axes.scatter(east[known], north[known], c=sites.heights_m[known], **look)
        axes.figure.colorbar(dots, label="Height above ground (m)")
        if not known.all():
            axes.legend()


def _draw_route_map(axes: Axes, route: Route, marker: str) -> None:
    east, north = _on_a_map(axes, route.waypoints_m[:, :2])
    axes.plot(east, north, color=BLUE, marker=marker)
    axes.plot(east[0], north[0], "o", color=GREEN, markersize=11, label="start")
    axes.plot(east[-1], north[-1], "s", color=RED, markersize=6, label="end")
    axes.legend()


def _draw_route_profile(axes: Axes, route: Route, marker: str) -> None:
    """The height against time or, if the file has no times, against distance."""
    east_m, north_m, heights_m = route.waypoints_m.T
    if route.times_s is None:
        legs_m = np.hypot(np.diff(east_m), np.diff(north_m))
        along = np.append(0, legs_m.cumsum())
        label = "Distance over the ground (m)"
    else:
        along = route.times_s
        label = "Time (s)"
    axes.plot(along, heights_m, color=BLUE, marker=marker)
    axes.set(xlabel=label, ylabel="Height (m)")
    if np.isnan(heights_m).all():
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The file has no heights.", ha="center", transform=axes.transAxes)
    else:
        axes.set_ylim(0, 1.08 * heights_m.max() + 1)  # with room above, even for a route on the ground


def _draw_zones(axes: Axes, file: Zones) -> None:
    """What is closed is hatched, and an open zone has only its outline."""
    zones = [zone for zone in file.zones if not zone.area.is_empty]
    if not zones:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The zones lie too far apart for a map.", ha="center", transform=axes.transAxes)
        return
    corners_m = shapely.get_coordinates([zone.area for zone in zones])
    _on_a_map(axes, corners_m)
    unit_m = _map_unit_m(corners_m)
    looks: dict[bool, dict[str, Any]] = {
        False: {"label": "open", "edgecolor": GREEN, "fill": False, "linestyle": "--"},
        True: {"label": "closed", "edgecolor": RED, "facecolor": f"{RED}22", "hatch": "///"},
    }
    for is_closed, look in looks.items():
        areas = [zone.area for zone in zones if zone.verdict.is_closed == is_closed]
        rings = shapely.get_rings(shapely.get_parts(shapely.normalize(areas)))  # holes wind the other way
        if len(rings):
            paths = (Path(shapely.get_coordinates(ring) / unit_m, closed=True) for ring in rings)
            outline = Path.make_compound_path(*paths)
            axes.add_artist(PathPatch(outline, rasterized=len(corners_m) > RASTERISED_ABOVE, **look))
    axes.update_datalim(corners_m / unit_m)
    axes.autoscale_view()
    if axes.patches:
        axes.figure.legend(loc="outside lower center", ncols=2)
    if len(zones) <= _MOST_NAMED_ZONES:
        for zone in zones:
            east, north = np.divide(zone.area.point_on_surface().coords[0], unit_m)
            backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
            axes.text(east, north, _legible_label(zone.stated), ha="center", va="center", bbox=backing)


def _legible_label(zone: Zone) -> str:
    """Its name or, if the font lacks a letter of that, its number."""
    font = get_font(findfont(FontProperties()))
    has_letters = all(font.get_char_index(ord(letter)) for letter in zone.label)
    return zone.label if has_letters else zone._replace(names=()).label


def _draw_gains(axes: Axes, file: ChannelFile) -> None:
    image = axes.imshow(np.ma.masked_invalid(mean_gains_db(file.channels)), aspect="auto")
    axes.figure.colorbar(image, label="Mean power gain (dB)")
    axes.set(xlabel="Antenna of the UAV", ylabel="GBS")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
