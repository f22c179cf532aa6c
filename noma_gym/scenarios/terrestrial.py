"""What the terrestrial users and thermal noise put into each GBS."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.config import ScenarioConfig, watts


class _Law(NamedTuple):
    watts_at_1m: float
    exponent: float  # of the squared distance
    least_square_m2: float
    thermal_w: float
    inter_cell: bool


class TerrestrialUplink:
    """Log-distance path loss over the ground, with no fading."""

    def __init__(self, config: ScenarioConfig) -> None:
        slope = config.user_loss_db_per_decade
        self._law = _Law(
            watts(config.user_power_dbm - config.user_loss_at_1km_db + 3 * slope),
            -slope / 20,
            config.user_min_distance_m**2,
            config.thermal_noise_w,
            config.inter_cell_interference,
        )

    def __call__(
        self, gbs_m: np.ndarray, users_m: np.ndarray, occupied: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Q_n + sigma_n^2 and Q_n, each (B, N) in W, from GBSs (B, N, 3), users (B, N, 2) and flags."""
        noise, user_power = np.empty(occupied.shape), np.empty(occupied.shape)
        _fill_noise(gbs_m, users_m, occupied, noise, user_power, tuple(self._law))
        return noise, user_power


@entry_kernel
def _fill_noise(
    gbs: np.ndarray,
    users: np.ndarray,
    occupied: np.ndarray,
    noise: np.ndarray,
    user_power: np.ndarray,
    fields: tuple,
) -> None:
    law, (n_draws, n_gbs) = _Law(*fields), noise.shape
    for b in range(n_draws):
        for n in range(n_gbs):
            own, others = 0.0, law.thermal_w
            for user in range(n_gbs):
                if occupied[b, user] and (law.inter_cell or user == n):
                    east, north = users[b, user, 0] - gbs[b, n, 0], users[b, user, 1] - gbs[b, n, 1]
                    square = max(east * east + north * north, law.least_square_m2)
                    received = law.watts_at_1m * np.exp2(law.exponent * math.log2(square))  # faster than pow
                    if user == n:
                        own = received
                    else:
                        others += received
            # The floor keeps sigma_n^2 = noise - Q_n above zero when rounding would swallow it.
            noise[b, n], user_power[b, n] = own + max(others, own * 1e-15), own
