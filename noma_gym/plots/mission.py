"""One frame of a mission: the path over the map of mean rates, and the rate earned in each slot."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from noma_gym.plots.frame import DPI, HEIGHT, WIDTH
from noma_gym.plots.style import COLOURS, GREY, INK, add_note, styled
from noma_gym.plots.symbols import SYMBOLS, arrow

_PATH_COLOUR = COLOURS[1]


class Chart(NamedTuple):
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
def paint_mission(chart: Chart, path: np.ndarray, earned: np.ndarray) -> np.ndarray:
    """(HEIGHT, WIDTH, 3) uint8, after t slots: `path` is (t + 1,) places, and `earned` (t,) rates."""
    figure = Figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
    ground, bars = figure.add_axes((0.06, 0.36, 0.85, 0.58)), figure.add_axes((0.06, 0.08, 0.85, 0.15))
    _draw_ground(ground, chart)
    figure.colorbar(
        ground.images[0], figure.add_axes((0.925, 0.36, 0.012, 0.58)), label="Mean rate (bit/s/Hz)"
    )
    _draw_path(ground, chart.places_m.reshape(-1, 2)[path])
    ground.set_title(f"After {len(earned)} of {chart.n_slots} slots")
    add_note(ground, f"ahead is {np.degrees(chart.bearing_rad) % 360:.0f}° anticlockwise from east")
    figure.legend(
        *ground.get_legend_handles_labels(),
        loc="upper right",
        bbox_to_anchor=(0.92, 0.315),
        ncols=7,
        fontsize=9,
    )
    slots = np.arange(len(earned)) + 1
    bars.bar(slots, earned, color=_PATH_COLOUR, alpha=0.75)
    bars.plot(slots, chart.rates.ravel()[path[:-1]], color=INK, drawstyle="steps-mid", linewidth=1)
    top = max(1.4 * np.nanmax(np.abs(chart.rates)), earned.max(initial=1e-9))
    bars.set(xlim=(0.4, chart.n_slots + 0.6), ylim=(0, top), xlabel="Slot", ylabel="bit/s/Hz")
    bars.set_title(f"Sum rate, with a mean of {earned.mean():.3g}" if len(earned) else "Sum rate")
    add_note(bars, "line: the map's mean at that place")
    (canvas := FigureCanvasAgg(figure)).draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _draw_ground(axes: Axes, chart: Chart) -> None:
    low, high = chart.places_m[0, 0] - chart.step_m / 2, chart.places_m[-1, -1] + chart.step_m / 2
    axes.imshow(
        chart.rates.T, origin="lower", extent=(low[0], high[0], low[1], high[1]), cmap="YlGnBu", alpha=0.8
    )
    if chart.zone_rings_m:
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in chart.zone_rings_m))
        axes.add_patch(
            PathPatch(outline, facecolor="#FFFFFFAA", edgecolor=GREY, hatch="///", label="no-fly zone")
        )
    axes.plot(*chart.gbs_m.T, **_symbol("undecided", color=INK))
    axes.plot(*chart.users_m.T, **_symbol("user", color=INK, mec="white", markersize=9))
    axes.plot(0, 0, "s", color="white", mec=INK, markersize=9, label="start")
    axes.plot(*chart.goal_m, "*", color="white", mec=INK, markersize=15, label="goal")
    # The view fills the axes, and so shows the cells round the lattice too.
    shape = np.multiply(axes.get_position(original=True).size, (WIDTH, HEIGHT))
    reach = shape * ((high - low) / shape).max() * 0.6
    (west, south), (east, north) = (low + high) / 2 - reach, (low + high) / 2 + reach
    axes.set(xlim=(west, east), ylim=(south, north), ylabel="Left (m)")
    axes.set_xlabel("Ahead (m)", loc="left")


def _draw_path(axes: Axes, path_m: np.ndarray) -> None:
    axes.plot(*path_m.T, color="white", linewidth=4.5)
    axes.plot(*path_m.T, color=_PATH_COLOUR, linewidth=2.5, label="path; a dot grows with the slots there")
    places_m, counts = np.unique(path_m, axis=0, return_counts=True)
    axes.scatter(
        places_m[:, 0],
        places_m[:, 1],
        s=np.minimum(22 * counts, 600),
        color=_PATH_COLOUR,
        edgecolors="white",
        zorder=3,
    )
    legs = np.diff(path_m, axis=0)
    ahead, left = legs[legs.any(axis=1)][-1] if legs.any() else (1, 0)
    axes.plot(*path_m[-1], **_symbol("uav", marker=arrow(np.arctan2(left, ahead)), markersize=18), zorder=4)


def _symbol(name: str, **changes: Any) -> dict[str, Any]:
    return SYMBOLS[name] | changes
