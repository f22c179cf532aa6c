"""Large-scale propagation from the UAV to the GBSs: the interface, and the paper's model."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.layout import EAST, NORTH, UP

REFERENCE_DISTANCE_M = 1.0  # a shorter link counts as this long, so that its gain is finite
_PAPER_RICIAN_FACTOR = 3.0

Variates = tuple[np.ndarray, ...]
"""For each link, the uniform that decides its line of sight and the normal of its shadowing. A third array,
if there is one, is the normal of a link without a line of sight."""


class Propagation(Protocol):
    """Turns positions into the mean power of each link's two parts."""

    random: bool  # whether `links` needs its variates
    uses_carrier: bool
    correlation_distances_m: tuple[float, ...] | None  # of each of its variates, if the model states them
    cell_radius_m: float  # this and the next are defaults for the layout
    gbs_height_m: float
    max_ground_distance_m: float

    def check_heights(self, heights_m: ArrayLike, name: str = "the UAV's height") -> None:
        """Raise if the model does not cover the UAV's heights above ground."""

    def links(
        self, uav_m: np.ndarray, gbs_m: np.ndarray, variates: Callable[[], Variates]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (B, N) LoS and scattered power gains, for UAVs (B, 3) and GBSs (B, N, 3).

        `variates` draws the (B, N) random parts, so a model that has none pays nothing for them.
        """


class InverseSquare:
    """The paper's model. At a distance d, with the gain tau_0 at 1 m and the Rician factor K,

    scattered gain = tau_0 / d^2 * 1 / (K + 1)
    LoS gain       = tau_0 / d^2 * K / (K + 1)
    """

    random = False
    uses_carrier = False
    correlation_distances_m: tuple[float, ...] | None = None
    cell_radius_m = 200.0  # this and the next are our choice, since the paper gives no layout
    gbs_height_m = 0.0
    max_ground_distance_m = np.inf

    def __init__(self, config: ScenarioConfig) -> None:
        self._rician_factor = _PAPER_RICIAN_FACTOR if config.rician_factor is None else config.rician_factor
        self._scattered_at_1m = 10 ** (config.reference_gain_db / 10) / (self._rician_factor + 1)

    def check_heights(self, heights_m: ArrayLike, name: str = "the UAV's height") -> None:
        check_above_ground(heights_m, name)

    def links(
        self, uav_m: np.ndarray, gbs_m: np.ndarray, variates: Callable[[], Variates]
    ) -> tuple[np.ndarray, np.ndarray]:
        shape = gbs_m.shape[:2]
        los = np.empty(shape)
        scattered = np.empty(shape)
        _fill_gains(uav_m, gbs_m, self._scattered_at_1m, self._rician_factor, los, scattered)
        return los, scattered


def check_above_ground(heights_m: ArrayLike, name: str) -> None:
    """Raise if any height is below 0 m. The error calls them `name`."""
    lowest = np.min(np.asarray(heights_m))
    if not lowest >= 0:  # NaN too
        raise ValueError(f"{name} must be at least 0 m above ground, got {lowest:g}")


@entry_kernel
def _fill_gains(
    uav: np.ndarray,
    gbs: np.ndarray,
    scattered_at_1m: float,
    rician_factor: float,
    los: np.ndarray,
    scattered: np.ndarray,
) -> None:
    for b in range(los.shape[0]):
        for n in range(los.shape[1]):
            east = gbs[b, n, EAST] - uav[b, EAST]
            north = gbs[b, n, NORTH] - uav[b, NORTH]
            up = gbs[b, n, UP] - uav[b, UP]
            square = max(east * east + north * north + up * up, REFERENCE_DISTANCE_M * REFERENCE_DISTANCE_M)
            scattered[b, n] = scattered_at_1m / square
            los[b, n] = rician_factor * scattered[b, n]
