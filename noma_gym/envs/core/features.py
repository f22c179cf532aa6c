"""Features of a draw that no rotation of the antennas, phase at a GBS or change of units alters.

The rows of U (N, M) are the unit channels h_n^H / |h_n|, and G = U U^H is their Gram matrix. G+ is its
pseudo-inverse, and P the projector onto its null space. A group's signals y must satisfy P y = 0 and cost the
power y^H G+ y, so those two decide every gain.

Both come from the Cholesky factor of U^H U + ridge I = L L^H:

    whitened = U L^-H         P  = I - whitened whitened^H
    inverted = U L^-H L^-1    G+ = inverted inverted^H

A hat marks a matrix that is scaled as a correlation: hat(A)_ij = A_ij / sqrt(A_ii A_jj).
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.beamforming.null_space import normalise, squared

# The block of GBS n.
LOG_SINR = 0  # log10 of its SINR from the whole power
IS_OCCUPIED = 1
POWER_COST = 2  # log10 G+_nn
REDUNDANCY = 3  # P_nn
GBS_FEATURES_WIDTH = 4
CHANNEL_START = 2  # a raw block has h_n / |h_n| from here on, as the real and imaginary part of each entry

# The block of the pair of GBSs i < j.
GRAM = 0  # |G_ij|
INVERSE = 1  # |hat(G+)_ij|
PROJECTOR = 2  # |hat(P)_ij|
PRODUCT_REAL = 3  # this and the next are the parts of hat(G+)_ij hat(P)_ji
PRODUCT_IMAGINARY = 4
PAIR_FEATURES_WIDTH = 5

_WHITENING_RIDGE = 1e-6  # makes G+ and P continuous where the rank drops
_DIAGONAL_FLOOR = 1e-4  # a diagonal entry below this is rounding or ridge, and must not be scaled up

# Logarithms rise 40 times more slowly past 6 decades, so 70 decades come to 7.6, within the bound.
_FULL_SLOPE_DECADES = 6.0
_FLATTENING = 40.0
_LOG_FLOOR = 1e-70


class ObservedFields(NamedTuple):
    """The fields of an `InstanceBatch` that are observed."""

    channels: np.ndarray
    noise: np.ndarray
    power: np.ndarray
    occupied: np.ndarray


class BlockFormat(NamedTuple):
    """What the blocks of an observation hold, and how wide each is with the columns that others add."""

    raw: bool  # a GBS has its SINR, occupancy and unit channel, and pairs have nothing
    gbs_width: int
    pair_width: int


@kernel
def _flattened_log10(value: float) -> float:
    """log10, flattened far from 0 to fit the bounds. It still rises, so that GBSs can be ranked by it."""
    decades = math.log(value + _LOG_FLOOR) * (1.0 / math.log(10.0))
    flattened = _FULL_SLOPE_DECADES + (abs(decades) - _FULL_SLOPE_DECADES) / _FLATTENING
    return math.copysign(min(abs(decades), flattened), decades)


@kernel
def _times(value: complex, scale: float) -> complex:
    """Two real products. numba would make `scale` complex, and take four."""
    return complex(value.real * scale, value.imag * scale)


@kernel
def _whiten(units: np.ndarray, cholesky: np.ndarray, whitened: np.ndarray, inverted: np.ndarray) -> None:
    """From U, which is `units`, fill `cholesky` (M, M) with L, and `whitened` and `inverted`, each (N, M)."""
    n_gbs, n_antennas = units.shape

    # Factor U^H U + ridge I = L L^H. The diagonal holds 1 / L_ii, which spares the divisions below.
    for i in range(n_antennas):
        for j in range(i + 1):
            value = 0.0j
            for n in range(n_gbs):
                value += units[n, i].conjugate() * units[n, j]
            for m in range(j):
                value -= cholesky[i, m] * cholesky[j, m].conjugate()
            if j < i:
                cholesky[i, j] = _times(value, cholesky[j, j].real)
            else:
                cholesky[i, j] = 1.0 / math.sqrt(value.real + _WHITENING_RIDGE)

    # Solve whitened L^H = U, from the first column on.
    for i in range(n_antennas):
        for n in range(n_gbs):
            value = units[n, i]
            for m in range(i):
                value -= whitened[n, m] * cholesky[i, m].conjugate()
            whitened[n, i] = _times(value, cholesky[i, i].real)

    # Solve inverted L = whitened, from the last column back.
    for i in range(n_antennas - 1, -1, -1):
        for n in range(n_gbs):
            value = whitened[n, i]
            for m in range(i + 1, n_antennas):
                value -= inverted[n, m] * cholesky[m, i]
            inverted[n, i] = _times(value, cholesky[i, i].real)


@kernel
def _write_pairs(
    units: np.ndarray,
    whitened: np.ndarray,
    inverted: np.ndarray,
    inverse_scales: np.ndarray,
    projector_scales: np.ndarray,
    pair_width: int,
    out: np.ndarray,
) -> None:
    """Fill the pairs' blocks, with which `out` starts, from the entries (i, j) of G, hat(G+) and hat(P)."""
    n_gbs, n_antennas = units.shape
    block = 0
    for i in range(n_gbs):
        for j in range(i + 1, n_gbs):
            gram = 0.0j
            inverse = 0.0j
            projector = 0.0j
            for m in range(n_antennas):
                gram += units[i, m] * units[j, m].conjugate()
                inverse += inverted[i, m] * inverted[j, m].conjugate()
                projector -= whitened[i, m] * whitened[j, m].conjugate()
            inverse = _times(inverse, inverse_scales[i] * inverse_scales[j])
            projector = _times(projector, projector_scales[i] * projector_scales[j])
            product = inverse * projector.conjugate()
            # Roots in single precision are faster, and `out` holds no more.
            out[block + GRAM] = math.sqrt(np.float32(squared(gram)))
            out[block + INVERSE] = math.sqrt(np.float32(squared(inverse)))
            out[block + PROJECTOR] = math.sqrt(np.float32(squared(projector)))
            out[block + PRODUCT_REAL] = product.real
            out[block + PRODUCT_IMAGINARY] = product.imag
            block += pair_width


