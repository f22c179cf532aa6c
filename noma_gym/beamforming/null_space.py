"""Reduces a stream to a multicast problem in the null space of the GBSs it must not reach.

Let the d columns of V be an orthonormal basis of the beams that satisfy all the stream's nulls. Every allowed
beam is then V w for some w with d entries, and decoder k is described by

    reach_k = |h_k^H V|^2 / noise_k    its gain if the beam served it alone
    u_k     = h_k^H V / |h_k^H V|      a row of norm 1

so that the stream's gain is

    max over |w| = 1 of  min over k of  reach_k |u_k w|^2

The best w lies in the span of the K decoders' channels, so d is cut down to K where it is larger.
"""

import math

import numpy as np

from noma_gym._compiled import ZERO, kernel
from noma_gym._kernels.lanes import LANES, energy, lane_of, set_lane, spread
from noma_gym.beamforming.roles import DECODES, NULLED
from noma_gym.beamforming.workspace import Scratch

# A unit channel this close to the span of others counts as lying in it. The leak it may then receive is
# 1e-22 of its SNR, and rounding in channels that are truly dependent stays far below.
RANK_TOLERANCE = 1e-11
_TOO_SMALL_TO_INVERT = 1e-100  # well clear of where the product of two norms underflows


def unit_channels(channels: np.ndarray) -> np.ndarray:
    """`channels` (N, M) with each row scaled to norm 1, or left at 0."""
    largest = np.abs(channels).max(axis=1, keepdims=True, initial=0)
    scaled = channels / np.where(largest > 0, largest, 1)  # or the squares could underflow
    return scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)


@kernel
def squared(value: complex) -> float:
    """|value|^2."""
    return value.real * value.real + value.imag * value.imag


@kernel
def normalise(channels: np.ndarray, noise: np.ndarray, units: np.ndarray, strengths: np.ndarray) -> None:
    """Fill `units` (N, M) with h_n^H / |h_n| (zero if dead) and `strengths` (N,) with |h_n|^2 / noise."""
    n_gbs, n_antennas = channels.shape
    for n in range(n_gbs):
        scale = 1.0 / math.sqrt(noise[n])
        strength = 0.0
        for m in range(n_antennas):
            strength += squared(channels[n, m] * scale)
        strengths[n] = strength
        scale = scale / math.sqrt(strength) if strength > 0.0 else 0.0
        for m in range(n_antennas):
            units[n, m] = channels[n, m].conjugate() * scale


@kernel
def tail_energy(rows: np.ndarray, row: int, column: int) -> float:
    """The squared norm of rows[row, column:]."""
    total = 0.0
    for m in range(column, rows.shape[1]):
        total += squared(rows[row, m])
    return total


@kernel
def make_reflector(rows: np.ndarray, row: int, column: int, reflectors: np.ndarray) -> None:
    """Set reflectors[column] to the v for which I - v v^H folds rows[row, column:] into one entry."""
    norm = math.sqrt(tail_energy(rows, row, column))
    head = math.sqrt(squared(rows[row, column]))
    scale = 1.0 / math.sqrt(norm * (norm + head)) if norm > _TOO_SMALL_TO_INVERT else 0.0
    for m in range(column, rows.shape[1]):
        reflectors[column, m] = rows[row, m].conjugate() * scale
    phase = rows[row, column].conjugate() * (1.0 / head) if head > _TOO_SMALL_TO_INVERT else 1.0 + 0.0j
    reflectors[column, column] += phase * (norm * scale)


@kernel
def reflect(source: np.ndarray, target: np.ndarray, row: int, column: int, reflectors: np.ndarray) -> float:
    """Write the reflected source[row] to target[row]; return its squared norm past `column`."""
    product = 0.0j
    for m in range(column, source.shape[1]):
        product += source[row, m] * reflectors[column, m]
    target[row, column] = source[row, column] - product * reflectors[column, column].conjugate()
    left = 0.0
    for m in range(column + 1, source.shape[1]):
        value = source[row, m] - product * reflectors[column, m].conjugate()
        target[row, m] = value
        left += squared(value)
    return left


