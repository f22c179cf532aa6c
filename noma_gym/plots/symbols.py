"""The symbols on a map, and their legend."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from noma_gym.plots.style import BLUE, GREY, INK, series

_POINT = {"linestyle": "none", "markersize": 9}
_ARROW = np.array([1, -0.75 + 0.7j, -0.35, -0.75 - 0.7j, 1])  # its corners, as x + iy


def arrow(heading_rad: float) -> Path:
    """A marker that points along a heading."""
    corners = _ARROW * np.exp(1j * heading_rad)
    return Path(np.column_stack([corners.real, corners.imag]), closed=True)


SYMBOLS: dict[str, dict[str, Any]] = {
    "uav": {**_POINT, "label": "UAV", "marker": arrow(0.0), "color": INK, "mec": "white", "markersize": 14},
    "undecided": {**_POINT, "label": "GBS", "marker": "h", "color": GREY, "mec": "white", "markersize": 11},
    "decoding": {**_POINT, "label": "decodes", **series(0), "mec": "white"},
    "nulled": {**_POINT, "label": "nulled", "marker": "X", "color": INK, "mec": "white", "markersize": 10},
    "budgeted": {
        **_POINT,
        "label": "on the budget",
        "marker": "X",
        "color": "white",
        "mec": INK,
        "markersize": 9,
    },
    "helped": {**_POINT, "label": "by backhaul", "marker": "P", "color": GREY, "mec": "white"},
    "available": {**_POINT, "label": "available", "marker": "h", "color": "white", "mec": GREY},
    "user": {**_POINT, "label": "user", "marker": ".", "color": GREY, "markersize": 6},
    "site": {**_POINT, "label": "other site", "marker": ".", "color": "#A9C4D6", "markersize": 7},
    "backhaul": {"label": "backhaul", "color": GREY, "linestyle": "--", "linewidth": 1.0},
    "route": {"label": "route", "color": INK, "linestyle": ":", "linewidth": 1.4},
    "start": {**_POINT, "label": "start", "marker": "s", "color": "white", "mec": INK},
    "goal": {**_POINT, "label": "goal", "marker": "*", "color": "white", "mec": INK, "markersize": 15},
    "corridor": {"label": "corridor", "color": BLUE, "linestyle": "--", "linewidth": 1.0},
}
_ZONE: dict[str, Any] = {"label": "no-fly zone", "fill": False, "edgecolor": GREY, "hatch": "////"}


def symbol(name: str, **changes: Any) -> dict[str, Any]:
    """One of `SYMBOLS` with some changes, as arguments for `Axes.plot`."""
    return SYMBOLS[name] | changes


def stream_symbol(stream: int, filled: bool = True, **changes: Any) -> dict[str, Any]:
    """A stream's colour and shape. On the map it is hollow while the stream is silent."""
    fill = {"mec": "white"} if filled else {"mfc": "white", "mew": 1.5}
    return {**_POINT, **series(stream), **fill, **changes}


def draw_zones(axes: Axes, rings_m: list[np.ndarray], **changes: Any) -> PathPatch:
    """No-fly zones, from their (R, 2) rings. A hole runs the other way round."""
    outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings_m))
    patch = PathPatch(outline, **_ZONE | changes)
    axes.add_patch(patch)
    return patch


def add_legend(figure: Figure, names: Iterable[str], **placement: Any) -> None:
    """One row that explains the named symbols, of which "zone" is the hatching of `draw_zones`."""
    handles = [Patch(**_ZONE) if name == "zone" else Line2D([], [], **SYMBOLS[name]) for name in names]
    spacing: dict[str, Any] = {"columnspacing": 0.9, "handletextpad": 0.3, "handlelength": 1.3, "fontsize": 9}
    figure.legend(handles=handles, ncols=len(handles), **spacing, **placement)
