"""What the terrestrial users and thermal noise put into each GBS."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.config import AERIAL_MODELS, ScenarioConfig, watts
from noma_gym.scenarios.gbs_antenna import ISOTROPIC, gbs_antenna_gain
from noma_gym.scenarios.layout import EAST, NORTH, UP
from noma_gym.scenarios.power_law import raise_to_power

_USER_HEIGHT_M = 1.5  # 3GPP's; it sets only the angle at which a GBS sees the user
_DECADES_TO_1KM = 3  # from 1 m
_MIN_NOISE_SHARE = 1e-15  # of Q_n: rounding would swallow less, and leave sigma_n^2 = noise - Q_n at 0
_NO_USER = -1


class _UplinkSettings(NamedTuple):
    """What `_fill_noise` needs of the options. A user at d m gives watts_at_1m (d^2)^exponent."""

    watts_at_1m: float
    exponent: float
    min_square_m2: float  # a smaller d^2 counts as this
    thermal_w: float
    inter_cell: bool  # whether a GBS hears the users of other cells
    n_elements: int  # of the GBS antenna, or ISOTROPIC
    downtilt_rad: float


class TerrestrialUplink:
    """Log-distance path loss over the ground, with no fading:

    loss in dB = user_loss_at_1km_db + user_loss_db_per_decade * log10(d / 1 km)
    """

    def __init__(self, config: ScenarioConfig) -> None:
        db_per_decade = config.user_loss_db_per_decade
        dbm_at_1km = config.user_power_dbm - config.user_loss_at_1km_db
        has_sectors = config.propagation in AERIAL_MODELS and config.gbs_antenna == "sector"
        settings = _UplinkSettings(
            watts_at_1m=watts(dbm_at_1km + _DECADES_TO_1KM * db_per_decade),
            exponent=-db_per_decade / 20,
            min_square_m2=config.user_min_distance_m**2,
            thermal_w=config.thermal_noise_w,
            inter_cell=config.inter_cell_interference,
            n_elements=config.gbs_elements if config.gbs_gain_for_users and has_sectors else ISOTROPIC,
            downtilt_rad=math.radians(config.gbs_downtilt_deg),
        )
        # As plain tuples, which a kernel takes more quickly.
        self._settings = tuple(settings)
        self._without_thermal = tuple(settings._replace(thermal_w=0.0))

    def __call__(
        self, gbs_m: np.ndarray, users_m: np.ndarray, occupied: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Q_n + sigma_n^2 and Q_n, each (B, N) in W, at GBSs (B, N, 3).

        The first N of the users (B, U, 2) are theirs, and `occupied` (B, U) says which users transmit.
        """
        shape = gbs_m.shape[:2]
        noise = np.empty(shape)
        user_power = np.empty(shape)
        has_own_users = True
        _fill_noise(gbs_m, users_m, occupied, has_own_users, noise, user_power, self._settings)
        return noise, user_power

    def interference(self, gbs_m: np.ndarray, users_m: np.ndarray, occupied: np.ndarray) -> np.ndarray:
        """(B, N) in W, what GBSs (B, N, 3) hear of other cells' users (B, U, 2) that are `occupied`."""
        shape = gbs_m.shape[:2]
        heard = np.empty(shape)
        unused = np.empty(shape)
        has_own_users = False
        _fill_noise(gbs_m, users_m, occupied, has_own_users, heard, unused, self._without_thermal)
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
    settings = _UplinkSettings(*fields)
    n_draws, n_gbs = noise.shape
    active = np.empty(occupied.shape[1], np.int64)
    path_gains = np.empty(n_gbs * len(active), np.float64)
    for b in range(n_draws):
        n_active = 0
        for user in range(len(active)):
            active[n_active] = user  # the next user overwrites one that is silent, which spares a branch
            n_active += occupied[b, user]

        # The path gain from every user that transmits to every GBS.
        for n in range(n_gbs):
            for i in range(n_active):
                east = users[b, active[i], EAST] - gbs[b, n, EAST]
                north = users[b, active[i], NORTH] - gbs[b, n, NORTH]
                path_gains[n * n_active + i] = max(east * east + north * north, settings.min_square_m2)
        raise_to_power(path_gains[: n_gbs * n_active], settings.exponent)

        for n in range(n_gbs):
            own_user = n if has_own_users else _NO_USER
            own_w = 0.0  # Q_n
            others_w = settings.thermal_w  # sigma_n^2
            for i in range(n_active):
                user = active[i]
                if settings.inter_cell or user == own_user:
                    heard_w = settings.watts_at_1m * path_gains[n * n_active + i]
                    if settings.n_elements != ISOTROPIC:
                        east = users[b, user, EAST] - gbs[b, n, EAST]
                        north = users[b, user, NORTH] - gbs[b, n, NORTH]
                        up = _USER_HEIGHT_M - gbs[b, n, UP]
                        heard_w *= gbs_antenna_gain(
                            east, north, up, settings.n_elements, settings.downtilt_rad
                        )
                    if user == own_user:
                        own_w = heard_w
                    else:
                        others_w += heard_w
            noise[b, n] = own_w + max(others_w, own_w * _MIN_NOISE_SHARE)
            user_power[b, n] = own_w
