"""Curves against one option, with a panel for each setting of the others."""

import math
import os
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from noma_gym.plots.style import GREY, NOTE_SIZE, save_figure, series, series_colour, styled

_PANEL_WIDTH_INCHES = 4.4
_PANEL_HEIGHT_INCHES = 3.4
_LEGEND_WIDTH_INCHES = 2
_MOST_TICKED_VALUES = 6  # up to so many numbers on the x axis get a tick each
_WIDEST_LINEAR_RATIO = 50  # a figure that spreads wider gets a logarithmic axis
_RANGE_BAR: dict[str, Any] = {"linewidth": 7, "alpha": 0.45}

# Where text wraps, in characters.
_TITLE_WIDTH = 45
_LEGEND_WIDTH = 24
_TICK_WIDTH = 14


def save_curves(curves: Any, x_label: str, y_label: str, path: str | os.PathLike) -> None:
    """Write the picture of `draw_curves` as .png, .pdf or .svg."""
    with styled():
        save_figure(draw_curves(curves, x_label, y_label), path)


def draw_curves(curves: Any, x_label: str, y_label: str) -> Figure:
    """`curves` is a DataFrame with the columns panel, curve, x, y, ci95, at_least and at_most.

    A row with no y is drawn as a bar over its range, and has no marker. With the further columns mark,
    mark_name and order, x is a figure too: each curve is joined in that order, and its points are marked.
    """
    panels = list(curves["panel"].unique())
    names = list(curves["curve"].unique())
    n_columns = 2 if len(panels) == 4 else min(len(panels), 3)
    n_rows = math.ceil(len(panels) / n_columns)
    width = _PANEL_WIDTH_INCHES * n_columns + _LEGEND_WIDTH_INCHES
    height = _PANEL_HEIGHT_INCHES * n_rows + 0.4
    figure = Figure((width, height), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    for axes, panel in zip(grid.flat, panels, strict=False):
        _draw_panel(axes, curves[curves["panel"] == panel], names)
        axes.set(title=textwrap.fill(panel, _TITLE_WIDTH), xlabel=x_label)
    for axes in grid[:, 0]:
        axes.set_ylabel(y_label)
    has_ranges = (curves["y"].isna() & curves["at_least"].notna()).any()
    _add_legend(figure, names, has_ranges)
    if "mark_name" in curves:
        figure.suptitle(f"Points are marked with {curves['mark_name'].iloc[0]}", size=NOTE_SIZE, color=GREY)
    return figure


def _draw_panel(axes: Axes, rows: Any, names: list[str]) -> None:
    """One panel's rows. Numbers on the x axis stand at their values, and words in the order of the rows."""
    is_numeric = rows["x"].dtype.kind in "iuf"
    if is_numeric:
        values = sorted(rows["x"].unique())
        position_of = {value: value for value in values}
    else:
        values = list(rows["x"].unique())
        position_of = {value: position for position, value in enumerate(values)}

    line = "-" if is_numeric else "none"  # words have no order to join them in
    for index, name in enumerate(names):
        curve = rows[rows["curve"] == name]
        curve = curve.assign(position=[position_of[value] for value in curve["x"]])
        curve = curve.sort_values("order" if "order" in curve else "position")
        errors = curve["ci95"].fillna(0)
        axes.errorbar(curve["position"], curve["y"], errors, capsize=2, linestyle=line, **series(index))
        ranges = curve[curve["y"].isna()]
        colour = series_colour(index)
        axes.vlines(ranges["position"], ranges["at_least"], ranges["at_most"], colour, **_RANGE_BAR)
    if rows["y"].isna().all() and rows["at_least"].isna().all():
        axes.text(0.5, 0.5, "not available here", ha="center", color=GREY, transform=axes.transAxes)

    if "mark" in rows:
        _mark_points(axes, rows)
    elif not is_numeric:
        axes.set_xticks(range(len(values)), [textwrap.fill(str(value), _TICK_WIDTH) for value in values])
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif len(values) <= _MOST_TICKED_VALUES:
        axes.set_xticks(values)
    axes.grid(True)


def _mark_points(axes: Axes, rows: Any) -> None:
    """Only the highest point of each mark gets it, since the curves' points lie above each other."""
    marked = rows[(rows["mark"] != "") & rows["y"].notna()]
    for _, point in marked.sort_values("y").groupby("mark").tail(1).iterrows():
        place = point["x"], point["y"]
        axes.annotate(point["mark"], place, (-4, 4), textcoords="offset points", ha="right", size=NOTE_SIZE)
    if 0 < rows["x"].min() * _WIDEST_LINEAR_RATIO < rows["x"].max():
        axes.set_xscale("log")
    axes.margins(x=0.1)


def _add_legend(figure: Figure, names: list[str], has_ranges: bool) -> None:
    handles = [Line2D([], [], **series(index)) for index in range(len(names))]
    labels = list(names)
    if has_ranges:
        handles.append(Line2D([], [], color="grey", **_RANGE_BAR))
        labels.append("gap: not certified")
    wrapped = [textwrap.fill(label, _LEGEND_WIDTH) for label in labels]
    figure.legend(handles, wrapped, loc="outside right upper")
