"""What a reader understood of a file, in words."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from noma_gym.files.errors import printable

if TYPE_CHECKING:  # pyproj is slow to import, and channels need none
    from noma_gym.files.projection import Projection


class Summary(NamedTuple):
    """`noma-gym inspect` prints a row for each fact, and other commands print it all as one line."""

    file: str
    content: str  # such as "a route from a GPX file"
    facts: dict[str, str]

    @property
    def title(self) -> str:
        return printable(f"{self.file} as {self.content}")

    def table(self) -> str:
        width = max(map(len, self.facts))
        return "\n".join([self.title, *(f"  {name:<{width}}  {text}" for name, text in self.facts.items())])

    def __str__(self) -> str:
        return f"{self.title}: " + "; ".join(f"{name} {text}" for name, text in self.facts.items())


def length_text(metres: float) -> str:
    return f"{metres / 1000:,.1f} km" if metres >= 10_000 else f"{metres:,.0f} m"


def extent_text(positions_m: np.ndarray, projection: "Projection | None") -> str:
    """The size of the box round (P, 2) positions, and where it lies."""
    east_m, north_m = (np.ptp(axis) for axis in positions_m.T)
    middle_m = [(axis.min() + axis.max()) / 2 for axis in positions_m.T]
    size = f"{length_text(east_m)} east by {length_text(north_m)} north"
    if projection is None:
        return size
    lat_deg, lon_deg = projection.to_degrees(middle_m)
    return f"{size} around {lat_deg:.4f}, {lon_deg:.4f}"


def heights_text(heights_m: np.ndarray) -> str:
    """The range of (P,) heights, which are NaN where there is none."""
    if np.isnan(heights_m).all():
        return "none"
    low = f"{round(np.nanmin(heights_m), 1):,g}"
    high = f"{round(np.nanmax(heights_m), 1):,g}"
    return f"{low} m" if low == high else f"{low} to {high} m"
