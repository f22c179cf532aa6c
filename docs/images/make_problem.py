"""Draws the picture of the four-GBS example: python docs/images/make_problem.py"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, FancyBboxPatch, Polygon

COLOURS = {1: "#0072B2", 2: "#D55E00"}
INK = "#222222"
GREY = "#6b6b6b"
LABELS = (1, 1, 2, 2)
MASTS = [np.array([x, 2.3]) for x in (1.6, 4.4, 7.6, 10.4)]
ARRAY = np.array([6.0, 5.35])


def draw_uav(axes: Axes) -> None:
    x, y = ARRAY + np.array([0, 0.4])
    axes.add_patch(FancyBboxPatch((x - 0.35, y), 0.7, 0.15, boxstyle="round,pad=0.06", color=INK))
    axes.plot([x - 0.8, x - 0.8, x + 0.8, x + 0.8], [y + 0.3, y + 0.1, y + 0.1, y + 0.3], color=INK, lw=2)
    for side in (-0.8, 0.8):
        axes.add_patch(Ellipse((x + side, y + 0.33), 0.75, 0.08, color=GREY))
    for antenna in (-0.25, 0, 0.25):
        axes.plot([x + antenna] * 2, [y, y - 0.3], color=INK, lw=2)
    axes.text(x + 1.4, y + 0.1, "UAV with 3 antennas", va="center", size=12)


def draw_cell(axes: Axes, number: int, top: np.ndarray, label: int) -> None:
    x, y = top
    axes.add_patch(Ellipse((x, 1.25), 2.6, 0.6, color="#ececec", zorder=0))
    axes.add_patch(Polygon([(x - 0.2, 1.25), (x, y), (x + 0.2, 1.25)], fill=False, color=INK, lw=1.8))
    axes.plot(x, y, "o", color=COLOURS[label], ms=10, zorder=5)
    user = x + (0.9 if label == 2 else -0.9)
    axes.add_patch(FancyBboxPatch((user - 0.04, 1.25), 0.08, 0.2, boxstyle="round,pad=0.03", color=GREY))
    arrow = {"arrowstyle": "->", "color": GREY, "shrinkB": 9, "lw": 1.3}
    axes.annotate("", top, (user, 1.52), arrowprops=arrow)
    axes.text(user, 1.07, "user", ha="center", va="center", color=GREY, size=10)
    axes.text(x, 0.62, f"GBS {number}, label {label}", ha="center", size=12, weight="bold")
    axes.text(x, 0.3, f"decodes and cancels stream {label}", ha="center", size=10, color=COLOURS[label])
    axes.text(x, 0.0, f"hears nothing of stream {3 - label}", ha="center", size=10, color=COLOURS[3 - label])


def draw_links(axes: Axes, top: np.ndarray, label: int) -> None:
    """A lobe for the stream that the GBS decodes, and beside it a broken line for the other."""
    along = top - ARRAY
    across = np.array([-along[1], along[0]]) / np.linalg.norm(along) * np.sign(along[0])
    share = np.linspace(0, 1, 200)[:, None]
    middle = ARRAY + 0.97 * share * along
    width = 0.5 * share * np.sqrt(1 - share)
    lobe = np.vstack([middle + width * across, (middle - width * across)[::-1]])
    axes.add_patch(Polygon(lobe, color=COLOURS[label], alpha=0.55, lw=0))
    null = ARRAY + 0.9 * along + 0.45 * across
    axes.plot(*np.transpose([ARRAY, null]), ":", color=COLOURS[3 - label], lw=1.5)
    axes.plot(*null, "x", color=COLOURS[3 - label], ms=9, mew=2.5)


figure = Figure(figsize=(10, 5.5))
axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 12), ylim=(-0.2, 6.4), aspect="equal")
axes.set_axis_off()
draw_uav(axes)
for number, (top, label) in enumerate(zip(MASTS, LABELS, strict=True), start=1):
    draw_cell(axes, number, top, label)
    draw_links(axes, top, label)
for stream, colour in COLOURS.items():
    axes.plot([], [], color=colour, alpha=0.55, lw=8, label=f"beam of stream {stream}")
axes.plot([], [], ":x", color=INK, mew=2, label="null: the antennas' signals cancel")
axes.legend(loc="upper left", frameon=False, fontsize=11, borderaxespad=1)
figure.savefig(Path(__file__).with_name("problem.png"), dpi=120)
