"""One frame of a mission: the path over the map of mean rates, and the rate earned in each slot."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg

from noma_gym.plots.frame import HEIGHT, WIDTH, frame_figure, pixels_of
from noma_gym.plots.style import INK, RED, add_note, styled
from noma_gym.plots.symbols import SYMBOLS, arrow, draw_zones, symbol

_PATH_COLOUR = RED
# Left, bottom, width and height, as shares of the frame.
_GROUND_BOX = (0.06, 0.36, 0.85, 0.58)
_COLOUR_BAR_BOX = (0.925, 0.36, 0.012, 0.58)
_RATES_BOX = (0.06, 0.08, 0.85, 0.15)
# The dot at a place of the path, in square points.
_DOT_AREA_PER_SLOT = 22
_LARGEST_DOT_AREA = 600


class MissionMap(NamedTuple):
    """What stays the same through a mission. Points are in metres ahead of the start and to its left."""

    places_m: np.ndarray  # (columns, rows, 2)
    step_m: float
    rates: np.ndarray  # (columns, rows) bit/s/Hz, or NaN where no path goes
    goal_m: np.ndarray  # (2,)
    gbs_m: np.ndarray  # (C, 2)
    users_m: np.ndarray  # (U, 2)
    zone_rings_m: list[np.ndarray]  # (R, 2) each; a hole runs the other way round
    bearing_rad: float
    n_slots: int


@styled()
def paint_mission(mission: MissionMap, path: np.ndarray, earned: np.ndarray) -> np.ndarray:
    """The frame after t slots.

    Args:
        mission: What stays the same.
        path: (t + 1,) the places so far, as flat indices into the lattice.
        earned: (t,) each slot's sum rate in bit/s/Hz.

    Returns:
        (HEIGHT, WIDTH, 3) uint8.
    """
    figure = frame_figure()
    ground = figure.add_axes(_GROUND_BOX)
    rates = figure.add_axes(_RATES_BOX)

    _draw_ground(ground, mission)
    figure.colorbar(ground.images[0], figure.add_axes(_COLOUR_BAR_BOX), label="Mean rate (bit/s/Hz)")
    _draw_path(ground, mission.places_m.reshape(-1, 2)[path])
    ground.set_title(f"After {len(earned)} of {mission.n_slots} slots")
    add_note(ground, f"ahead is {np.degrees(mission.bearing_rad) % 360:.0f}° anticlockwise from east")
    handles, labels = ground.get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper right", bbox_to_anchor=(0.92, 0.315), ncols=7, fontsize=9)
    _draw_rates(rates, mission, path, earned)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return pixels_of(canvas)


def _draw_ground(axes: Axes, mission: MissionMap) -> None:
    """The mean rates, and over them the zones, the GBSs, the users, the start and the goal."""
    low_m = mission.places_m[0, 0] - mission.step_m / 2
    high_m = mission.places_m[-1, -1] + mission.step_m / 2
    x_limits, y_limits = zip(low_m, high_m, strict=True)
    axes.imshow(mission.rates.T, origin="lower", extent=(*x_limits, *y_limits), cmap="YlGnBu", alpha=0.8)
    if mission.zone_rings_m:
        draw_zones(axes, mission.zone_rings_m, fill=True, facecolor="#FFFFFFAA", hatch="///")
    axes.plot(*mission.gbs_m.T, **symbol("undecided", color=INK))
    axes.plot(*mission.users_m.T, **symbol("user", color=INK, mec="white", markersize=9))
    axes.plot(0, 0, **SYMBOLS["start"])
    axes.plot(*mission.goal_m, **SYMBOLS["goal"])
    _set_view(axes, low_m, high_m)


def _set_view(axes: Axes, low_m: np.ndarray, high_m: np.ndarray) -> None:
    """A view about the lattice's two corners that fills the axes, and so shows the cells round it too."""
    size_pixels = np.multiply(axes.get_position(original=True).size, (WIDTH, HEIGHT))
    metres_per_pixel = ((high_m - low_m) / size_pixels).max()
    half_size_m = size_pixels * metres_per_pixel * 0.6  # half, and a margin
    centre_m = (low_m + high_m) / 2
    x_limits, y_limits = zip(centre_m - half_size_m, centre_m + half_size_m, strict=True)
    axes.set(xlim=x_limits, ylim=y_limits, ylabel="Left (m)")
    axes.set_xlabel("Ahead (m)", loc="left")


def _draw_path(axes: Axes, path_m: np.ndarray) -> None:
    """The (t + 1, 2) points so far, with the UAV at the last one, facing as it last moved."""
    axes.plot(*path_m.T, color="white", linewidth=4.5)
    axes.plot(*path_m.T, color=_PATH_COLOUR, linewidth=2.5, label="path; a dot grows with the slots there")
    places_m, n_visits = np.unique(path_m, axis=0, return_counts=True)
    ahead_m, left_m = places_m.T
    areas = np.minimum(_DOT_AREA_PER_SLOT * n_visits, _LARGEST_DOT_AREA)
    axes.scatter(ahead_m, left_m, s=areas, color=_PATH_COLOUR, edgecolors="white", zorder=3)

    legs_m = np.diff(path_m, axis=0)
    moves_m = legs_m[legs_m.any(axis=1)]
    heading_rad = 0.0
    if len(moves_m):
        ahead, left = moves_m[-1]
        heading_rad = np.arctan2(left, ahead)
    axes.plot(*path_m[-1], **symbol("uav", marker=arrow(heading_rad), markersize=18), zorder=4)


def _draw_rates(axes: Axes, mission: MissionMap, path: np.ndarray, earned: np.ndarray) -> None:
    """A bar for what each slot earned, and a line for the mean rate at its place."""
    slots = np.arange(len(earned)) + 1
    mean_rates = mission.rates.ravel()[path[:-1]]
    axes.bar(slots, earned, color=_PATH_COLOUR, alpha=0.75)
    axes.plot(slots, mean_rates, color=INK, drawstyle="steps-mid", linewidth=1)
    # Room above the best mean keeps the axis still through most of a mission.
    top = max(1.4 * np.nanmax(np.abs(mission.rates)), earned.max(initial=1e-9))
    axes.set(xlim=(0.4, mission.n_slots + 0.6), ylim=(0, top), xlabel="Slot", ylabel="bit/s/Hz")
    axes.set_title(f"Sum rate, with a mean of {earned.mean():.3g}" if len(earned) else "Sum rate")
    add_note(axes, "line: the map's mean at that place")
