"""Figures for a printed page: their exact width, their fonts, and a legend that stands clear of the data."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager, get_font
from matplotlib.legend import Legend
from matplotlib.text import Text

from noma_gym.plots.style import FILE_SETTINGS, SCREEN_DPI, series_colour, styled

_PRINT_SIZE = 8  # points, as in the captions of IEEE's journals
_PRINT_SETTINGS: dict[Any, Any] = {
    "axes.edgecolor": "black",
    "axes.linewidth": 0.6,
    "axes.titlelocation": "center",
    "axes.titlesize": _PRINT_SIZE,
    "axes.titleweight": "normal",
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with matplotlib, and the first is like Times
    "font.size": _PRINT_SIZE,
    "grid.color": "#DDDDDD",
    "grid.linewidth": 0.4,
    "hatch.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markeredgewidth": 0.7,
    "lines.markersize": 4,
    "mathtext.fontset": "stix",
    "text.color": "black",
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "savefig.dpi": 600,  # what publishers ask of line art
}
_SCREEN_SETTINGS: dict[Any, Any] = {
    "axes.titlelocation": "center",
    "axes.titlesize": 10,
    "savefig.dpi": SCREEN_DPI,
}

_SHAPES = ("o", "s", "^", "D", "v", "P", "<", "X", ">", "*")
# Lengths on and off, in line widths. Their count shares no factor with those of the shapes and the colours.
_DASHES = ((), (4, 1.5), (1, 1.3), (5, 1.3, 1, 1.3), (8, 2), (4, 1.2, 1, 1.2, 1, 1.2), (2, 2.5))
_LONGEST_LEGEND_LINE = 60  # characters
_REGULAR = 400  # a font's weight
_LINE_SPACING = 1.15
_LEGEND_MARGIN_INCHES = 0.08


class PageFigure(Figure):
    """A matplotlib figure whose files keep its size and embed TrueType fonts, whatever `rcParams` say."""

    file_dpi: float = SCREEN_DPI

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save as `Figure.savefig` does."""
        # `PdfPages` writes its fonts when it closes, so its pages must follow the settings of that time.
        settings = {} if isinstance(fname, PdfPages) else FILE_SETTINGS
        options.setdefault("dpi", self.file_dpi)
        with matplotlib.rc_context(settings):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows this, even if it has not imported pyplot."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=SCREEN_DPI)
        return picture.getvalue()


@contextmanager
def page_figure(width_inches: float, height_inches: float, for_print: bool) -> Iterator[PageFigure]:
    """Draw on the figure inside this. For print, its text and lines suit a journal's page at that size."""
    with styled(), matplotlib.rc_context(_PRINT_SETTINGS if for_print else _SCREEN_SETTINGS):
        figure = PageFigure((width_inches, height_inches), layout="constrained")
        figure.file_dpi = matplotlib.rcParams["savefig.dpi"]
        yield figure
        for text in figure.findobj(Text):
            _prepare(text)
        figure.draw_without_rendering()  # ticks are made when first drawn, with the settings of that time
        unseen = [axis.minorTicks[0].label1 for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
        for text in (*figure.findobj(Text), *unseen):
            # A user's dollar sign stays one. All else may take formulas later, as a log axis needs to.
            text.set_parse_math("$" not in text.get_text())


def _prepare(text: Text) -> None:
    """Set its lines close, and add installed fonts for any characters that its own lack."""
    text.set_linespacing(_LINE_SPACING)
    families = list(text.get_fontfamily())
    for character in dict.fromkeys(text.get_text()):
        if not character.isascii() and (family := _family_with(character)) and family not in families:
            families.append(family)
    text.set_fontfamily(families)


@cache
def _family_with(character: str) -> str | None:
    """The first installed TrueType family that has the character, of which the default one comes first."""
    upright = [font for font in fontManager.ttflist if font.style == "normal" and font.weight == _REGULAR]
    regular = {font.name for font in upright if font.fname.lower().endswith(".ttf")}
    for family in ("DejaVu Sans", *sorted(regular)):
        has_only_boxes = "Last Resort" in family
        path = fontManager.findfont(FontProperties(family=[family]))
        if not has_only_boxes and get_font(path).get_char_index(ord(character)):
            return family
    return None


def curve_look(index: int) -> dict[str, Any]:
    """The colour, dashes and marker of a curve, counted from 0. No two curves have the same marker.

    The shapes are used twice, hollow and filled. After that, a curve's marker is its number.
    """
    dashes = _DASHES[index % len(_DASHES)]
    look: dict[str, Any] = {"color": series_colour(index), "linestyle": (0, dashes) if dashes else "-"}
    lap, shape = divmod(index, len(_SHAPES))
    if lap >= 2:
        size = 2 * matplotlib.rcParams["lines.markersize"]
        return look | {"marker": f"${index + 1}$", "markersize": size, "markeredgewidth": 0.2}
    is_hollow = (lap + shape) % 2 == 1
    return look | {"marker": _SHAPES[shape], "markerfacecolor": "none" if is_hollow else look["color"]}


def add_legend_below(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """In as few rows as fit the width. The figure grows by its height, so that the axes keep theirs."""
    room = (figure.get_figwidth() - _LEGEND_MARGIN_INCHES) * figure.dpi
    n_rows = 1
    line_length = _LONGEST_LEGEND_LINE
    while True:
        n_columns = math.ceil(len(labels) / n_rows)
        legend = _legend(figure, handles, [textwrap.fill(label, line_length) for label in labels], n_columns)
        extent = legend.get_window_extent()
        if extent.width <= room or line_length == 1:
            break
        legend.remove()
        if n_columns > 1:
            n_rows = math.ceil(len(labels) / (n_columns - 1))
        else:
            line_length = line_length * 4 // 5
    figure.set_figheight(figure.get_figheight() + extent.height / figure.dpi)


def _legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str], n_columns: int) -> Legend:
    spacing: dict[str, Any] = {"columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3, "borderpad": 0}
    blanks = [""] * len(labels)  # older matplotlib leaves out a label that starts with an underscore
    legend = figure.legend(
        handles, blanks, loc="outside lower center", ncols=n_columns, handlelength=3.4, **spacing
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
        _prepare(text)
    return legend
