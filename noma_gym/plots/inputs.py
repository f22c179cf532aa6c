"""Pictures of a user's file as it was read: a site list, a route or channels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from noma_gym.files.channels.channel_file import ChannelFile, mean_gains_db
from noma_gym.files.routes import Route
from noma_gym.files.sites import SiteList
from noma_gym.plots.style import COLOURS, GREY, styled

_RASTER_FROM = 5000  # points; a vector file with more is slow to open


@styled()
def input_figure(found: SiteList | Route | ChannelFile, title: str) -> Figure:
    """A map of the sites, the route's map and profile, or the mean gain of each GBS and antenna."""
    figure = Figure(figsize=(11 if isinstance(found, Route) else 7, 5.5), layout="constrained")
    figure.suptitle(title, weight="bold")
    if isinstance(found, SiteList):
        _draw_sites(figure.subplots(), found)
    elif isinstance(found, Route):
        _draw_route(figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2), found)
    else:
        _draw_gains(figure.subplots(), found)
    return figure


def _on_a_map(axes: Axes, positions_m: np.ndarray) -> np.ndarray:
    """Labels the axes, and gives the (2, P) east and north of (P, 2) positions in their unit."""
    unit, metres = ("km", 1000) if np.ptp(positions_m, axis=0).max() >= 5000 else ("m", 1)
    axes.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    return positions_m.T / metres


def _draw_sites(axes: Axes, sites: SiteList) -> None:
    (east, north), known = _on_a_map(axes, sites.positions_m), ~np.isnan(sites.heights_m)
    size, many = float(np.clip(2e4 / len(east), 0.3, 60)), len(east) > _RASTER_FROM
    colour = GREY if known.any() else COLOURS[0]
    axes.scatter(east[~known], north[~known], size, colour, lw=0, rasterized=many, label="no height")
    if known.any():
        dots = axes.scatter(east[known], north[known], size, sites.heights_m[known], lw=0, rasterized=many)
        axes.figure.colorbar(dots, label="Height above ground (m)")
        if not known.all():
            axes.legend()


def _draw_route(plan: Axes, profile: Axes, route: Route) -> None:
    (east, north), heights_m = _on_a_map(plan, route.waypoints_m[:, :2]), route.waypoints_m[:, 2]
    marker = "." if len(east) <= 200 else ""
    plan.plot(east, north, color=COLOURS[0], marker=marker)
    plan.plot(east[0], north[0], "o", color=COLOURS[2], markersize=11, label="start")
    plan.plot(east[-1], north[-1], "s", color=COLOURS[1], markersize=6, label="end")
    plan.legend()
    along, label = route.times_s, "Time (s)"
    if along is None:
        legs_m = np.hypot(*np.diff(route.waypoints_m[:, :2], axis=0).T)
        along, label = np.append(0, legs_m.cumsum()), "Distance over the ground (m)"
    profile.plot(along, heights_m, color=COLOURS[0], marker=marker)
    profile.set(xlabel=label, ylabel="Height (m)")
    if np.isnan(heights_m).all():
        profile.set_axis_off()
        profile.text(0.5, 0.5, "The file has no heights.", ha="center", transform=profile.transAxes)
    else:
        profile.set_ylim(0, 1.08 * heights_m.max() + 1)


def _draw_gains(axes: Axes, file: ChannelFile) -> None:
    image = axes.imshow(np.ma.masked_invalid(mean_gains_db(file.channels)), aspect="auto")
    axes.figure.colorbar(image, label="Mean power gain (dB)")
    axes.set(xlabel="Antenna of the UAV", ylabel="GBS")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
