"""The UAV's antenna array: its steering vectors, and the Rician channel that it sees."""

import math

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.layout import EAST, NORTH, UP

_FORWARD, _LEFTWARD, _UPWARD = range(3)  # the last axis of an antenna's position
_STEP_DECIMALS = 12  # steps between antennas that agree this far differ only by rounding
_MIN_DISTANCE_M = 1e-9  # a point at the UAV itself has no direction, and must not divide by 0


class UavArray:
    """Antennas at `positions_wavelengths` (M, 3): forward, left and up of the UAV."""

    def __init__(self, positions_wavelengths: np.ndarray) -> None:
        self.positions_wavelengths = positions_wavelengths
        # A grid has only two kinds of step from an antenna to the next, so a link needs only two phasors.
        steps = np.diff(positions_wavelengths, axis=0)
        rounded = steps.round(_STEP_DECIMALS).tolist()
        first_alike = [rounded.index(step) for step in rounded]  # for each step, the first of its kind
        first_of_each_kind = sorted(set(first_alike))
        self._steps_rad = 2 * math.pi * steps[first_of_each_kind]  # (kinds, 3)
        self._step_kinds = np.array([first_of_each_kind.index(first) for first in first_alike], np.int64)

    def channels(
        self,
        uav_m: np.ndarray,
        heading_rad: np.ndarray,
        gbs_m: np.ndarray,
        los_gain: np.ndarray,
        scattered_gain: np.ndarray,
        scattering: np.ndarray,
    ) -> np.ndarray:
        """Find the Rician channels from B poses of the UAV to N GBSs each:

            h = sqrt(los_gain) * steering vector + sqrt(scattered_gain) * scattering

        Args:
            uav_m: (B, 3) the UAV's positions.
            heading_rad: (B,) its headings.
            gbs_m: (B, N, 3) the GBSs.
            los_gain: (B, N) the mean power gain of the LoS part at one antenna.
            scattered_gain: (B, N) that of the scattered part.
            scattering: (B, N, M) the fast fading, from CN(0, 1).

        Returns:
            The array `scattering`, which now holds the channels.
        """
        _fill_channels(
            uav_m, heading_rad, gbs_m, los_gain, scattered_gain, self._steps_rad, self._step_kinds, scattering
        )
        return scattering


def level_grid(n_antennas: int, row_length: int, spacing_wavelengths: float) -> np.ndarray:
    """(M, 3) positions, filled row by row. A row runs along the heading, and a linear array has one."""
    left, forward = np.divmod(np.arange(n_antennas), row_length)
    positions = spacing_wavelengths * np.stack([forward, left, np.zeros_like(left)], axis=1)
    positions.flags.writeable = False  # every draw's geometry shares it
    return positions


def steering_vectors(
    antennas_wavelengths: ArrayLike, uav_m: ArrayLike, heading_rad: ArrayLike, points_m: ArrayLike
) -> np.ndarray:
    """Find the line-of-sight channels of unit gain from B poses of the UAV to P points.

    For antenna m at p_m wavelengths, and the unit vector u from the UAV towards the point, the entry is

        exp(-2 pi i (p_m - p_0) . u)

    Args:
        antennas_wavelengths: (M, 3) forward, left and up of the UAV, as in an instance's `geometry`.
        uav_m: (B, 3) the UAV's positions, in metres east, north and up.
        heading_rad: (B,) its headings, anticlockwise from east.
        points_m: (P, 3) the points, in metres east, north and up.

    Returns:
        (B, P, M) complex. The first antenna has the phase 0.

    Examples:
        Two antennas half a wavelength apart are in phase below the UAV, and in opposite phase ahead of it.

        >>> from noma_gym.scenarios import steering_vectors
        >>> antennas, points = [[0, 0, 0], [0.5, 0, 0]], [[0, 0, 0], [500, 0, 100]]
        >>> steering_vectors(antennas, [[0, 0, 100]], [0.0], points)[0].real.round(6).tolist()
        [[1.0, 1.0], [1.0, -1.0]]
    """
    antennas = np.array(antennas_wavelengths, float, order="C")
    uav = np.array(uav_m, float, order="C")
    points = np.array(points_m, float, order="C")
    heading = np.array(heading_rad, float)
    if any(x.shape[1:] != (3,) for x in (antennas, uav, points)) or heading.shape != (len(uav),):
        raise ValueError("the arguments must have the shapes (M, 3), (B, 3), (B,) and (P, 3)")
    shape = len(uav), len(points)
    return UavArray(antennas).channels(
        uav_m=uav,
        heading_rad=heading,
        gbs_m=np.tile(points, (len(uav), 1, 1)),
        los_gain=np.ones(shape),
        scattered_gain=np.zeros(shape),
        scattering=np.zeros((*shape, len(antennas)), np.complex128),
    )


@entry_kernel
def _fill_channels(
    uav: np.ndarray,
    heading_rad: np.ndarray,
    gbs: np.ndarray,
    los_gain: np.ndarray,
    scattered_gain: np.ndarray,
    steps_rad: np.ndarray,
    step_kinds: np.ndarray,
    channels: np.ndarray,
) -> None:
    phasors = np.empty(len(steps_rad), np.complex128)
    for b in range(channels.shape[0]):
        cosine = math.cos(heading_rad[b])
        sine = math.sin(heading_rad[b])
        for n in range(channels.shape[1]):
            # Where the GBS lies, as the UAV sees it.
            east = gbs[b, n, EAST] - uav[b, EAST]
            north = gbs[b, n, NORTH] - uav[b, NORTH]
            up = gbs[b, n, UP] - uav[b, UP]
            forward = east * cosine + north * sine
            left = north * cosine - east * sine

            # A step of s wavelengths has the phasor exp(-2 pi i s . u), for the unit vector u to the GBS.
            # The sign is negative because the GBS receives h^H x.
            scale = -1.0 / max(math.sqrt(east * east + north * north + up * up), _MIN_DISTANCE_M)
            for k in range(len(phasors)):
                angle = scale * (
                    steps_rad[k, _FORWARD] * forward
                    + steps_rad[k, _LEFTWARD] * left
                    + steps_rad[k, _UPWARD] * up
                )
                phasors[k] = complex(math.cos(angle), math.sin(angle))

            # Walk along the antennas from the first, whose phase is 0.
            los = complex(math.sqrt(los_gain[b, n]), 0.0)
            deviation = math.sqrt(scattered_gain[b, n])
            for m in range(channels.shape[2]):
                fading = channels[b, n, m]
                channels[b, n, m] = los + complex(deviation * fading.real, deviation * fading.imag)
                if m < len(step_kinds):
                    los *= phasors[np.uint64(step_kinds[m])]  # unsigned, to spare a test for negative indices
