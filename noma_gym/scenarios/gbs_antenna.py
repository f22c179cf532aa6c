"""The GBS antenna of 3GPP TR 38.901: three sectors, each a down-tilted column of elements."""

import math

from noma_gym._compiled import kernel

_FIRST_BORESIGHT_DEG = 30.0  # anticlockwise from east; the others follow every 120 degrees


@kernel
def gbs_antenna_gain(east: float, north: float, up: float, n_elements: int, downtilt_rad: float) -> float:
    """The power gain towards a direction from the GBS, in the sector that faces it."""
    elevation = math.atan2(up, math.sqrt(east * east + north * north))
    off_boresight_deg = (math.degrees(math.atan2(north, east)) - _FIRST_BORESIGHT_DEG + 60) % 120 - 60
    roll_off_db = 12 * (math.degrees(elevation) / 65) ** 2 + 12 * (off_boresight_deg / 65) ** 2
    element = 10 ** ((8 - min(roll_off_db, 30.0)) / 10)
    half_step = math.pi / 2 * (math.sin(elevation) + math.sin(downtilt_rad))
    if abs(math.sin(half_step)) < 1e-9:
        return element * n_elements
    return element * (math.sin(n_elements * half_step) / math.sin(half_step)) ** 2 / n_elements
