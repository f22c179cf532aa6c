"""The look that all pictures share, and how they are saved."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from noma_gym.files.own.atomic import replacing

# Okabe and Ito's colours for colour-blind readers, less the yellow, which is faint on white.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
COLOURS = (BLUE, RED, GREEN, "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "p", "<")  # one more than the colours, so 42 pairs differ
INK = "#222222"
GREY = "#777777"
PALE = "#DDDDDD"

SCREEN_DPI = 150
TITLE_SIZE = 11  # points
NOTE_SIZE = 8.5
CROWDED_ABOVE = 20  # GBSs; with more, lines are thinner and markers smaller
RASTERISED_ABOVE = 5000  # points; a vector file with more is slow to open

# Each format, and the metadata that leaves out the date, so that a picture keeps its bytes. EPS has none.
_UNDATED: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
    "eps": {},
}
FILE_SETTINGS: dict[Any, Any] = {
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3 fonts
    "pdf.use14corefonts": False,  # those are not embedded
    "ps.fonttype": 42,
    "ps.useafm": False,
    "savefig.bbox": "standard",  # "tight" would change the width
    "svg.fonttype": "path",
    "svg.hashsalt": "noma_gym",  # in place of random ids
}
_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": TITLE_SIZE,
    "axes.titleweight": "bold",
    "font.size": 10,
    "grid.color": "#EBEBEB",
    "legend.frameon": False,
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a user's name is only a dollar sign
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this, or decorate with it. The user's own settings come back afterwards."""
    with matplotlib.style.context(["default", _SETTINGS, FILE_SETTINGS]):
        yield


def series(index: int) -> dict[str, Any]:
    """The colour and marker of a stream or a curve, counted from 0."""
    return {"color": series_colour(index), "marker": MARKERS[index % len(MARKERS)]}


def series_colour(index: int) -> str:
    """The colour alone."""
    return COLOURS[index % len(COLOURS)]


def add_note(axes: Axes, text: str) -> None:
    """Small print on the right of the title."""
    axes.set_title(text, loc="right", size=NOTE_SIZE, weight="normal", color=GREY)


def label_map(axes: Axes, unit: str) -> None:
    """East and north in a unit such as "km", with plain numbers at the ticks."""
    axes.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _UNDATED:
        raise ValueError(f"a picture's name must end in .eps, .png, .pdf or .svg, got {os.fspath(path)!r}")
    return suffix


@styled()
def save_figure(figure: Figure, path: str | os.PathLike[str], dpi: int | None = None) -> None:
    """Write the whole picture, or leave the old file as it was."""
    kind = picture_format(path)
    with replacing(path) as file:
        figure.savefig(
            file, format=kind, dpi=dpi or getattr(figure, "file_dpi", SCREEN_DPI), metadata=_UNDATED[kind]
        )
