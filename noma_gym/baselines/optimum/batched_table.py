"""The table of `table.py` for the commonest case, eight draws at a time.

If every GBS is occupied and the channels are generic, each set has its nulls at all the other GBSs and leaves
the same dimensions in every draw. The arithmetic is then the same too, and suits `lanes`.
"""

import math

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym._kernels.lanes import (
    LANES,
    Lanes,
    conjugate,
    energy,
    in_lanes,
    lane_of,
    maximum,
    minimum,
    set_lane,
    spread,
    sqrt,
)
from noma_gym.baselines.optimum.findings import GAIN_BOUND_MARGIN, NEARLY_IMPLIED, NEARLY_ZERO
from noma_gym.beamforming.null_space import normalise

MOST_BATCHED_GBS = 10  # with more, `table.py` skips so many pairs that it is the quicker for a single draw


@kernel
def _apply_null(before: np.ndarray, after: np.ndarray, null: int, rank: int, wanted: int) -> Lanes:
    """Take the channel `null` out of those in the bit mask `wanted`, and return the energy that it had left.

    It is the Householder reflection of `null_space.py`, from `before` (N, M) to `after`, past the column
    `rank`.
    """
    n_gbs, n_antennas = before.shape[:2]
    left = spread(0.0)
    for m in range(rank, n_antennas):
        left = left + energy(before[null, m])
    norm = sqrt(left)
    head_size = sqrt(energy(before[null, rank]))
    # The reflector is the null's row, with its head lengthened by the row's norm.
    head = before[null, rank] * (1.0 + norm / head_size)
    scale = 1.0 / (norm * (norm + head_size))
    for n in range(n_gbs):
        if (wanted >> n) & 1:
            product = before[n, rank] * conjugate(head)
            for m in range(rank + 1, n_antennas):
                product = product + before[n, m] * conjugate(before[null, m])
            product = product * scale
            for m in range(rank + 1, n_antennas):
                after[n, m] = before[n, m] - product * before[null, m]
    return minimum(head_size, left)  # a head of 0 has no phase, and is as rare as a dependent channel


@kernel
def _weakest_pair(
    channels: np.ndarray, rank: int, strengths: np.ndarray, subset: int, group: np.ndarray, roots: np.ndarray
) -> tuple[Lanes, Lanes]:
    """The least gain of the set's users and their pairs, as in `closed_forms.py`, and their least energy.

    `roots` (3, N) is scratch for each user's root of its gain, its inverse, and the inverse norm of its
    channel.
    """
    n_gbs, n_antennas = channels.shape
    bound = spread(math.inf)
    least_energy = spread(math.inf)
    has_choice = n_antennas - rank > 1  # with one dimension there is only one beam
    size = 0
    for n in range(n_gbs):
        if (subset >> n) & 1:
            left = spread(0.0)
            for m in range(rank, n_antennas):
                left = left + energy(channels[n, m])
            least_energy = minimum(left, least_energy)
            bound = minimum(bound, strengths[n] * left)
            if has_choice:
                roots[0, size] = sqrt(strengths[n] * left)
                roots[1, size] = 1.0 / roots[0, size]
                roots[2, size] = 1.0 / sqrt(left)
                group[size] = n
                size += 1
    gain_roots = roots[0]
    inverse_roots = roots[1]
    inverse_norms = roots[2]
    for i in range(size):
        for j in range(i):
            product = spread(0.0j)
            for m in range(rank, n_antennas):
                product = product + channels[group[i], m] * conjugate(channels[group[j], m])
            cosine = sqrt(energy(product)) * inverse_norms[i] * inverse_norms[j]
            weaker_root = minimum(gain_roots[i], gain_roots[j])
            ratio = minimum(weaker_root * minimum(inverse_roots[i], inverse_roots[j]), 1.0)
            excess = maximum(ratio - cosine, 0.0)
            sine_squared = maximum(1.0 - cosine * cosine, NEARLY_ZERO)
            share = sine_squared / (sine_squared + excess * excess)
            bound = minimum(bound, weaker_root * weaker_root * share)
    return bound, least_energy


@entry_kernel
def bound_generic_groups(
    channels: np.ndarray, noise: np.ndarray, rows: np.ndarray, tables: np.ndarray, is_generic: np.ndarray
) -> None:
    """Fill `tables` (Q, 2^N) for the draws `rows` (Q,). A table holds only where `is_generic` (Q,) is set."""
    _, n_gbs, n_antennas = channels.shape
    all_gbs = (1 << n_gbs) - 1
    # [rank, n, rank:] is a unit channel in the null space of `rank` nulls.
    projected = in_lanes(np.empty((n_gbs + 1, n_gbs, n_antennas, LANES), np.complex128))
    reals = in_lanes(np.empty((4, n_gbs, LANES), np.float64))
    strengths = reals[3]
    one_units = np.empty((n_gbs, n_antennas), np.complex128)
    one_strengths = np.empty(n_gbs, np.float64)
    group = np.empty(n_gbs, np.int64)
    for first in range(0, len(rows), LANES):
        n_lanes = min(LANES, len(rows) - first)
        for lane in range(n_lanes):
            row = rows[first + lane]
            normalise(channels[row], noise[row], one_units, one_strengths)
            for n in range(n_gbs):
                if lane == 0:  # the first draw also fills the lanes that stay unused
                    strengths[n] = spread(one_strengths[n])
                    for m in range(n_antennas):
                        projected[0, n, m] = spread(one_units[n, m])
                else:
                    set_lane(strengths, n, lane, one_strengths[n])
                    for m in range(n_antennas):
                        set_lane(projected[0, n], m, lane, one_units[n, m])

        # Counting up, each set of nulls is an earlier one with a null at its lowest GBS added.
        least_energy = spread(math.inf)
        checksum = spread(0.0)  # NaN if any bound is
        for nulls in range(all_gbs + 1):
            subset = all_gbs - nulls
            rank = 0
            newest = 0
            for n in range(n_gbs - 1, -1, -1):
                if (nulls >> n) & 1:
                    rank += 1
                    newest = n
            bound = spread(0.0)
            if 0 < rank <= n_antennas and subset:  # even the null that fills the space must be independent
                before = projected[rank - 1]
                wanted = subset if rank < n_antennas else 0
                least_energy = minimum(
                    _apply_null(before, projected[rank], newest, rank - 1, wanted), least_energy
                )
            if rank < n_antennas and subset:
                bound, left = _weakest_pair(projected[rank], rank, strengths, subset, group, reals[:3])
                least_energy = minimum(left, least_energy)
            bound = bound * GAIN_BOUND_MARGIN
            for lane in range(n_lanes):
                tables[first + lane, subset] = lane_of(bound, lane)
            checksum = checksum + bound
        for lane in range(n_lanes):
            is_finite = lane_of(checksum, lane) < math.inf
            is_generic[first + lane] = is_finite and lane_of(least_energy, lane) > NEARLY_IMPLIED
