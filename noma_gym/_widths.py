"""The width that a figure or a table has on a printed page."""

import re
from numbers import Real

POINTS_PER_INCH = 72.27  # TeX's points, in which `\the\columnwidth` answers

_NAMED = {"column": "252pt", "double": "516pt"}  # IEEEtran's \columnwidth and \textwidth
_UNITS_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4, "pt": POINTS_PER_INCH}
_LEAST_INCHES = 2
_MOST_INCHES = 20

Width = str | float


def width_inches(width: Width) -> float:
    """The inches of "column", "double", a length such as "84mm", or a number, which is inches already."""
    inches = None
    if isinstance(width, str):
        text = width.strip().lower()
        if length := re.fullmatch(r"(\d+\.?\d*) *(in|cm|mm|pt)", _NAMED.get(text, text)):
            inches = float(length[1]) / _UNITS_PER_INCH[length[2]]
    elif isinstance(width, Real):
        inches = float(width)
    if inches is None or not _LEAST_INCHES <= inches <= _MOST_INCHES:
        raise ValueError(
            f"width must be column, double, or a length from {_LEAST_INCHES}in to {_MOST_INCHES}in "
            f"with its unit (in, cm, mm or pt), got {width!r}"
        )
    return inches