@kernel
def _fold_row(scratch: Scratch, n_blocks: int, row: int, column: int) -> None:
    """`make_reflector` for one row of the `row_blocks`, and `reflect` on the first `n_blocks` of them.

    Fills `energies` with each row's squared norm past `column`.
    """
    rows = scratch.row_blocks
    reflectors = scratch.reflectors
    n_antennas = rows.shape[1]
    for m in range(column, n_antennas):
        scratch.rows[0, m] = lane_of(rows[row // LANES, m], row % LANES)
    make_reflector(scratch.rows, ZERO, column, reflectors)
    for block in range(n_blocks):
        product = spread(0.0j)
        for m in range(column, n_antennas):
            product = product + rows[block, m] * reflectors[column, m]
        left = spread(0.0)
        for m in range(column, n_antennas):
            rows[block, m] = rows[block, m] - product * reflectors[column, m].conjugate()
            if m > column:
                left = left + energy(rows[block, m])
        scratch.energies[block] = left


@kernel
def project(scratch: Scratch, roles: np.ndarray, users: np.ndarray) -> tuple[int, int, int]:
    """Pose the stream with `roles` (N,) in its null space, by Householder QR with pivoting.

    `scratch` must hold the `units` and `strengths` that `normalise` gives. Returns K, the rank of the nulled
    GBSs' channels, and d, which is 0 if some decoder cannot be reached. Otherwise users[:K, :d] are the u_k,
    and scratch.reach[:K] is filled.
    """
    units = scratch.units
    rows = scratch.row_blocks
    reach = scratch.reach
    n_gbs, n_antennas = units.shape

    # Gather the decoders' unit channels in the first K rows, and the nulled GBSs' after them.
    n_users = ZERO
    n_rows = ZERO
    for n in range(n_gbs):
        n_users += roles[n] == DECODES
        n_rows += (roles[n] == DECODES) | ((roles[n] == NULLED) & (scratch.strengths[n] > 0.0))
    if n_users == 0:
        return n_users, ZERO, 0
    n_blocks = (n_rows + LANES - 1) // LANES
    for m in range(n_antennas):
        rows[n_blocks - 1, m] = spread(0.0j)  # for the lanes that stay unused
    next_user = 0
    next_null = n_users
    for n in range(n_gbs):
        if roles[n] == DECODES:
            row = next_user
            next_user += 1
            reach[row] = scratch.strengths[n]
        elif roles[n] == NULLED and scratch.strengths[n] > 0.0:
            row = next_null
            next_null += 1
        else:
            continue
        for m in range(n_antennas):
            set_lane(rows[row // LANES], m, row % LANES, units[n, m])

    # Fold one nulled channel at a time into the next column, which leaves nothing of it beyond. The next
    # pivot has the most left. The columns from `rank` on are then coordinates of the null space.
    rank = ZERO
    pivot = n_users if n_rows > n_users else -1
    while pivot >= 0:
        _fold_row(scratch, n_blocks, pivot, rank)
        rank += 1
        pivot = -1
        largest_energy = RANK_TOLERANCE**2
        for row in range(n_users, n_rows):
            left = lane_of(scratch.energies[row // LANES], row % LANES)
            if left > largest_energy:
                pivot = row
                largest_energy = left

    # The best beam lies in the span of the decoders, so fold that into K columns if there are more.
    n_dims = n_antennas - rank
    if n_dims > n_users:
        n_dims = n_users
        for k in range(n_users):
            _fold_row(scratch, (n_users + LANES - 1) // LANES, k, rank + k)

    # Split what is left of each decoder's channel into reach_k and u_k.
    for k in range(n_users):
        left = 0.0
        for m in range(n_dims):
            users[k, m] = lane_of(rows[k // LANES, rank + m], k % LANES)
            left += squared(users[k, m])
        reach[k] *= left
        if left <= RANK_TOLERANCE**2 or reach[k] == 0.0:
            return n_users, rank, 0
        scale = 1.0 / math.sqrt(left)
        for m in range(n_dims):
            users[k, m] *= scale
    return n_users, rank, n_dims


@kernel
def lift(point: np.ndarray, rank: int, n_dims: int, reflectors: np.ndarray, beam: np.ndarray) -> None:
    """Turn point[:d], in the coordinates of the last `project`, into a unit `beam` (M,)."""
    n_antennas = len(beam)
    norm = 0.0
    for m in range(n_dims):
        norm += squared(point[m])
    scale = 1.0 / math.sqrt(norm)
    for m in range(n_antennas):
        beam[m] = point[m - rank] * scale if rank <= m < rank + n_dims else 0.0j

    # Undo the reflections: one for each null, and one for each decoder if `project` kept only their span.
    n_reflectors = rank + n_dims if rank + n_dims < n_antennas else rank
    for column in range(n_reflectors - 1, -1, -1):
        product = 0.0j
        for m in range(column, n_antennas):
            product += reflectors[column, m].conjugate() * beam[m]
        for m in range(column, n_antennas):
            beam[m] -= product * reflectors[column, m]
