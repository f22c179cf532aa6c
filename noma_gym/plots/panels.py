"""The three charts beside the map: beam patterns, what each GBS receives, and the rates."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from noma_gym.beamforming.solution import Solution
from noma_gym.geometry import Geometry
from noma_gym.plots.radiation import line_of_sight_gains, pattern_cut
from noma_gym.plots.scene import Scene, decibels
from noma_gym.plots.style import CROWDED_ABOVE, GREY, INK, NOTE_SIZE, PALE, series_colour
from noma_gym.plots.symbols import stream_symbol, symbol

_MOST_PATTERNS = 4  # more curves than this cannot be told apart
_GAIN_FLOOR_DB = -20  # lower gains are drawn here
_NULL_BAND_DB = 10  # the height of the band below that floor, in which nulls are marked
_NULL_DB = -60  # far above rounding error, and far below anything that reaches a GBS by design

_SINR_STEP_DB = 20  # the axis ends at multiples of this, so that a frame's background seldom changes
_LOWEST_SINR_TOP_DB = -100  # for channels that are all but dead
_SINR_BAR_WIDTH = 0.8

# The streams' rates stand in two rows. Heights are shares of their panel's.
_RATES_IN_A_ROW = 4
_MOST_NAMED_RATES = 2 * _RATES_IN_A_ROW
_LEAST_SHOWN_LOSS = 0.005  # bit/s/Hz; less would show as 0.00
_HEADLINE_HEIGHT = 0.82


def draw_patterns(axes: Axes, scene: Scene) -> None:
    """Curves of line-of-sight gain, a marker at the true gain to each GBS, and a row of nulls a stream."""
    n_gbs = scene.instance.n_gbs
    shown = sorted(scene.sending[:_MOST_PATTERNS])
    top_db = _set_gain_axis(axes, scene.instance.n_antennas)
    if scene.geometry is None:
        gbs_x = np.arange(n_gbs, dtype=float)
        _set_gbs_axis(axes, n_gbs)
    else:
        gbs_x = _draw_pattern_curves(axes, scene, scene.geometry, shown)
        if n_gbs <= CROWDED_ABOVE:
            _mark_gbs_angles(axes, gbs_x, top_db)
    _draw_null_band(axes)
    _mark_true_gains(axes, scene, shown, gbs_x)
    if len(scene.sending) > len(shown):
        note = f"(fastest {len(shown)} of {len(scene.sending)})"
        axes.text(0.255, 1.137, note, size=NOTE_SIZE, color=GREY, transform=axes.transAxes)  # by the title


def _set_gain_axis(axes: Axes, n_antennas: int) -> float:
    """Returns its top: the first multiple of 5 dB that is 1.5 dB or more above the largest gain, M."""
    top_db = 5 * float(np.ceil(decibels(n_antennas) / 5 + 0.3))
    bottom_db = _GAIN_FLOOR_DB - _NULL_BAND_DB
    ticks = np.arange(_GAIN_FLOOR_DB, top_db + 1, 10)
    labels = [f"{tick:.0f}".replace("-", "\N{MINUS SIGN}") for tick in ticks]
    axes.set(ylim=(bottom_db, top_db), ylabel="Array gain (dB)")
    axes.set_yticks([bottom_db + _NULL_BAND_DB / 2, *ticks], ["nulls", *labels])
    return top_db


def _draw_pattern_curves(axes: Axes, scene: Scene, geometry: Geometry, streams: list[int]) -> np.ndarray:
    """Each stream's gain against the angle. Returns the (N,) angles of the GBSs, in degrees."""
    cut = pattern_cut(geometry)
    ends_deg = (cut.angles_deg[0], cut.angles_deg[-1])
    axes.set(xlim=ends_deg, xticks=np.linspace(*ends_deg, num=7), xlabel=cut.name)
    curves_db = decibels(line_of_sight_gains(geometry, scene.beams[streams], cut.directions))
    width = 1.4 if scene.instance.n_gbs <= CROWDED_ABOVE else 0.6
    for stream, curve_db in zip(streams, curves_db, strict=True):
        axes.plot(cut.angles_deg, curve_db, color=series_colour(stream), linewidth=width, zorder=2)
    return cut.gbs_angles_deg


