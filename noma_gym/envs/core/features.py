"""Features of a draw that no rotation of the antennas, phase at a GBS or change of units alters.

G is the Gram matrix of the unit channels, G+ its pseudo-inverse and P the projector onto its null space.
A group's signals y must satisfy P y = 0 and cost the power y^H G+ y, so those two decide every gain.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.beamforming.null_space import normalise, squared

BOUND = 8.0
STRENGTH, OCCUPIED, POWER_COST, REDUNDANCY = range(4)
N_GBS_FEATURES = 4
COSINE, INVERSE, PROJECTOR, PRODUCT_REAL, PRODUCT_IMAGINARY = range(5)
N_PAIR_FEATURES = 5

_RIDGE = 1e-6  # makes G+ and P continuous where the rank drops
_FLOOR = 1e-4  # a diagonal entry below this is rounding or ridge, and must not be scaled up


class Draws(NamedTuple):
    """The fields of an `InstanceBatch` that are observed."""

    channels: np.ndarray
    noise: np.ndarray
    power: np.ndarray
    occupied: np.ndarray


class Columns(NamedTuple):
    """How an observation is laid out."""

    raw: bool  # a GBS has its strength, occupancy and unit channel, and pairs have nothing
    gbs_width: int
    pair_width: int


@kernel
def _decades(value: float) -> float:
    """log10, flattened but still rising past 6 decades, so that GBSs can be ranked by it."""
    decades = math.log(value + 1e-70) * (1.0 / math.log(10.0))
    return math.copysign(min(abs(decades), 6.0 + (abs(decades) - 6.0) / 40.0), decades)


@kernel
def squashed(value: float) -> float:
    """Linear near 0 and logarithmic far from it, so that any layout fits the bounds."""
    return math.copysign(min(math.log1p(abs(value)), BOUND), value)


@kernel
def _whiten(units: np.ndarray, factor: np.ndarray, whitened: np.ndarray, inverted: np.ndarray) -> None:
    """With U^H U + eI = L L^H, set `whitened` to U L^-H and `inverted` to U L^-H L^-1."""
    n_gbs, n_antennas = units.shape
    for i in range(n_antennas):
        for j in range(i + 1):
            value = 0.0j
            for n in range(n_gbs):
                value += units[n, i].conjugate() * units[n, j]
            for m in range(j):
                value -= factor[i, m] * factor[j, m].conjugate()
            # The diagonal holds reciprocals.
            factor[i, j] = _times(value, factor[j, j].real) if j < i else 1.0 / math.sqrt(value.real + _RIDGE)
    for i in range(n_antennas):
        for n in range(n_gbs):
            value = units[n, i]
            for m in range(i):
                value -= whitened[n, m] * factor[i, m].conjugate()
            whitened[n, i] = _times(value, factor[i, i].real)
    for i in range(n_antennas - 1, -1, -1):
        for n in range(n_gbs):
            value = whitened[n, i]
            for m in range(i + 1, n_antennas):
                value -= inverted[n, m] * factor[m, i]
            inverted[n, i] = _times(value, factor[i, i].real)


@kernel
def _times(value: complex, scale: float) -> complex:
    return complex(value.real * scale, value.imag * scale)


@entry_kernel
def write_features(
    draws: tuple, columns: tuple, rows: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """Fill the leading columns of each GBS and each pair in out[start:stop], for the draws `rows`."""
    (channels, noise, power, occupied), (raw, gbs_width, pair_width) = Draws(*draws), Columns(*columns)
    _, n_gbs, n_antennas = channels.shape
    work = np.empty((3, n_gbs, n_antennas), np.complex128)
    factor = np.empty((n_antennas, n_antennas), np.complex128)
    units, whitened, inverted = work[0], work[1], work[2]
    reals = np.empty((3, n_gbs), np.float64)
    strengths, cost_scales, null_scales = reals[0], reals[1], reals[2]
    for q in range(start, stop):
        row = rows[q]
        normalise(channels[row], noise[row], units, strengths)
        for n in range(n_gbs):
            out[q, n * gbs_width + STRENGTH] = _decades(power[row] * strengths[n])
            out[q, n * gbs_width + OCCUPIED] = occupied[row, n]
            for m in range(n_antennas if raw else 0):
                at = n * gbs_width + OCCUPIED + 1 + 2 * m
                out[q, at], out[q, at + 1] = units[n, m].real, -units[n, m].imag
        if raw:
            continue
        _whiten(units, factor, whitened, inverted)
        for n in range(n_gbs):
            cost, redundancy = _FLOOR, 1.0
            for m in range(n_antennas):
                cost += squared(inverted[n, m])
                redundancy -= squared(whitened[n, m])
            cost_scales[n], null_scales[n] = 1.0 / math.sqrt(cost), 1.0 / math.sqrt(abs(redundancy) + _FLOOR)
            out[q, n * gbs_width + POWER_COST] = _decades(cost)
            out[q, n * gbs_width + REDUNDANCY] = redundancy
        at = n_gbs * gbs_width
        for i in range(n_gbs):
            for j in range(i + 1, n_gbs):
                gram = inverse = projector = 0.0j
                for m in range(n_antennas):
                    gram += units[i, m] * units[j, m].conjugate()
                    inverse += inverted[i, m] * inverted[j, m].conjugate()
                    projector -= whitened[i, m] * whitened[j, m].conjugate()
                inverse = _times(inverse, cost_scales[i] * cost_scales[j])
                projector = _times(projector, null_scales[i] * null_scales[j])
                product = inverse * projector.conjugate()
                out[q, at + COSINE] = math.sqrt(np.float32(squared(gram)))
                out[q, at + INVERSE] = math.sqrt(np.float32(squared(inverse)))
                out[q, at + PROJECTOR] = math.sqrt(np.float32(squared(projector)))
                out[q, at + PRODUCT_REAL], out[q, at + PRODUCT_IMAGINARY] = product.real, product.imag
                at += pair_width
