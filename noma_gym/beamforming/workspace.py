"""The solver's working memory, allocated once for a whole batch of groups."""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel
from noma_gym.beamforming.least_distance import ARC, CONSTRAINT, Problem


class Scratch(NamedTuple):
    """What the solver needs beside a `Problem`."""

    units: np.ndarray  # (N, M) unit channels
    strengths: np.ndarray  # (N,)
    rows: np.ndarray  # (N, M) the channels while they are projected
    reflectors: np.ndarray  # (M, M)
    reach: np.ndarray  # (K,) each decoder's gain alone
    planes: np.ndarray  # (K, 4) gains on the Bloch sphere
    phases: np.ndarray  # (K,)
    matrix: np.ndarray  # (d, d) for the multiplier test
    best: np.ndarray  # (d,) the best beam so far


@allocating_kernel
def workspace(n_gbs: int, n_antennas: int) -> tuple[Problem, Scratch]:
    most_active = 2 * min(n_gbs, n_antennas) + 2
    # Few allocations, because they cost as much as a small solve and as much again to compile.
    by_gbs = np.empty((3, n_gbs, n_antennas), np.complex128)
    square = np.empty((3, max(n_gbs, n_antennas), max(n_gbs, n_antennas)), np.complex128)
    lines = np.empty((4, n_gbs + 2), np.complex128)
    reals, planes = np.empty((3, n_gbs), np.float64), np.empty((n_gbs, 4), np.float64)
    small = np.empty((most_active + 1, most_active), np.float64)
    # Two axes, as in `branch_and_bound`, so that each type of allocation is compiled once.
    arcs, active = np.empty((1, n_gbs), ARC)[0], np.empty((1, most_active), CONSTRAINT)[0]
    return (
        Problem(by_gbs[2], square[2], reals[2], arcs, active, small[0], small[1:], lines[2], lines[3]),
        Scratch(by_gbs[0], reals[0], by_gbs[1], square[0], reals[1], planes, lines[0], square[1], lines[1]),
    )
