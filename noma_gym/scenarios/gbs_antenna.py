"""The GBS antenna of 3GPP TR 38.901: three sectors, each a down-tilted column of elements."""

import math

from noma_gym._compiled import kernel

ISOTROPIC = 0  # in place of a number of elements: the gain is 1 in every direction

_FIRST_BORESIGHT_DEG = 30.0  # anticlockwise from east
_SECTOR_DEG = 120  # from each boresight to the next
_HALF_SECTOR_DEG = _SECTOR_DEG // 2

# One element, from Table 7.3-1.
_PEAK_GAIN_DBI = 8
_BEAMWIDTH_DEG = 65  # between the points at -3 dB, both vertically and horizontally
_MAX_ATTENUATION_DB = 30.0

_IN_PHASE = 1e-9  # a smaller sin(psi) would bring the array factor near 0 / 0


@kernel
def gbs_antenna_gain(east: float, north: float, up: float, n_elements: int, downtilt_rad: float) -> float:
    """The power gain towards a direction from the GBS, in the sector that faces it."""
    elevation = math.atan2(up, math.sqrt(east * east + north * north))
    azimuth_deg = math.degrees(math.atan2(north, east))
    into_sector_deg = (azimuth_deg - _FIRST_BORESIGHT_DEG + _HALF_SECTOR_DEG) % _SECTOR_DEG
    off_boresight_deg = into_sector_deg - _HALF_SECTOR_DEG

    # An element loses 12 (angle / beamwidth)^2 dB in each plane, which is 3 dB at half the beamwidth.
    vertical_db = 12 * (math.degrees(elevation) / _BEAMWIDTH_DEG) ** 2
    horizontal_db = 12 * (off_boresight_deg / _BEAMWIDTH_DEG) ** 2
    element_gain = 10 ** ((_PEAK_GAIN_DBI - min(vertical_db + horizontal_db, _MAX_ATTENUATION_DB)) / 10)

    # K elements, half a wavelength apart and each 2 psi in phase from the next, have the array factor
    # sin^2(K psi) / (K sin^2 psi). It peaks at K, in the direction of the tilt.
    psi = math.pi / 2 * (math.sin(elevation) + math.sin(downtilt_rad))
    if abs(math.sin(psi)) < _IN_PHASE:
        return element_gain * n_elements
    return element_gain * (math.sin(n_elements * psi) / math.sin(psi)) ** 2 / n_elements
