"""What the terrestrial users and thermal noise put into each GBS."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.config import ScenarioConfig, watts
from noma_gym.scenarios.gbs_antenna import gbs_antenna_gain

_USER_HEIGHT_M = 1.5  # 3GPP's; it sets only the angle at which a GBS sees the user


class _Law(NamedTuple):
    watts_at_1m: float
    exponent: float  # of the squared distance
    least_square_m2: float
    thermal_w: float
    inter_cell: bool
    n_elements: int  # 0 for no antenna gain
    downtilt_rad: float


class TerrestrialUplink:
    """Log-distance path loss over the ground, with no fading."""

    def __init__(self, config: ScenarioConfig) -> None:
        slope = config.user_loss_db_per_decade
        has_sectors = config.propagation != "paper" and config.gbs_antenna == "sector"
        self._law = _Law(
            watts(config.user_power_dbm - config.user_loss_at_1km_db + 3 * slope),
            -slope / 20,
            config.user_min_distance_m**2,
            config.thermal_noise_w,
            config.inter_cell_interference,
            config.gbs_elements if config.gbs_gain_for_users and has_sectors else 0,
            math.radians(config.gbs_downtilt_deg),
        )

    def __call__(
        self, gbs_m: np.ndarray, users_m: np.ndarray, occupied: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Q_n + sigma_n^2 and Q_n, each (B, N) in W, at GBSs (B, N, 3).

        The first N of the users (B, U, 2) are theirs, and `occupied` (B, U) says which users transmit.
        """
        shape = gbs_m.shape[:2]
        noise, user_power = np.empty(shape), np.empty(shape)
        _fill_noise(gbs_m, users_m, occupied, True, noise, user_power, tuple(self._law))
        return noise, user_power

    def interference(self, gbs_m: np.ndarray, users_m: np.ndarray, occupied: np.ndarray) -> np.ndarray:
        """(B, N) in W, what GBSs (B, N, 3) hear of other cells' users (B, U, 2) that are `occupied`."""
        heard, unused = np.empty((2, *gbs_m.shape[:2]))
        _fill_noise(gbs_m, users_m, occupied, False, heard, unused, tuple(self._law._replace(thermal_w=0.0)))
        return heard


@entry_kernel
def _fill_noise(
    gbs: np.ndarray,
    users: np.ndarray,
    occupied: np.ndarray,
    has_own_users: bool,
    noise: np.ndarray,
    user_power: np.ndarray,
    fields: tuple,
) -> None:
    law, (n_draws, n_gbs) = _Law(*fields), noise.shape
    for b in range(n_draws):
        for n in range(n_gbs):
            own, others = 0.0, law.thermal_w
            own_user = n if has_own_users else -1
            for user in range(occupied.shape[1]):
                if occupied[b, user] and (law.inter_cell or user == own_user):
                    east, north = users[b, user, 0] - gbs[b, n, 0], users[b, user, 1] - gbs[b, n, 1]
                    square = max(east * east + north * north, law.least_square_m2)
                    received = law.watts_at_1m * np.exp2(law.exponent * math.log2(square))  # faster than pow
                    if law.n_elements:
                        up = _USER_HEIGHT_M - gbs[b, n, 2]
                        received *= gbs_antenna_gain(east, north, up, law.n_elements, law.downtilt_rad)
                    if user == own_user:
                        own = received
                    else:
                        others += received
            # The floor keeps sigma_n^2 = noise - Q_n above zero when rounding would swallow it.
            noise[b, n], user_power[b, n] = own + max(others, own * 1e-15), own
