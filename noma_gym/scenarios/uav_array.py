"""The UAV's antenna array, and the Rician channel that it sees."""

import math

import numpy as np

from noma_gym._compiled import entry_kernel, kernel


class UavArray:
    """A level grid of antennas, filled row by row. A row runs along the heading; a linear array has one."""

    def __init__(self, n_antennas: int, row_length: int, spacing_wavelengths: float) -> None:
        left, forward = np.divmod(np.arange(n_antennas), row_length)
        self.positions_wavelengths = spacing_wavelengths * np.stack([forward, left, 0 * left], axis=1)
        self.positions_wavelengths.flags.writeable = False  # every draw's geometry shares it
        self._row_length, self._phase_step = row_length, 2 * math.pi * spacing_wavelengths

    def channels(
        self,
        uav_m: np.ndarray,
        heading_rad: np.ndarray,
        gbs_m: np.ndarray,
        los_gain: np.ndarray,
        scattered_gain: np.ndarray,
        scattering: np.ndarray,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """(B, N, M) sqrt(los_gain) * steering vector + sqrt(scattered_gain) * scattering.

        Args:
            uav_m: (B, 3).
            heading_rad: (B,).
            gbs_m: (B, N, 3).
            los_gain, scattered_gain: (B, N) mean power gains of the two parts at one antenna.
            scattering: (B, N, M) from CN(0, 1).
            out: where to write, which may be `scattering` itself.
        """
        out = np.empty(scattering.shape, np.complex128) if out is None else out
        shape = self._row_length, self._phase_step
        _fill_channels(uav_m, heading_rad, gbs_m, los_gain, scattered_gain, scattering, out, *shape)
        return out


@kernel
def _phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@entry_kernel
def _fill_channels(
    uav: np.ndarray,
    heading: np.ndarray,
    gbs: np.ndarray,
    los_gain: np.ndarray,
    scattered_gain: np.ndarray,
    scattering: np.ndarray,
    channels: np.ndarray,
    row_length: int,
    phase_step: float,
) -> None:
    n_draws, n_gbs, n_antennas = channels.shape
    for b in range(n_draws):
        nose = _phasor(heading[b])
        for n in range(n_gbs):
            east, north, up = gbs[b, n, 0] - uav[b, 0], gbs[b, n, 1] - uav[b, 1], gbs[b, n, 2] - uav[b, 2]
            # A GBS receives h^H x, so an antenna that is nearer to it has a negative phase in h.
            scale = -phase_step / max(math.sqrt(east * east + north * north + up * up), 1e-9)
            along_row = _phasor(scale * (east * nose.real + north * nose.imag))
            next_row = (
                _phasor(scale * (north * nose.real - east * nose.imag)) if row_length < n_antennas else 1
            )
            spread = math.sqrt(scattered_gain[b, n])
            row_start = los = complex(math.sqrt(los_gain[b, n]), 0.0)
            row_end = row_length
            for m in range(n_antennas):
                if m == row_end:
                    row_start = los = row_start * next_row
                    row_end += row_length
                scattered = scattering[b, n, m]
                channels[b, n, m] = los + complex(spread * scattered.real, spread * scattered.imag)
                los *= along_row
