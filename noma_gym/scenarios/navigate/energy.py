"""The propulsion power of a rotary-wing UAV in level flight (Zeng, Xu and Zhang, IEEE TWC 18(4), 2019)."""

import numpy as np
from numpy.typing import ArrayLike

_BLADE_PROFILE_W = 79.86  # P0, in a hover
_INDUCED_W = 88.63  # Pi, in a hover
_TIP_SPEED_M_S = 120.0  # U
_INDUCED_SPEED_M_S = 4.03  # v0
_DRAG_RATIO = 0.6  # d0
_AIR_KG_M3 = 1.225  # rho
_SOLIDITY = 0.05  # s
_DISC_M2 = 0.503  # A


def propulsion_power_w(speed_m_s: ArrayLike) -> np.ndarray:
    """Find the power that a rotary-wing UAV needs for level flight at a steady speed V.

    The model is that of Zeng, Xu and Zhang (IEEE TWC 18(4), 2019). Its terms are the blade profile power, the
    induced power and the parasite power:

        P(V) = P0 (1 + 3 V^2 / U^2)
             + Pi sqrt(sqrt(1 + V^4 / (4 v0^4)) - V^2 / (2 v0^2))
             + d0 rho s A V^3 / 2

        P0 = 79.86 W, Pi = 88.63 W, U = 120 m/s, v0 = 4.03 m/s
        d0 = 0.6, rho = 1.225 kg/m^3, s = 0.05, A = 0.503 m^2

    Args:
        speed_m_s: Speeds in m/s, of any shape.

    Returns:
        The powers in W, in the same shape.

    Examples:
        Hovering takes more power than flying slowly.

        >>> from noma_gym.envs.navigate import propulsion_power_w
        >>> propulsion_power_w([0, 10]).round().tolist()
        [168.0, 126.0]
    """
    speed = np.asarray(speed_m_s, float)
    half_square = (speed / _INDUCED_SPEED_M_S) ** 2 / 2
    blades = _BLADE_PROFILE_W * (1 + 3 * (speed / _TIP_SPEED_M_S) ** 2)
    # sqrt(1 + x^2) - x is taken as 1 / (sqrt(1 + x^2) + x), which loses no digits at high speed.
    induced = _INDUCED_W / np.sqrt(np.hypot(1, half_square) + half_square)
    parasite = _DRAG_RATIO * _AIR_KG_M3 * _SOLIDITY * _DISC_M2 * speed**3 / 2
    return blades + induced + parasite
