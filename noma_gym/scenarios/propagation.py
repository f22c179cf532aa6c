"""Large-scale propagation from the UAV to the GBSs: the interface, and the paper's model."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.config import ScenarioConfig


class Propagation(Protocol):
    """Turns positions into the mean power of each link's two parts."""

    random: bool  # whether `links` needs its variates
    cell_radius_m: float  # this and the next are defaults for the layout
    gbs_height_m: float
    max_ground_distance_m: float

    def check_heights(self, heights_m: ArrayLike, name: str = "the UAV's height") -> None:
        """Raise if the model does not cover the UAV's heights above ground."""

    def links(
        self,
        uav_m: np.ndarray,
        gbs_m: np.ndarray,
        los_uniforms: np.ndarray | None,
        shadow_normals: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (B, N) LoS and scattered power gains, for UAVs (B, 3), GBSs (B, N, 3) and (B, N) variates."""


class InverseSquare:
    """The paper's model: a power gain of tau_0 / d^2, shared out by the Rician factor."""

    random = False
    cell_radius_m = 200.0
    gbs_height_m = 0.0
    max_ground_distance_m = np.inf

    def __init__(self, config: ScenarioConfig) -> None:
        factor = 3.0 if config.rician_factor is None else config.rician_factor
        self._scattered_at_1m = 10 ** (config.reference_gain_db / 10) / (factor + 1)
        self._factor = factor

    def check_heights(self, heights_m: ArrayLike, name: str = "the UAV's height") -> None:
        lowest = np.min(np.asarray(heights_m))
        if not lowest >= 0:
            raise ValueError(f"{name} must be at least 0 m above ground, got {lowest:g}")

    def links(
        self,
        uav_m: np.ndarray,
        gbs_m: np.ndarray,
        los_uniforms: np.ndarray | None,
        shadow_normals: np.ndarray | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        shape = gbs_m.shape[:2]
        los, scattered = np.empty(shape), np.empty(shape)
        _fill_gains(uav_m, gbs_m, self._scattered_at_1m, self._factor, los, scattered)
        return los, scattered


@entry_kernel
def _fill_gains(
    uav: np.ndarray, gbs: np.ndarray, at_1m: float, factor: float, los: np.ndarray, scattered: np.ndarray
) -> None:
    for b in range(los.shape[0]):
        for n in range(los.shape[1]):
            east, north, up = gbs[b, n, 0] - uav[b, 0], gbs[b, n, 1] - uav[b, 1], gbs[b, n, 2] - uav[b, 2]
            scattered[b, n] = at_1m / max(east * east + north * north + up * up, 1.0)
            los[b, n] = factor * scattered[b, n]
