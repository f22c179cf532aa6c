"""The solver's working memory, allocated once for a whole batch of groups.

Each array is sized for the largest group, and a kernel uses its leading part. In the shapes, K is the number
of a stream's users, d the number of dimensions that its nulls leave, and A the most constraints that can be
active at once.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel
from noma_gym._kernels.lanes import LANES, in_lanes

# The phases that a user's signal may have: middle = exp(i * their mean), edge = exp(i * half their range).
ARC = np.dtype([("middle", np.complex128), ("edge", np.complex128)], align=True)
# The half-plane Re(conj(normal) y_user) >= height, with its Lagrange multiplier `weight`.
CONSTRAINT = np.dtype(
    [("normal", np.complex128), ("height", np.float64), ("weight", np.float64), ("user", np.int64)],
    align=True,
)

# The columns of `Scratch.planes`: a gain's slope on the Bloch sphere, and its mean over the sphere.
SLOPE_X, SLOPE_Y, SLOPE_Z, MEAN_GAIN = range(4)


class Problem(NamedTuple):
    """One stream's multicast problem, and the state of `least_distance` on it."""

    users: np.ndarray  # (K, d) unit rows u_k
    gram: np.ndarray  # (K, K) u_k u_l^H
    need: np.ndarray  # (K,) the |y_k| that matches the weakest user's gain at |y| = 1
    arcs: np.ndarray  # (K,) ARC
    active: np.ndarray  # (A,) CONSTRAINT
    direction: np.ndarray  # (A,) how the multipliers move
    factor: np.ndarray  # (A, A) Cholesky factor of the active constraints' Gram matrix
    point: np.ndarray  # (d,) the beam w
    signals: np.ndarray  # (K,) y_k = u_k w


class Scratch(NamedTuple):
    """What the solver needs beside a `Problem`."""

    units: np.ndarray  # (N, M) unit channels h_n^H / |h_n|
    strengths: np.ndarray  # (N,) |h_n|^2 / noise_n
    rows: np.ndarray  # (N, M) for rows that are worked on one at a time
    row_blocks: np.ndarray  # (N / LANES, M) of lanes: the unit channels while they are projected
    energies: np.ndarray  # (N / LANES,) of lanes: what is left of each
    reflectors: np.ndarray  # (M, M) the Householder vectors of that projection
    reach: np.ndarray  # (K,) each user's gain if the beam served it alone
    planes: np.ndarray  # (K, 4) gains on the Bloch sphere
    phases: np.ndarray  # (K,) the signals' phases at the last step of a descent
    matrix: np.ndarray  # (d, d) for the multiplier test
    best: np.ndarray  # (d,) the best beam so far


@allocating_kernel
def workspace(n_gbs: int, n_antennas: int) -> tuple[Problem, Scratch]:
    """Memory for any stream of a network of this size. Nothing in it is initialised."""
    most_active = 2 * min(n_gbs, n_antennas) + 2  # a beam has 2d real dimensions, and a pivot needs room
    n_blocks = (n_gbs + LANES - 1) // LANES
    side = max(n_gbs, n_antennas)
    # Fields of one shape are cut from one block, since the allocations cost as much as a small solve.
    channel_block = np.empty((3, n_gbs, n_antennas), np.complex128)
    square_block = np.empty((3, side, side), np.complex128)
    vector_block = np.empty((4, n_gbs + 2), np.complex128)
    real_block = np.empty((3, n_gbs), np.float64)
    active_block = np.empty((1 + most_active, most_active), np.float64)
    problem = Problem(
        users=channel_block[0],
        gram=square_block[0],
        need=real_block[0],
        # Two axes, as in `branch_and_bound`, so that each type of allocation is compiled once.
        arcs=np.empty((1, n_gbs), ARC)[0],
        active=np.empty((1, most_active), CONSTRAINT)[0],
        direction=active_block[0],
        factor=active_block[1:],
        point=vector_block[0],
        signals=vector_block[1],
    )
    scratch = Scratch(
        units=channel_block[1],
        strengths=real_block[1],
        rows=channel_block[2],
        row_blocks=in_lanes(np.empty((n_blocks, n_antennas, LANES), np.complex128)),
        energies=in_lanes(np.empty((n_blocks, LANES), np.float64)),
        reflectors=square_block[1],
        reach=real_block[2],
        planes=np.empty((n_gbs, 4), np.float64),
        phases=vector_block[2],
        matrix=square_block[2],
        best=vector_block[3],
    )
    return problem, scratch
