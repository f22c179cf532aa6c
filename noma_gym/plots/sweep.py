"""Curves against one option, with a panel for each setting of the others."""

import math
import os
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from noma_gym.plots.style import GREY, save_figure, series, styled

_PANEL_INCHES = (4.4, 3.4)


def save_curves(curves: Any, x_label: str, y_label: str, path: str | os.PathLike) -> None:
    with styled():
        save_figure(draw_curves(curves, x_label, y_label), path)


def draw_curves(curves: Any, x_label: str, y_label: str) -> Figure:
    """`curves` is a DataFrame with the columns panel, curve, x, y, ci95, at_least and at_most.

    A row with no y is drawn as a bar over its range, and has no marker.
    """
    panels, names = list(curves["panel"].unique()), list(curves["curve"].unique())
    n_columns = min(len(panels), 2 if len(panels) == 4 else 3)
    n_rows = math.ceil(len(panels) / n_columns)
    size = (_PANEL_INCHES[0] * n_columns + 2, _PANEL_INCHES[1] * n_rows + 0.4)
    figure = Figure(size, layout="constrained")
    grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    for axes, panel in zip(grid.flat, panels, strict=False):
        _draw_panel(axes, curves[curves["panel"] == panel], names)
        axes.set(title=textwrap.fill(panel, 45), xlabel=x_label)
    for axes in grid[:, 0]:
        axes.set_ylabel(y_label)
    handles, labels = [Line2D([], [], **series(i)) for i in range(len(names))], list(names)
    if (curves["y"].isna() & curves["at_least"].notna()).any():
        handles.append(Line2D([], [], color="grey", linewidth=7, alpha=0.45))
        labels.append("gap: not certified")
    figure.legend(handles, [textwrap.fill(label, 24) for label in labels], loc="outside right upper")
    return figure


def _draw_panel(axes: Axes, rows: Any, names: list[str]) -> None:
    numeric = rows["x"].dtype.kind in "iuf"
    values = sorted(rows["x"].unique()) if numeric else list(rows["x"].unique())
    places = {value: value if numeric else place for place, value in enumerate(values)}
    for index, name in enumerate(names):
        curve = rows[rows["curve"] == name]
        curve = curve.assign(place=[places[value] for value in curve["x"]]).sort_values("place")
        style, gaps = series(index), curve[curve["y"].isna()]
        line = "-" if numeric else "none"  # words have no order to join them in
        axes.errorbar(curve["place"], curve["y"], curve["ci95"].fillna(0), capsize=2, linestyle=line, **style)
        axes.vlines(gaps["place"], gaps["at_least"], gaps["at_most"], style["color"], linewidth=7, alpha=0.45)
    if rows["y"].isna().all() and rows["at_least"].isna().all():
        axes.text(0.5, 0.5, "not available here", ha="center", color=GREY, transform=axes.transAxes)
    if not numeric:
        axes.set_xticks(range(len(values)), [textwrap.fill(str(value), 14) for value in values])
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif len(values) <= 6:
        axes.set_xticks(values)
    axes.grid(True)
