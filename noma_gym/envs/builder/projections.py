"""The builder's tables of what nulls leave of each channel. `beamforming/sweeping.py` says how they work."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.beamforming.null_space import normalise, squared

# The open stream's nulls, nearly exact and leaky; and the nulls that any later stream must have.
SHARP, LEAKY, LATER = range(3)
RIDGES = (1e-4, 5e-2, 1e-4)


class Projections(NamedTuple):
    """Of B episodes."""

    strengths: np.ndarray  # (B, N)
    cosines: np.ndarray  # (B, N, N) float32, between the channels
    tables: np.ndarray  # (B, 3, N, N), one for each of RIDGES
    swept: np.ndarray  # (B, 3, N) bool, the nulls that each table has at present


def empty_projections(count: int, n_gbs: int) -> Projections:
    each, cosines = (count, len(RIDGES), n_gbs), np.zeros((count, n_gbs, n_gbs), np.float32)
    return Projections(
        np.zeros((count, n_gbs)), cosines, np.zeros((*each, n_gbs), complex), np.zeros(each, bool)
    )


@entry_kernel
def start_tables(projections: tuple, rows: np.ndarray, channels: np.ndarray, noise: np.ndarray) -> None:
    """Fill `projections` for `rows`, with no nulls."""
    strengths, cosines, tables, swept = Projections(*projections)
    _, n_gbs, n_antennas = channels.shape
    units = np.empty((n_gbs, n_antennas), np.complex128)
    for row in rows:
        normalise(channels[row], noise[row], units, strengths[row])
        for i in range(n_gbs):
            for j in range(i + 1):
                product = 0.0j
                for m in range(n_antennas):
                    product += units[i, m] * units[j, m].conjugate()
                cosines[row, i, j] = cosines[row, j, i] = math.sqrt(squared(product))
                for kind in range(len(RIDGES)):
                    tables[row, kind, i, j], tables[row, kind, j, i] = product, product.conjugate()
            for kind in range(len(RIDGES)):
                tables[row, kind, i, i] += RIDGES[kind]
                swept[row, kind, i] = False


@kernel
def reach_with(
    table: np.ndarray, ridge: float, nulled: bool, n: int, members: np.ndarray, strengths: np.ndarray
) -> tuple[float, float, float]:
    """Three gains, once GBS n is not nulled.

    They are n's own with a beam to itself; the least of the same over n and the `members`; and the least
    over them all with the one beam that dropping the null adds.
    """
    diagonal = table[n, n].real
    own = strengths[n] * ((-1.0 / diagonal if nulled else diagonal) - ridge)
    weakest = shared = own
    for k in members:
        part = squared(table[k, n]) / abs(diagonal)
        weakest = min(weakest, strengths[k] * (table[k, k].real - ridge + (part if nulled else 0.0)))
        shared = min(shared, strengths[k] * part)
    return own, weakest, shared


@kernel
def write_couplings(table: np.ndarray, swept: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (N, N) with correlations from 0 to 1. `scales` (N,) is scratch."""
    for i in range(len(table)):
        scales[i] = 1.0 / abs(table[i, i].real)
    for i in range(len(table)):
        out[i, i] = 0.0
        for j in range(i):
            ratio = squared(table[i, j]) * scales[i] * scales[j]
            ratio = ratio if swept[i] == swept[j] else ratio / (1.0 + ratio)
            out[i, j] = out[j, i] = math.sqrt(ratio) if ratio < 1.0 else 1.0
