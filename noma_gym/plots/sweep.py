"""Curves against one option, with a panel for each setting of the others."""

import math
import os
import textwrap
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from noma_gym._widths import Width, width_inches
from noma_gym.plots.page import PageFigure, add_legend_below, curve_look, page_figure
from noma_gym.plots.style import GREY, save_figure

# Sizes of a panel, in inches.
_SCREEN_PANEL_WIDTH = 4.4
_SCREEN_PANEL_HEIGHT = 3.6
_SCREEN_MARGIN = 1.5
_NARROWEST_PRINTED_PANEL = 1.6
_PRINTED_PANEL_HEIGHTS = (1.7, 2.7)  # the least and the most
_PRINTED_ASPECT = 0.66

_MOST_TICKED_VALUES = 6  # up to so many numbers on the x axis get a tick each
_CLOSEST_TICKS = 0.1  # as a share of the axis
_WIDEST_LINEAR_RATIO = 50  # a figure that spreads wider gets a logarithmic axis
_GROUP_WIDTH = 0.6  # over which the points of one word stand side by side; words are 1 apart
_RANGE_BAR_WIDTH = 5  # points
_UPRIGHT_LINE_LENGTH = 14  # characters
_CHARACTER_WIDTH = 0.5  # on average, in font sizes
_AXIS_MARGIN = 2  # what the margins take from a panel's side, in font sizes


def save_curves(curves: Any, x_label: str, y_label: str, path: str | os.PathLike) -> None:
    """Write the picture of `draw_curves`."""
    save_figure(draw_curves(curves, x_label, y_label), path)


def draw_curves(curves: Any, x_label: str, y_label: str, width: Width | None = None) -> PageFigure:
    """`curves` is a DataFrame with the columns panel, curve, x, y, ci95, at_least and at_most.

    A row with no y is drawn as a bar over its range. With the further columns mark, mark_name and order, x is
    a figure too: each curve is joined in that order, and its points are marked. With a `width` the figure is
    for print, and without one for a screen.
    """
    panels = list(curves["panel"].unique())
    names = list(curves["curve"].unique())
    n_columns, panel_width, panel_height = _panel_layout(len(panels), width)
    n_rows = math.ceil(len(panels) / n_columns)
    with page_figure(panel_width * n_columns, panel_height * n_rows, for_print=width is not None) as figure:
        grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        line_length = _characters_in(panel_width)
        for axes, panel in zip(grid.flat, panels, strict=False):
            _draw_panel(axes, curves[curves["panel"] == panel], names, line_length)
            title = "\n".join(textwrap.fill(line, line_length) for line in panel.splitlines())
            axes.set(title=title, xlabel=textwrap.fill(x_label, line_length))
        for axes in grid[:, 0]:
            axes.set_ylabel(textwrap.fill(y_label, _characters_in(panel_height)))
        add_legend_below(figure, *_legend_entries(curves, names))
        if "mark_name" in curves:
            note = f"Beside the points: {curves['mark_name'].iloc[0]}"
            figure.suptitle(textwrap.fill(note, line_length * n_columns), size="medium")
    return figure


