"""Features of a draw that no rotation of the antennas, phase at a GBS or change of units alters.

The rows of U (N, M) are the unit channels h_n^H / |h_n|, and G = U U^H is their Gram matrix. G+ is its
pseudo-inverse, and P the projector onto its null space. A group's signals y must satisfy P y = 0 and cost the
power y^H G+ y, so those two decide every gain.

Both come from the Cholesky factor of U^H U + ridge I = L L^H:

    whitened = U L^-H         P  = I - whitened whitened^H
    inverted = U L^-H L^-1    G+ = inverted inverted^H

That arithmetic is the same for every draw, so it runs on `lanes`.

A hat marks a matrix that is scaled as a correlation: hat(A)_ij = A_ij / sqrt(A_ii A_jj).
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym._kernels.lanes import (
    LANES,
    conjugate,
    energy,
    imag,
    in_lanes,
    lane_of,
    maximum,
    real,
    set_lane,
    spread,
    sqrt,
)
from noma_gym.beamforming.null_space import normalise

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
def _whiten(units: np.ndarray, cholesky: np.ndarray, whitened: np.ndarray, inverted: np.ndarray) -> None:
    """From U, which is `units`, fill `cholesky` (M, M) with L, and `whitened` and `inverted`, each (N, M)."""
    n_gbs, n_antennas = units.shape[:2]

    # Factor U^H U + ridge I = L L^H. The diagonal holds 1 / L_ii, which spares the divisions below.
    for i in range(n_antennas):
        for j in range(i + 1):
            value = spread(0.0j)
            for n in range(n_gbs):
                value = value + conjugate(units[n, i]) * units[n, j]
            for m in range(j):
                value = value - cholesky[i, m] * conjugate(cholesky[j, m])
            if j < i:
                cholesky[i, j] = value * real(cholesky[j, j])
            else:
                cholesky[i, j] = 1.0 / sqrt(real(value) + _WHITENING_RIDGE) + 0.0j

    # Solve whitened L^H = U, from the first column on.
    for i in range(n_antennas):
        for n in range(n_gbs):
            value = units[n, i]
            for m in range(i):
                value = value - whitened[n, m] * conjugate(cholesky[i, m])
            whitened[n, i] = value * real(cholesky[i, i])

    # Solve inverted L = whitened, from the last column back.
    for i in range(n_antennas - 1, -1, -1):
        for n in range(n_gbs):
            value = whitened[n, i]
            for m in range(i + 1, n_antennas):
                value = value - inverted[n, m] * cholesky[m, i]
            inverted[n, i] = value * real(cholesky[i, i])


@kernel
def _write_diagonals(
    whitened: np.ndarray,
    inverted: np.ndarray,
    inverse_scales: np.ndarray,
    projector_scales: np.ndarray,
    gbs_width: int,
    out: np.ndarray,
) -> None:
    """Fill G+_nn and P_nn in `out`, which has a row for each lane, and the scales of their hats."""
    n_gbs, n_antennas = whitened.shape[:2]
    for n in range(n_gbs):
        power_cost = spread(_DIAGONAL_FLOOR)
        redundancy = spread(1.0)
        for m in range(n_antennas):
            power_cost = power_cost + energy(inverted[n, m])
            redundancy = redundancy - energy(whitened[n, m])
        inverse_scales[n] = 1.0 / sqrt(power_cost)
        projector_scales[n] = 1.0 / sqrt(maximum(redundancy, 0.0 - redundancy) + _DIAGONAL_FLOOR)
        for lane in range(len(out)):
            out[lane, n * gbs_width + POWER_COST] = _flattened_log10(lane_of(power_cost, lane))
            out[lane, n * gbs_width + REDUNDANCY] = lane_of(redundancy, lane)


@kernel
def _write_pairs(
    units: np.ndarray,
    whitened: np.ndarray,
    inverted: np.ndarray,
    inverse_scales: np.ndarray,
    projector_scales: np.ndarray,
    blocks: BlockFormat,
    out: np.ndarray,
) -> None:
    """Fill the pairs' blocks of `out` from the entries (i, j) of G, hat(G+) and hat(P)."""
    n_gbs, n_antennas = units.shape[:2]
    block = n_gbs * blocks.gbs_width
    for i in range(n_gbs):
        for j in range(i + 1, n_gbs):
            gram = spread(0.0j)
            inverse = spread(0.0j)
            projector = spread(0.0j)
            for m in range(n_antennas):
                gram = gram + units[i, m] * conjugate(units[j, m])
                inverse = inverse + inverted[i, m] * conjugate(inverted[j, m])
                projector = projector - whitened[i, m] * conjugate(whitened[j, m])
            inverse = inverse * (inverse_scales[i] * inverse_scales[j])
            projector = projector * (projector_scales[i] * projector_scales[j])
            product = inverse * conjugate(projector)
            gram_size = sqrt(energy(gram))
            inverse_size = sqrt(energy(inverse))
            projector_size = sqrt(energy(projector))
            for lane in range(len(out)):
                out[lane, block + GRAM] = lane_of(gram_size, lane)
                out[lane, block + INVERSE] = lane_of(inverse_size, lane)
                out[lane, block + PROJECTOR] = lane_of(projector_size, lane)
                out[lane, block + PRODUCT_REAL] = lane_of(real(product), lane)
                out[lane, block + PRODUCT_IMAGINARY] = lane_of(imag(product), lane)
            block += blocks.pair_width


@entry_kernel
def write_features(
    observed: tuple, block_format: tuple, rows: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Fill the leading columns of each GBS and each pair in out[start:stop], for the draws `rows`."""
    draws = ObservedFields(*observed)
    blocks = BlockFormat(*block_format)
    _, n_gbs, n_antennas = draws.channels.shape
    one_units = np.empty((n_gbs, n_antennas), np.complex128)
    strengths = np.empty(n_gbs, np.float64)
    matrices = in_lanes(np.empty((3 * n_gbs + n_antennas, n_antennas, LANES), np.complex128))
    units = matrices[:n_gbs]
    whitened = matrices[n_gbs : 2 * n_gbs]
    inverted = matrices[2 * n_gbs : 3 * n_gbs]
    cholesky = matrices[3 * n_gbs :]
    scales = in_lanes(np.empty((2, n_gbs, LANES), np.float64))
    for first in range(start, stop, LANES):
        part = out[first : min(first + LANES, stop)]

        # Each GBS by itself.
        for lane in range(len(part)):
            row = rows[first + lane]
            normalise(draws.channels[row], draws.noise[row], one_units, strengths)
            for n in range(n_gbs):
                block = n * blocks.gbs_width
                part[lane, block + LOG_SINR] = _flattened_log10(draws.power[row] * strengths[n])
                part[lane, block + IS_OCCUPIED] = draws.occupied[row, n]
                for m in range(n_antennas):
                    unit = one_units[n, m]
                    if blocks.raw:  # U holds the conjugates
                        part[lane, block + CHANNEL_START + 2 * m] = unit.real
                        part[lane, block + CHANNEL_START + 2 * m + 1] = -unit.imag
                    elif lane == 0:  # the first draw also fills the lanes that stay unused
                        units[n, m] = spread(unit)
                    else:
                        set_lane(units[n], m, lane, unit)

        # Each GBS among the others, and each pair.
        if not blocks.raw:
            _whiten(units, cholesky, whitened, inverted)
            _write_diagonals(whitened, inverted, scales[0], scales[1], blocks.gbs_width, part)
            _write_pairs(units, whitened, inverted, scales[0], scales[1], blocks, part)
