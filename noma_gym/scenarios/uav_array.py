"""The UAV's antenna array: its steering vectors, and the Rician channel that it sees."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel


class Links(NamedTuple):
    """From B poses of the UAV to N GBSs each."""

    uav_m: np.ndarray  # (B, 3)
    heading_rad: np.ndarray  # (B,)
    gbs_m: np.ndarray  # (B, N, 3)
    los_gain: np.ndarray  # (B, N) the mean power gain of the LoS part at one antenna
    scattered_gain: np.ndarray  # (B, N) that of the scattered part


class UavArray:
    """Antennas at `positions_wavelengths` (M, 3): forward, left and up of the UAV."""

    def __init__(self, positions_wavelengths: np.ndarray) -> None:
        self.positions_wavelengths = positions_wavelengths
        # A grid has only two different steps from an antenna to the next, so a link needs only two sines.
        steps = np.diff(positions_wavelengths, axis=0)
        alike = steps.round(12).tolist()
        first = sorted({alike.index(step) for step in alike})
        self._steps_rad = 2 * math.pi * steps[first]
        self._step_kinds = np.array([first.index(alike.index(step)) for step in alike], np.int64)

    def channels(self, links: Links, scattering: np.ndarray) -> np.ndarray:
        """sqrt(los_gain) * steering vector + sqrt(scattered_gain) * `scattering` (B, N, M), in its place."""
        _fill_channels(tuple(links), self._steps_rad, self._step_kinds, scattering)
        return scattering


def level_grid(n_antennas: int, row_length: int, spacing_wavelengths: float) -> np.ndarray:
    """(M, 3) positions, filled row by row. A row runs along the heading, and a linear array has one."""
    left, forward = np.divmod(np.arange(n_antennas), row_length)
    positions = spacing_wavelengths * np.stack([forward, left, 0 * left], axis=1)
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
    antennas, uav, points = (np.array(x, float, order="C") for x in (antennas_wavelengths, uav_m, points_m))
    heading = np.array(heading_rad, float)
    if any(x.shape[1:] != (3,) for x in (antennas, uav, points)) or heading.shape != (len(uav),):
        raise ValueError("the arguments must have the shapes (M, 3), (B, 3), (B,) and (P, 3)")
    shape = len(uav), len(points)
    links = Links(uav, heading, np.tile(points, (len(uav), 1, 1)), np.ones(shape), np.zeros(shape))
    return UavArray(antennas).channels(links, np.zeros((*shape, len(antennas)), np.complex128))


@entry_kernel
def _fill_channels(
    fields: tuple, steps_rad: np.ndarray, step_kinds: np.ndarray, channels: np.ndarray
) -> None:
    links = Links(*fields)
    uav, gbs, phasors = links.uav_m, links.gbs_m, np.empty(len(steps_rad), np.complex128)
    for b in range(channels.shape[0]):
        cosine, sine = math.cos(links.heading_rad[b]), math.sin(links.heading_rad[b])
        for n in range(channels.shape[1]):
            east, north, up = gbs[b, n, 0] - uav[b, 0], gbs[b, n, 1] - uav[b, 1], gbs[b, n, 2] - uav[b, 2]
            ahead, left = east * cosine + north * sine, north * cosine - east * sine
            # A GBS receives h^H x, so an antenna that is nearer to it has a negative phase in h.
            scale = -1.0 / max(math.sqrt(east * east + north * north + up * up), 1e-9)
            for k in range(len(phasors)):
                angle = scale * (steps_rad[k, 0] * ahead + steps_rad[k, 1] * left + steps_rad[k, 2] * up)
                phasors[k] = complex(math.cos(angle), math.sin(angle))
            los, spread = complex(math.sqrt(links.los_gain[b, n]), 0.0), math.sqrt(links.scattered_gain[b, n])
            for m in range(channels.shape[2]):
                scattered = channels[b, n, m]
                channels[b, n, m] = los + complex(spread * scattered.real, spread * scattered.imag)
                if m < len(step_kinds):
                    los *= phasors[np.uint64(step_kinds[m])]