def _mark_gbs_angles(axes: Axes, angles_deg: np.ndarray, top_db: float) -> None:
    """A line at each GBS's angle, with its number where there is room."""
    axes.vlines(angles_deg, _GAIN_FLOOR_DB, top_db, color=PALE, linewidth=0.8, zorder=1)
    span_deg = np.ptp(axes.get_xlim())
    n_digits = len(str(len(angles_deg) - 1))
    number_width = span_deg * 0.016 * n_digits
    gap = 0.005 * span_deg
    # From left to right, a number moves aside for the one before it, or is left out if that is too far.
    free_from = -np.inf
    for gbs in np.argsort(angles_deg):
        x = max(angles_deg[gbs], free_from)
        if x - angles_deg[gbs] <= 1.5 * number_width:
            axes.text(x, top_db + 0.7, str(gbs), ha="center", size=8, color=GREY)
            free_from = x + number_width + gap


def _draw_null_band(axes: Axes) -> None:
    """It also hides the curves where they dip below the floor."""
    _add_bars(
        axes,
        centres=[np.mean(axes.get_xlim())],
        widths=np.ptp(axes.get_xlim()),
        bottom=_GAIN_FLOOR_DB - _NULL_BAND_DB,
        tops=[_GAIN_FLOOR_DB],
        colours="#F3F3F3",
        zorder=3,
    )


def _mark_true_gains(axes: Axes, scene: Scene, streams: list[int], gbs_x: np.ndarray) -> None:
    """A stream's symbol at each GBS, filled at its decoders. A null is a cross in its own row of the band."""
    size = 7 if scene.instance.n_gbs <= CROWDED_ABOVE else 4
    for row, stream in enumerate(streams):
        gains_db = decibels(scene.array_gains[stream])
        heights_db = np.maximum(gains_db, _GAIN_FLOOR_DB)
        is_null = gains_db < _NULL_DB
        decodes = scene.decodes(stream)
        for members, filled in ((decodes & ~is_null, True), (~decodes & ~is_null, False)):
            look = stream_symbol(stream, filled, markersize=size)
            axes.plot(gbs_x[members], heights_db[members], **look, zorder=5)
        row_db = _GAIN_FLOOR_DB - _NULL_BAND_DB * (row + 0.5) / len(streams)
        axes.plot(
            gbs_x[is_null],
            np.full(is_null.sum(), row_db),
            "x",
            color=series_colour(stream),
            markersize=min(size - 1, 16 / len(streams)),  # the rows share the band
            mew=size / 4,
            zorder=5,
        )


def draw_levels(axes: Axes, scene: Scene) -> None:
    """Each GBS's SINR for its stream, in front of the most that the whole array and budget could give it."""
    instance = scene.instance
    ceilings_db = decibels(instance.power * instance.strengths)  # P |h_n|^2 / (Q_n + sigma_n^2)
    bottom_db, top_db = _set_sinr_axis(axes, ceilings_db.max())
    _set_gbs_axis(axes, instance.n_gbs)

    def add_bars(gbs: np.ndarray, tops_db: np.ndarray, colour: str, zorder: int) -> None:
        tops = np.maximum(tops_db, bottom_db)
        _add_bars(
            axes, gbs, widths=_SINR_BAR_WIDTH, bottom=bottom_db, tops=tops, colours=colour, zorder=zorder
        )

    add_bars(np.arange(instance.n_gbs), ceilings_db, PALE, zorder=1)
    lowest_marker_db = bottom_db + 0.1 * (top_db - bottom_db)
    size = 8 if instance.n_gbs <= CROWDED_ABOVE else 5
    for stream in scene.streams:
        decoders = np.flatnonzero(scene.decodes(stream))
        sinrs_db = decibels(scene.levels[stream, decoders] / (1 + scene.leaks[decoders]))
        add_bars(decoders, sinrs_db, series_colour(stream), zorder=2)
        look = stream_symbol(stream, stream in scene.sending, markersize=size)
        axes.plot(decoders, np.maximum(sinrs_db, lowest_marker_db), **look)
    for role in (scene.protection, "helped", "available"):
        members = np.flatnonzero(scene.roles[role])
        axes.plot(members, np.full(len(members), lowest_marker_db), **symbol(role, markersize=size))

    leaks_db = decibels(scene.leaks)
    leaking = np.flatnonzero(leaks_db > bottom_db)
    if len(leaking):
        axes.plot(leaking, leaks_db[leaking], "_", color=INK, markersize=2 * size, mew=2)
        legend = "— leak through a null" if scene.protection == "nulled" else "— leak"
        axes.text(0, -0.36, legend, size=8, transform=axes.transAxes)


