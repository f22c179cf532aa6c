"""The three charts beside the map: beam patterns, what each GBS receives, and the rates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from noma_gym.plots.radiation import line_of_sight_gains, pattern_cut
from noma_gym.plots.scene import Scene, decibels
from noma_gym.plots.style import GREY, INK, PALE, series
from noma_gym.plots.symbols import SYMBOLS, stream_symbol

_MOST_PATTERNS, _MOST_NAMED_RATES = 4, 8
_GAIN_FLOOR_DB, _NULL_BAND_DB = -20, 10
_NULL_DB = -60  # far above rounding error, and far below anything that reaches a GBS by design


def draw_patterns(axes: Axes, scene: Scene) -> None:
    """Curves of line-of-sight gain, a marker at the true gain to each GBS, and a row of nulls a stream."""
    n_gbs, geometry, shown = len(scene.labels), scene.geometry, sorted(scene.sending[:_MOST_PATTERNS])
    top = 5 * float(np.ceil(decibels(scene.instance.n_antennas) / 5 + 0.3))
    bottom, ticks = _GAIN_FLOOR_DB - _NULL_BAND_DB, np.arange(_GAIN_FLOOR_DB, top + 1, 10)
    axes.set(ylim=(bottom, top), ylabel="Array gain (dB)")
    axes.set_yticks(
        [bottom + _NULL_BAND_DB / 2, *ticks],
        ["nulls", *(f"{tick:.0f}".replace("-", "\N{MINUS SIGN}") for tick in ticks)],
    )
    if geometry is None:
        places = np.arange(n_gbs, dtype=float)
        _number_gbs(axes, n_gbs)
    else:
        cut = pattern_cut(geometry)
        places, first, last = cut.gbs_angles_deg, cut.angles_deg[0], cut.angles_deg[-1]
        axes.set(xlim=(first, last), xticks=np.linspace(first, last, 7), xlabel=cut.name)
        curves = decibels(line_of_sight_gains(geometry, scene.beams[shown], cut.directions))
        for stream, curve in zip(shown, curves, strict=True):
            look = {"color": series(stream)["color"], "linewidth": 1.4 if n_gbs <= 20 else 0.6}
            axes.plot(cut.angles_deg, curve, **look, zorder=2)
        _number_places(axes, places, top)
    _add_bars(
        axes, [np.mean(axes.get_xlim())], bottom, [_GAIN_FLOOR_DB], np.ptp(axes.get_xlim()), "#F3F3F3", 3
    )
    size = 7 if n_gbs <= 20 else 4
    for row, stream in enumerate(shown):
        gains = decibels(scene.array_gains[stream])
        null, look = gains < _NULL_DB, {"markersize": size, "zorder": 5}
        heights, decodes = np.maximum(gains, _GAIN_FLOOR_DB), scene.labels == stream + 1
        for members, filled in ((decodes & ~null, True), (~decodes & ~null, False)):
            axes.plot(places[members], heights[members], **{**stream_symbol(stream, filled), **look})
        band = np.full(null.sum(), _GAIN_FLOOR_DB - _NULL_BAND_DB * (row + 0.5) / len(shown))
        look["markersize"] = min(size - 1, 16 / len(shown))
        axes.plot(places[null], band, "x", color=series(stream)["color"], mew=size / 4, **look)
    if len(scene.sending) > len(shown):
        note = f"(fastest {len(shown)} of {len(scene.sending)})"
        axes.text(0.255, 1.137, note, size=8.5, color=GREY, transform=axes.transAxes)


def draw_levels(axes: Axes, scene: Scene) -> None:
    """Each GBS's SINR for its stream, in front of the most that the whole array and budget could give it."""
    instance, places = scene.instance, np.arange(len(scene.labels))
    ceilings = decibels(instance.power * instance.strengths)
    top = 20 * np.ceil(max(ceilings.max(), -100) / 20)
    bottom = min(top - 40, -20)
    axes.set(
        ylim=(bottom, top), yticks=np.linspace(bottom, top, 3 + (top - bottom == 60)), ylabel="SINR (dB)"
    )
    _number_gbs(axes, len(places))
    _add_bars(axes, places, bottom, np.maximum(ceilings, bottom), 0.8, PALE, 1)
    near_bottom, size = bottom + 0.1 * (top - bottom), 8 if len(places) <= 20 else 5
    for stream in scene.streams:
        members = np.flatnonzero(scene.labels == stream + 1)
        heights = decibels(scene.levels[stream, members] / (1 + scene.leaks[members]))
        heights = np.maximum(heights, bottom)
        _add_bars(axes, members, bottom, heights, 0.8, series(stream)["color"], 2)
        symbol = {**stream_symbol(stream, stream in scene.sending), "markersize": size}
        axes.plot(members, np.maximum(heights, near_bottom), **symbol)
    for role in ("nulled", "helped", "available"):
        members = np.flatnonzero(scene.roles[role])
        axes.plot(members, np.full(len(members), near_bottom), **{**SYMBOLS[role], "markersize": size})
    leaks = decibels(scene.leaks)
    if (leaking := leaks > bottom).any():
        axes.plot(places[leaking], leaks[leaking], "_", color=INK, markersize=2 * size, mew=2)
        axes.text(1, -0.42, "— leak through a null", ha="right", size=8, transform=axes.transAxes)


