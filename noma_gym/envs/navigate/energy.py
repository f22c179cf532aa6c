"""The propulsion power of a rotary-wing UAV in level flight (Zeng, Xu and Zhang, IEEE TWC 18(4), 2019)."""

import numpy as np
from numpy.typing import ArrayLike

_BLADE_PROFILE_W, _INDUCED_W = 79.86, 88.63  # in a hover
_TIP_SPEED_M_S, _INDUCED_SPEED_M_S = 120.0, 4.03
_DRAG_RATIO, _AIR_KG_M3, _SOLIDITY, _DISC_M2 = 0.6, 1.225, 0.05, 0.503


def propulsion_power_w(speed_m_s: ArrayLike) -> np.ndarray:
    """The power in W at each steady speed: blade profile, induced and parasite power together."""
    speed = np.asarray(speed_m_s, float)
    half_square = (speed / _INDUCED_SPEED_M_S) ** 2 / 2
    blades = _BLADE_PROFILE_W * (1 + 3 * (speed / _TIP_SPEED_M_S) ** 2)
    induced = _INDUCED_W / np.sqrt(np.hypot(1, half_square) + half_square)
    return blades + induced + _DRAG_RATIO * _AIR_KG_M3 * _SOLIDITY * _DISC_M2 * speed**3 / 2