def _set_sinr_axis(axes: Axes, highest_db: float) -> tuple[float, float]:
    """Returns its bottom and top. It spans two steps at least, and reaches a step below 0 dB at least."""
    top_db = _SINR_STEP_DB * np.ceil(max(highest_db, _LOWEST_SINR_TOP_DB) / _SINR_STEP_DB)
    bottom_db = min(top_db - 2 * _SINR_STEP_DB, -_SINR_STEP_DB)
    n_ticks = 4 if top_db - bottom_db == 3 * _SINR_STEP_DB else 3
    axes.set(ylim=(bottom_db, top_db), yticks=np.linspace(bottom_db, top_db, n_ticks), ylabel="SINR (dB)")
    return bottom_db, top_db


def draw_rates(axes: Axes, scene: Scene) -> None:
    """A bar of the sum rate, split by stream, over each stream's own rate."""
    axes.set(xlim=(0, 1), ylim=(0, 1))
    solution = scene.solution
    if solution is None:
        axes.text(0, _HEADLINE_HEIGHT, "No assignment yet", size=13, color=GREY)
        return
    axes.text(0, _HEADLINE_HEIGHT, f"Sum rate {solution.sum_rate:.2f} bit/s/Hz", size=13, weight="bold")
    remarks = []
    if scene.user_rate_loss >= _LEAST_SHOWN_LOSS:
        remarks.append(f"the N users lose {scene.user_rate_loss:.2f}")
    if not solution.certified:
        has_bound = np.isfinite(solution.upper_bound)  # a user's beams have none
        remarks.append(f"not certified: at most {solution.upper_bound:.2f}" if has_bound else "own beams")
    if remarks:
        axes.text(1, _HEADLINE_HEIGHT, "\n".join(remarks), ha="right", size=9, color=GREY)

    shares = scene.rates / max(scene.rates.sum(), 1e-300)  # all rates may be 0
    _add_bars(
        axes,
        centres=shares.cumsum() - shares / 2,
        widths=shares,
        bottom=0.54,
        tops=np.full(len(shares), 0.72),
        colours=[series_colour(stream) for stream in range(len(shares))],
        zorder=1,
    )
    _list_stream_rates(axes, scene, solution)


def _list_stream_rates(axes: Axes, scene: Scene, solution: Solution) -> None:
    """If there are too many streams to name, the last place holds the sum of the rest."""
    all_fit = len(scene.streams) <= _MOST_NAMED_RATES
    n_named = _MOST_NAMED_RATES if all_fit else _MOST_NAMED_RATES - 1
    for index, stream in enumerate(scene.streams[:n_named]):
        row, column = divmod(index, _RATES_IN_A_ROW)
        x = 0.012 + column / _RATES_IN_A_ROW
        y = 0.35 - 0.24 * row
        is_sending = stream in scene.sending
        if is_sending:
            rate = f"{scene.rates[stream]:.2f}"
        elif solution.infeasible[stream]:
            rate = "infeasible"
        else:
            rate = "silent"
        axes.plot(x, y, **stream_symbol(stream, is_sending), clip_on=False)
        axes.text(x + 0.022, y, f"stream {stream + 1}: {rate}", va="center_baseline", size=NOTE_SIZE)
    if not all_fit:
        rest = scene.streams[n_named:]
        text = f"{len(rest)} more: {scene.rates[rest].sum():.2f}"
        axes.text(0.75, 0.11, text, va="center_baseline", size=NOTE_SIZE)


def _set_gbs_axis(axes: Axes, n_gbs: int) -> None:
    """The GBSs' numbers along the x axis."""
    locator = MaxNLocator(CROWDED_ABOVE, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    ticks = [tick for tick in locator.tick_values(0, max(n_gbs - 1, 1)) if 0 <= tick < n_gbs]
    axes.set(xticks=ticks, xlim=(-0.6, n_gbs - 0.4), xlabel="GBS")


def _add_bars(
    axes: Axes, centres: Any, *, widths: Any, bottom: float, tops: Any, colours: Any, zorder: int
) -> None:
    """Bars as one artist, which draws many times faster than `Axes.bar`."""
    # Each bar's four corners run clockwise from its bottom left.
    x = np.asarray(centres)[:, None] + np.multiply.outer(widths, [-0.5, -0.5, 0.5, 0.5])
    y = np.where([False, True, True, False], np.asarray(tops)[:, None], bottom)
    outlines = list(np.stack([x, y], axis=2))
    bars = PolyCollection(outlines, facecolors=colours, edgecolors="white", linewidths=0.5, zorder=zorder)
    axes.add_collection(bars, autolim=False)