def draw_rates(axes: Axes, scene: Scene) -> None:
    """A bar of the sum rate, split by stream, over each stream's own rate."""
    axes.set(xlim=(0, 1), ylim=(0, 1))
    solution = scene.solution
    if solution is None:
        axes.text(0, 0.82, "No assignment yet", size=13, color=GREY)
        return
    axes.text(0, 0.82, f"Sum rate {solution.sum_rate:.2f} bit/s/Hz", size=13, weight="bold")
    if not solution.certified:
        axes.text(
            1, 0.82, f"not certified: at most {solution.upper_bound:.2f}", ha="right", size=9, color=GREY
        )
    shares = scene.rates / max(scene.rates.sum(), 1e-300)
    colours = [series(stream)["color"] for stream in range(len(shares))]
    _add_bars(axes, shares.cumsum() - shares / 2, 0.54, np.full(len(shares), 0.72), shares, colours, 1)
    named = scene.streams[: _MOST_NAMED_RATES - (len(scene.streams) > _MOST_NAMED_RATES)]
    for index, stream in enumerate(named):
        x, y = 0.012 + index % 4 / 4, 0.35 - 0.24 * (index // 4)
        silence = "infeasible" if solution.infeasible[stream] else "silent"
        rate = f"{scene.rates[stream]:.2f}" if stream in scene.sending else silence
        axes.plot(x, y, **stream_symbol(stream, stream in scene.sending), clip_on=False)
        axes.text(x + 0.022, y, f"stream {stream + 1}: {rate}", va="center_baseline", size=8.5)
    if rest := scene.streams[len(named) :]:
        axes.text(
            0.75, 0.11, f"{len(rest)} more: {scene.rates[rest].sum():.2f}", va="center_baseline", size=8.5
        )


def _number_gbs(axes: Axes, n_gbs: int) -> None:
    ticks = MaxNLocator(20, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(
        0, max(n_gbs - 1, 1)
    )
    axes.set(xticks=[tick for tick in ticks if 0 <= tick < n_gbs], xlim=(-0.6, n_gbs - 0.4), xlabel="GBS")


def _number_places(axes: Axes, places: np.ndarray, top: float) -> None:
    """A line at each GBS's angle, with its number where there is room."""
    if len(places) > 20:
        return
    axes.vlines(places, _GAIN_FLOOR_DB, top, color=PALE, linewidth=0.8, zorder=1)
    width, free_from = np.ptp(axes.get_xlim()) * 0.016 * len(str(len(places) - 1)), -np.inf
    for number in np.argsort(places):
        x = max(places[number], free_from)
        if x - places[number] <= 1.5 * width:
            axes.text(x, top + 0.7, str(number), ha="center", size=8, color=GREY)
            free_from = x + width + 0.005 * np.ptp(axes.get_xlim())


def _add_bars(
    axes: Axes, centres: Any, bottom: float, tops: Any, widths: Any, colours: Any, zorder: int
) -> None:
    """Bars as one artist, which draws many times faster than `Axes.bar`."""
    x = np.asarray(centres)[:, None] + np.multiply.outer(widths, [-0.5, -0.5, 0.5, 0.5])
    y = np.where([False, True, True, False], np.asarray(tops)[:, None], bottom)
    look = {"facecolors": colours, "edgecolors": "white", "linewidths": 0.5, "zorder": zorder}
    axes.add_collection(PolyCollection(list(np.stack([x, y], axis=2)), **look), autolim=False)