@entry_kernel
def write_features(
    observed: tuple, block_format: tuple, rows: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Fill the leading columns of each GBS and each pair in out[start:stop], for the draws `rows`."""
    draws = ObservedFields(*observed)
    blocks = BlockFormat(*block_format)
    _, n_gbs, n_antennas = draws.channels.shape
    units = np.empty((n_gbs, n_antennas), np.complex128)
    whitened = np.empty((n_gbs, n_antennas), np.complex128)
    inverted = np.empty((n_gbs, n_antennas), np.complex128)
    cholesky = np.empty((n_antennas, n_antennas), np.complex128)
    strengths = np.empty(n_gbs)
    inverse_scales = np.empty(n_gbs)
    projector_scales = np.empty(n_gbs)
    for q in range(start, stop):
        row = rows[q]
        normalise(draws.channels[row], draws.noise[row], units, strengths)

        # Each GBS by itself.
        for n in range(n_gbs):
            block = n * blocks.gbs_width
            out[q, block + LOG_SINR] = _flattened_log10(draws.power[row] * strengths[n])
            out[q, block + IS_OCCUPIED] = draws.occupied[row, n]
            if blocks.raw:
                for m in range(n_antennas):
                    unit = units[n, m].conjugate()  # U holds the conjugates
                    out[q, block + CHANNEL_START + 2 * m] = unit.real
                    out[q, block + CHANNEL_START + 2 * m + 1] = unit.imag
        if blocks.raw:
            continue

        # Each GBS among the others: the diagonals of G+ and P, which also give the scales of their hats.
        _whiten(units, cholesky, whitened, inverted)
        for n in range(n_gbs):
            power_cost = _DIAGONAL_FLOOR
            redundancy = 1.0
            for m in range(n_antennas):
                power_cost += squared(inverted[n, m])
                redundancy -= squared(whitened[n, m])
            inverse_scales[n] = 1.0 / math.sqrt(power_cost)
            projector_scales[n] = 1.0 / math.sqrt(abs(redundancy) + _DIAGONAL_FLOOR)
            block = n * blocks.gbs_width
            out[q, block + POWER_COST] = _flattened_log10(power_cost)
            out[q, block + REDUNDANCY] = redundancy

        # Each pair.
        of_pairs = out[q, n_gbs * blocks.gbs_width :]
        _write_pairs(units, whitened, inverted, inverse_scales, projector_scales, blocks.pair_width, of_pairs)