def _panel_layout(n_panels: int, width: Width | None) -> tuple[int, float, float]:
    """How many panels stand in a row, and the width and the height of each in inches."""
    if width is None:
        n_columns = 2 if n_panels == 4 else min(n_panels, 3)
        return n_columns, _SCREEN_PANEL_WIDTH + _SCREEN_MARGIN / n_columns, _SCREEN_PANEL_HEIGHT
    inches = width_inches(width)
    n_rows = math.ceil(n_panels / (inches // _NARROWEST_PRINTED_PANEL))
    n_columns = math.ceil(n_panels / n_rows)
    panel_width = inches / n_columns
    return n_columns, panel_width, float(np.clip(_PRINTED_ASPECT * panel_width, *_PRINTED_PANEL_HEIGHTS))


def _characters_in(inches: float) -> int:
    """About how many fit along the axes of a panel with a side of this length."""
    font_sizes = 72 * inches / matplotlib.rcParams["font.size"]
    return int((font_sizes - _AXIS_MARGIN) / _CHARACTER_WIDTH)


def _draw_panel(axes: Axes, rows: Any, names: list[str], line_length: int) -> None:
    """One panel's rows. Numbers on the x axis stand at their values, and words in the order of the rows."""
    is_numeric = rows["x"].dtype.kind in "iuf"
    values = sorted(rows["x"].unique()) if is_numeric else list(rows["x"].unique())
    for index, name in enumerate(names):
        curve = rows[rows["curve"] == name]
        look = curve_look(index)
        if is_numeric:
            curve = curve.assign(position=curve["x"])
        else:
            shift = _GROUP_WIDTH * ((index + 0.5) / len(names) - 0.5)
            curve = curve.assign(position=[values.index(value) + shift for value in curve["x"]])
            look["linestyle"] = "none"  # words have no order to join them in
        _draw_curve(axes, curve.sort_values("order" if "order" in curve else "position"), look)
    if rows["y"].isna().all() and not _is_range(rows).any():
        axes.text(0.5, 0.5, "not available here", ha="center", color=GREY, transform=axes.transAxes)

    axes.ticklabel_format(useOffset=False)
    if "mark" in rows:
        _mark_points(axes, rows)
    elif is_numeric:
        _tick_numbers(axes, values)
    else:
        _tick_words(axes, [str(value) for value in values], line_length)
    axes.grid(True, axis="both" if is_numeric else "y")


def _draw_curve(axes: Axes, curve: Any, look: dict[str, Any]) -> None:
    thin = 0.6 * matplotlib.rcParams["lines.linewidth"]
    axes.errorbar(
        curve["position"], curve["y"], curve["ci95"].fillna(0), capsize=1.5, elinewidth=thin, **look
    )
    ranges = curve[_is_range(curve)]
    if len(ranges):
        ends = ranges["at_least"], ranges["at_most"]
        axes.vlines(ranges["position"], *ends, [_pale(look["color"])], linewidth=_RANGE_BAR_WIDTH, zorder=1)
        markers_alone: dict[str, Any] = look | {"linestyle": "none"}
        for end in ends:  # in grey, only its markers say whose bar it is
            axes.plot(ranges["position"], end, **markers_alone)


def _is_range(rows: Any) -> Any:
    return rows["y"].isna() & rows["at_least"].notna() & rows["at_most"].notna()


def _pale(colour: str) -> Any:
    """Mixed with white, since EPS has no transparency."""
    return tuple(0.65 + 0.35 * np.array(to_rgb(colour)))


def _tick_numbers(axes: Axes, values: list[float]) -> None:
    """A few values get a tick each, unless those would touch."""
    if len(values) <= _MOST_TICKED_VALUES and (np.diff(values) >= _CLOSEST_TICKS * np.ptp(values)).all():
        axes.set_xticks(values)
    elif 0 < values[0] * _WIDEST_LINEAR_RATIO < values[-1]:
        _make_logarithmic(axes)
    elif all(float(value).is_integer() for value in values):
        axes.locator_params(axis="x", integer=True)


def _tick_words(axes: Axes, words: list[str], line_length: int) -> None:
    """They stand upright if there is no room for them side by side."""
    room = line_length // len(words) - 1
    if max(len(part) for word in words for part in word.split()) <= room:
        axes.set_xticks(range(len(words)), [textwrap.fill(word, room) for word in words])
    else:
        axes.set_xticks(
            range(len(words)), [textwrap.fill(word, _UPRIGHT_LINE_LENGTH) for word in words], rotation=90
        )
    axes.set_xlim(-0.5, len(words) - 0.5)


def _make_logarithmic(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(numticks=6))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def _mark_points(axes: Axes, rows: Any) -> None:
    """Only the highest point of each mark gets it, since the curves' points lie above each other."""
    marked = rows[(rows["mark"] != "") & rows["y"].notna()]
    for _, point in marked.sort_values("y").groupby("mark").tail(1).iterrows():
        place = point["x"], point["y"]
        axes.annotate(point["mark"], place, (-4, 4), textcoords="offset points", ha="right")
    if 0 < rows["x"].min() * _WIDEST_LINEAR_RATIO < rows["x"].max():
        _make_logarithmic(axes)
    axes.margins(0.1)


def _legend_entries(curves: Any, names: list[str]) -> tuple[list[Line2D], list[str]]:
    handles = [Line2D([], [], **curve_look(index)) for index in range(len(names))]
    if curves["x"].dtype.kind not in "iuf":
        for handle in handles:
            handle.set_linestyle("none")
    if not _is_range(curves).any():
        return handles, names
    bar = Line2D([], [], color=_pale(GREY), linewidth=_RANGE_BAR_WIDTH, solid_capstyle="butt")
    return [*handles, bar], [*names, "gap: not certified"]
