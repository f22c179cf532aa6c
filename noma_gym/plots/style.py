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
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "p", "<")  # one more than the colours, so 42 pairs differ
INK, GREY, PALE = "#222222", "#777777", "#DDDDDD"

_UNDATED: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "font.size": 10,
    "grid.color": "#EBEBEB",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a user's name is only a dollar sign
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this, or decorate with it. The user's own settings come back afterwards."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def series(index: int) -> dict[str, Any]:
    """The colour and marker of a stream or a curve, counted from 0."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def add_note(axes: Axes, text: str) -> None:
    """Small print on the right of the title."""
    axes.set_title(text, loc="right", size=8.5, weight="normal", color=GREY)


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _UNDATED:
        raise ValueError(f"a picture's name must end in .png, .pdf or .svg, got {os.fspath(path)!r}")
    return suffix


@styled()
def save_figure(figure: Figure, path: str | os.PathLike[str], dpi: int = 150) -> None:
    """Write the whole picture, or leave the old file as it was."""
    kind = picture_format(path)
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED[kind])
