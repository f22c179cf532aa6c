"""One frame: the map and its three charts, as pixels."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from noma_gym.plots.map import draw_map, draw_scale_bar, map_symbols
from noma_gym.plots.panels import draw_levels, draw_patterns, draw_rates
from noma_gym.plots.scene import Scene, decibels
from noma_gym.plots.style import GREY, styled
from noma_gym.plots.symbols import add_legend

WIDTH, HEIGHT, DPI = 1216, 640, 100  # video encoders want multiples of 16
_MOST_BACKGROUNDS = 8


class Painter:
    """Draws frames on one figure. Ticks and titles are slow and seldom change, so their pixels are kept."""

    @styled()
    def __init__(self) -> None:
        self.figure = Figure(figsize=(WIDTH / DPI, HEIGHT / DPI), dpi=DPI)
        self._canvas = FigureCanvasAgg(self.figure)
        self._backgrounds: dict[tuple, Any] = {}
        self.map, self.patterns, self.levels, self.rates = (
            self.figure.add_axes((left / WIDTH, bottom / HEIGHT, width / WIDTH, height / HEIGHT))
            for left, bottom, width, height in (
                (16, 40, 560, 560),
                (662, 380, 534, 204),
                (662, 174, 534, 112),
                (662, 14, 534, 104),
            )
        )
        self.map.set_axis_off()
        self.rates.set_axis_off()
        self.levels.grid(axis="y")
        for axes in self.figure.axes:
            axes.set_autoscale_on(False)
            axes.tick_params(labelsize=9)
        self._heading = self._write(16, 612, "", size=11, weight="bold")
        self._map_note = self._write(576, 612, "", size=8.5, color=GREY, ha="right")
        self._write(662, 612, "Beam patterns", size=11, weight="bold")
        self._pattern_note = self._write(1196, 612, "", size=8.5, color=GREY, ha="right")
        self._write(662, 298, "Received at each GBS", size=11, weight="bold")
        self._write(1196, 298, "grey: if it had the whole array and power", size=8.5, color=GREY, ha="right")

    @styled()
    def paint(self, scene: Scene, route_m: np.ndarray | None = None) -> np.ndarray:
        """(HEIGHT, WIDTH, 3) uint8, which depends on the arguments alone."""
        for artist in self._contents():
            artist.remove()
        draw_map(self.map, scene, route_m)
        if scene.geometry is not None:
            draw_scale_bar(self.map)
        draw_patterns(self.patterns, scene)
        draw_levels(self.levels, scene)
        draw_rates(self.rates, scene)
        self._restore_background(scene, map_symbols(scene, route_m is not None))
        for artist in sorted(self._contents(), key=lambda artist: artist.get_zorder()):
            self.figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def _restore_background(self, scene: Scene, symbols: tuple[str, ...]) -> None:
        instance = scene.instance
        power = f"{decibels(instance.power) + 30:.3g} dBm" if instance.power else "0 W"
        heading = f"N = {instance.n_gbs},  M = {instance.n_antennas},  P = {power}"
        key = (heading, symbols, self.patterns.get_xlim(), self.levels.get_ylim())
        if key not in self._backgrounds:
            self._heading.set_text(heading)
            placed = scene.geometry is not None
            self._map_note.set_text(
                "shade: line-of-sight gain" if placed else "schematic: no positions given"
            )
            self._pattern_note.set_text("curves: line of sight;  " * placed + "markers: true channels")
            self.figure.legends.clear()
            add_legend(self.figure, symbols, loc="lower left", bbox_to_anchor=(0.005, 0))
            contents = self._contents()
            for artist in contents:
                artist.set_visible(False)
            self._canvas.draw()
            for artist in contents:
                artist.set_visible(True)
            if len(self._backgrounds) == _MOST_BACKGROUNDS:
                del self._backgrounds[next(iter(self._backgrounds))]
            self._backgrounds[key] = self._canvas.copy_from_bbox(self.figure.bbox)
        self._canvas.restore_region(self._backgrounds[key])

    def _contents(self) -> list[Artist]:
        return [item for a in self.figure.axes for item in (*a.images, *a.collections, *a.lines, *a.texts)]

    def _write(self, x: int, y: int, text: str, **look: Any) -> Any:
        return self.figure.text(x / WIDTH, y / HEIGHT, text, **look)
