"""Several policies' paths over the map of one mission, all as vectors."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from noma_gym._widths import Width, width_inches
from noma_gym.plots.mission import MissionMap
from noma_gym.plots.page import PageFigure, add_legend_below, curve_look, page_figure
from noma_gym.plots.style import INK, RASTERISED_ABOVE
from noma_gym.plots.symbols import SYMBOLS, draw_zones, symbol

_SCREEN_WIDTH_INCHES = 9
_MARGINS_INCHES = np.array([0.55, 1.0])  # what labels and the colour bar take of the width and the height
_ASPECTS = (0.35, 1.0)  # the view's least and most height, over its width
_VIEW_MARGIN = 0.04  # on each side of the lattice, as a share of its length
# Pale, and darker where the rate is higher, so that it reads in grey and the paths stand out.
_RATE_COLOURS = LinearSegmentedColormap.from_list("rates", ["#FFFDF2", "#E3DFC0", "#A9B3A0"])
_SPREAD_STEPS = 0.4  # paths are shifted apart within this share of a step, or one would hide another
_MARKERS_ON_A_PATH = 5
_LARGEST_STAY_SCALE = 2.6  # of a marker's size


def paths_figure(
    mission: MissionMap, paths: Sequence[tuple[str, np.ndarray]], width: Width | None = None
) -> PageFigure:
    """Each path is a name and its (T + 1,) places. With a `width` the figure is for print."""
    inches = _SCREEN_WIDTH_INCHES if width is None else width_inches(width)
    low_m, high_m = _view(mission)
    length_m, breadth_m = high_m - low_m
    side_margins, other_margins = _MARGINS_INCHES
    height = (inches - side_margins) * breadth_m / length_m + other_margins
    with page_figure(inches, height, for_print=width is not None) as figure:
        axes = figure.add_subplot(xlabel="Ahead of the start (m)", ylabel="To the left (m)", aspect="equal")
        shading = _draw_rates(axes, mission)
        bar: Any = figure.colorbar(shading, location="top", aspect=45, shrink=0.8, pad=0.02)
        bar.set_label("Mean rate at each place (bit/s/Hz)")
        bar.solids.set(rasterized=False, edgecolor="face")
        landmarks = _draw_landmarks(axes, mission, low_m, high_m)
        handles = [_draw_path(axes, mission, places, i, len(paths)) for i, (_, places) in enumerate(paths)]
        x_limits, y_limits = zip(low_m, high_m, strict=True)
        axes.set(xlim=x_limits, ylim=y_limits)
        axes.spines[:].set_visible(True)
        labels = [name for name, _ in paths] + [landmark.get_label() for landmark in landmarks]
        add_legend_below(figure, handles + landmarks, labels)
    return figure


def _view(mission: MissionMap) -> tuple[np.ndarray, np.ndarray]:
    """The (2,) lower left and upper right corners, about the lattice."""
    low_m = mission.places_m[0, 0]
    high_m = mission.places_m[-1, -1]
    length_m, breadth_m = high_m - low_m + mission.step_m + 2 * _VIEW_MARGIN * (high_m - low_m).max()
    least, most = _ASPECTS
    size_m = np.array([max(length_m, breadth_m / most), max(breadth_m, least * length_m)])
    centre_m = (low_m + high_m) / 2
    return centre_m - size_m / 2, centre_m + size_m / 2


def _draw_rates(axes: Axes, mission: MissionMap) -> Any:
    """A square for each place that the UAV can reach."""
    ahead_m = mission.places_m[:, 0, 0]
    left_m = mission.places_m[0, :, 1]
    half_step_m = mission.step_m / 2
    edges_m = [np.append(middles - half_step_m, middles[-1] + half_step_m) for middles in (ahead_m, left_m)]
    return axes.pcolor(
        *edges_m,
        np.ma.masked_invalid(mission.rates.T),
        cmap=_RATE_COLOURS,
        edgecolors="face",  # or a viewer shows seams between them
        linewidth=0.2,
        rasterized=mission.rates.size > RASTERISED_ABOVE,
    )


def _draw_landmarks(axes: Axes, mission: MissionMap, low_m: np.ndarray, high_m: np.ndarray) -> list[Any]:
    """The zones, GBSs, users, start and goal. Returns those that are in view, for the legend."""
    size = matplotlib.rcParams["lines.markersize"]
    drawn: list[Any] = []
    if mission.zone_rings_m:
        drawn.append(draw_zones(axes, mission.zone_rings_m))
    layers = (
        (mission.gbs_m, symbol("undecided", color=INK, markersize=1.4 * size)),
        (mission.users_m, symbol("user", color=INK, marker="x", markersize=0.7 * size)),
        (np.zeros((1, 2)), SYMBOLS["start"] | {"markersize": 1.6 * size, "zorder": 2.5}),
        (mission.goal_m[None], SYMBOLS["goal"] | {"markersize": 2.6 * size, "zorder": 5}),
    )
    for points_m, look in layers:
        in_view = ((low_m < points_m) & (points_m < high_m)).all(axis=1)
        if in_view.any():
            drawn += axes.plot(*points_m[in_view].T, **look)
    return drawn


def _draw_path(axes: Axes, mission: MissionMap, places: np.ndarray, index: int, n_paths: int) -> Line2D:
    """A line with a few markers, and a larger marker wherever the UAV lingers."""
    shift_m = _SPREAD_STEPS * mission.step_m * ((index + 0.5) / n_paths - 0.5)
    # Across the lattice's straight moves and both of its diagonals.
    points_m = mission.places_m.reshape(-1, 2) + shift_m * np.array([0.4, 1])
    look = curve_look(index)
    visited, n_slots = np.unique(places[:-1], return_counts=True)
    lingers = n_slots > np.median(n_slots)  # a UAV that flies slowly throughout lingers nowhere

    passing = np.flatnonzero(~np.isin(places, visited[lingers]))
    spacing = max(len(passing) // _MARKERS_ON_A_PATH, 1)
    marked = passing[1 + index * spacing // n_paths :: spacing]  # each path's at other times
    (line,) = axes.plot(*points_m[places].T, markevery=marked.tolist(), zorder=3, **look)
    for place, stay in zip(visited[lingers], n_slots[lingers], strict=True):
        scale = min(stay**0.3, _LARGEST_STAY_SCALE)
        larger: dict[str, Any] = look | {"markersize": scale * line.get_markersize(), "linestyle": "none"}
        axes.plot(*points_m[place], zorder=3 + 1 / scale, **larger)  # the smaller lie on top
    return line
