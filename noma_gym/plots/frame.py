"""One frame: the map and its three charts, as pixels."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from noma_gym.plots.map import draw_map, draw_scale_bar, map_symbols
from noma_gym.plots.panels import draw_levels, draw_patterns, draw_rates
from noma_gym.plots.scene import Scene, decibels
from noma_gym.plots.style import GREY, NOTE_SIZE, TITLE_SIZE, styled
from noma_gym.plots.symbols import add_legend

# In pixels. Video encoders want multiples of 16.
WIDTH = 1216
HEIGHT = 640
DPI = 100

# The map's column and the charts', and the baselines of their titles, in pixels from the bottom left.
_MAP_LEFT = 16
_MAP_RIGHT = 576
_CHARTS_LEFT = 662
_CHARTS_RIGHT = 1196
_UPPER_TITLES = 612
_LOWER_TITLES = 298

_MOST_BACKGROUNDS = 8  # each takes 3 MB
_DBM_OF_ONE_WATT = 30


def frame_figure() -> Figure:
    """An empty figure of a frame's size."""
    return Figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)


def pixels_of(canvas: FigureCanvasAgg) -> np.ndarray:
    """(height, width, 3) uint8, a copy of what has been drawn."""
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


class Painter:
    """Draws frames on one figure.

    A frame is a background of ticks, titles and legend, with the data drawn over it. The background is slow
    to draw and seldom changes, so its pixels are kept.

    Attributes:
        figure: The whole frame.
        map: The axes of the network from above.
        patterns: Those of the beam patterns.
        levels: Those of what each GBS receives.
        rates: Those of the streams' rates.
    """

    @styled()
    def __init__(self) -> None:
        self.figure = frame_figure()
        self._canvas = FigureCanvasAgg(self.figure)
        self._backgrounds: dict[tuple, Any] = {}

        self.map = self._add_axes(_MAP_LEFT, _MAP_RIGHT, bottom=40, top=600)
        self.patterns = self._add_axes(_CHARTS_LEFT, _CHARTS_RIGHT, bottom=380, top=584)
        self.levels = self._add_axes(_CHARTS_LEFT, _CHARTS_RIGHT, bottom=174, top=286)
        self.rates = self._add_axes(_CHARTS_LEFT, _CHARTS_RIGHT, bottom=14, top=118)
        self.map.set_axis_off()
        self.rates.set_axis_off()
        self.levels.grid(axis="y")

        self._heading = self._add_title(_MAP_LEFT, _UPPER_TITLES)
        self._map_note = self._add_note(_MAP_RIGHT, _UPPER_TITLES)
        self._add_title(_CHARTS_LEFT, _UPPER_TITLES, "Beam patterns")
        self._pattern_note = self._add_note(_CHARTS_RIGHT, _UPPER_TITLES)
        self._add_title(_CHARTS_LEFT, _LOWER_TITLES, "Received at each GBS")
        self._add_note(_CHARTS_RIGHT, _LOWER_TITLES, "grey: if it had the whole array and power")

    @styled()
    def paint(self, scene: Scene, route_m: np.ndarray | None = None, caption: str = "") -> np.ndarray:
        """(HEIGHT, WIDTH, 3) uint8, which depends on the arguments alone."""
        for artist in self._data_artists():
            artist.remove()
        # These add artists and set the axes' limits, but draw no pixels yet.
        draw_map(self.map, scene, route_m)
        if scene.geometry is not None:
            draw_scale_bar(self.map)
        if caption:
            backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
            self.map.text(
                0.005, 0.995, caption, va="top", bbox=backing, zorder=8, transform=self.map.transAxes
            )
        draw_patterns(self.patterns, scene)
        draw_levels(self.levels, scene)
        draw_rates(self.rates, scene)

        self._restore_background(scene, map_symbols(scene, has_route=route_m is not None))
        for artist in sorted(self._data_artists(), key=lambda artist: artist.get_zorder()):
            self.figure.draw_artist(artist)
        return pixels_of(self._canvas)

    def _restore_background(self, scene: Scene, symbols: tuple[str, ...]) -> None:
        """Put this scene's background on the canvas, drawing it only if it is not among those kept."""
        instance = scene.instance
        power = f"{decibels(instance.power) + _DBM_OF_ONE_WATT:.3g} dBm" if instance.power else "0 W"
        heading = f"N = {instance.n_gbs},  M = {instance.n_antennas},  P = {power}"
        key = (heading, symbols, self.patterns.get_xlim(), self.levels.get_ylim())
        if key not in self._backgrounds:
            self._draw_background(heading, symbols, has_positions=scene.geometry is not None)
            if len(self._backgrounds) == _MOST_BACKGROUNDS:
                oldest = next(iter(self._backgrounds))
                del self._backgrounds[oldest]
            self._backgrounds[key] = self._canvas.copy_from_bbox(self.figure.bbox)
        self._canvas.restore_region(self._backgrounds[key])

    def _draw_background(self, heading: str, symbols: tuple[str, ...], has_positions: bool) -> None:
        self._heading.set_text(heading)
        if has_positions:
            self._map_note.set_text("shade: line-of-sight gain")
            self._pattern_note.set_text("curves: line of sight;  markers: true channels")
        else:
            self._map_note.set_text("schematic: no positions given")
            self._pattern_note.set_text("markers: true channels")
        self.figure.legends.clear()
        add_legend(self.figure, symbols, loc="lower left", bbox_to_anchor=(0.005, 0))

        data_artists = self._data_artists()
        for artist in data_artists:
            artist.set_visible(False)
        self._canvas.draw()
        for artist in data_artists:
            artist.set_visible(True)

    def _data_artists(self) -> list[Artist]:
        """All that is not background."""
        artists: list[Artist] = []
        for axes in self.figure.axes:
            artists += [*axes.images, *axes.collections, *axes.lines, *axes.texts]
        return artists

    def _add_axes(self, left: int, right: int, bottom: int, top: int) -> Axes:
        box = (left / WIDTH, bottom / HEIGHT, (right - left) / WIDTH, (top - bottom) / HEIGHT)
        axes = self.figure.add_axes(box)
        axes.set_autoscale_on(False)
        axes.tick_params(labelsize=9)
        return axes

    def _add_title(self, left: int, baseline: int, text: str = "") -> Text:
        return self.figure.text(left / WIDTH, baseline / HEIGHT, text, size=TITLE_SIZE, weight="bold")

    def _add_note(self, right: int, baseline: int, text: str = "") -> Text:
        return self.figure.text(
            right / WIDTH, baseline / HEIGHT, text, size=NOTE_SIZE, color=GREY, ha="right"
        )
