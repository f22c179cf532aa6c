"""A cheap upper bound on the gain of every possible group. Sets are bit masks."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, allocating_kernel, kernel
from noma_gym.beamforming.closed_forms import pair_gain
from noma_gym.beamforming.null_space import make_reflector, normalise, reflect, squared
from noma_gym.beamforming.roles import NULLED, write_roles

# Nulls are applied in a fixed order, without pivoting. One that is nearly implied by the others is left
# out: that can only raise the bound, and it keeps rounding well inside the margin.
_NEARLY_IMPLIED = 1e-8
_MARGIN = 1.0 + 1e-7


class _Work(NamedTuple):
    """Consecutive sets share most of their nulls, and so most of the levels."""

    levels: np.ndarray  # (M + 1, N, M) the channels after each number of nulls
    energies: np.ndarray  # (M + 1, N) their squared norms
    strengths: np.ndarray  # (N,)
    reflectors: np.ndarray  # (M, M)
    group: np.ndarray  # (N,) the set's GBSs
    rank_before: np.ndarray  # (N,) the nulls that came before each GBS
    labels: np.ndarray  # (N,)
    roles: np.ndarray  # (N,)
    previous: np.ndarray  # (N,) the last set's roles


@kernel
def _weakest_pair(
    rows: np.ndarray, energy: np.ndarray, rank: int, strengths: np.ndarray, group: np.ndarray, size: int
) -> float:
    bound = math.inf
    for k in range(size):
        bound = min(bound, strengths[group[k]] * energy[group[k]])
    for i in range(size if bound > 0.0 and rank + 1 < rows.shape[1] else 0):
        a = group[i]
        weaker = strengths[a] * energy[a]
        for j in range(size if weaker < 2.0 * bound else 0):
            b = group[j]
            if j != i and strengths[b] * energy[b] >= weaker:
                product = 0.0j
                for m in range(rank, rows.shape[1]):
                    product += rows[a, m] * rows[b, m].conjugate()
                if squared(product) * strengths[b] < weaker * energy[a]:  # or a's own beam serves b too
                    cosine = math.sqrt(squared(product) / (energy[a] * energy[b]))
                    bound = min(bound, pair_gain(weaker, strengths[b] * energy[b], cosine))
    return bound


@kernel
def _fill_bounds(
    work: _Work, occupied: np.ndarray, backhaul: np.ndarray, members: np.ndarray, bounds: np.ndarray
) -> None:
    levels, energies, strengths, reflectors, group, rank_before, labels, roles, previous = work
    n_gbs, n_antennas = levels.shape[1:]
    for n in range(n_gbs):
        energies[0, n], labels[n] = 1.0 if strengths[n] > 0.0 else 0.0, 0
    bounds[0], rank_before[-1] = 0.0, 0
    for subset in range(1, len(bounds)):
        size = 0
        for i in range(len(members)):
            is_in = subset >> i & 1
            labels[members[i]], group[size], size = 2 - is_in, members[i], size + is_in
        write_roles(occupied, backhaul, labels, ZERO + 1, roles)
        first = n_gbs - 1
        while subset > 1 and first > 0 and roles[first] == previous[first]:
            first -= 1
        rank = rank_before[first]
        for n in range(first, -1, -1):
            rank_before[n], previous[n] = rank, roles[n]
            if roles[n] == NULLED and rank < n_antennas and energies[rank, n] > _NEARLY_IMPLIED:
                if rank + 1 < n_antennas:
                    make_reflector(levels[rank], n, rank, reflectors)
                    before, after = levels[rank], levels[rank + 1]
                    for row in range(n_gbs):
                        if row < n or roles[row] != NULLED:
                            energies[rank + 1, row] = reflect(before, after, row, rank, reflectors)
                rank += 1
        bounds[subset] = 0.0
        if rank < n_antennas:
            bounds[subset] = _MARGIN * _weakest_pair(
                levels[rank], energies[rank], rank, strengths, group, size
            )


@allocating_kernel
def bound_all_groups(
    channels: np.ndarray, noise: np.ndarray, occupied: np.ndarray, backhaul: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """(2^n,) gain bounds for the subsets of the GBSs `members` (n,); bit i stands for members[i].

    The other members count as decoders of other streams. `backhaul` is (N, N), or empty.
    """
    n_gbs, n_antennas = channels.shape
    levels = np.empty((min(n_gbs, n_antennas) + 1, n_gbs, n_antennas), np.complex128)
    reals, reflectors = (
        np.empty((n_gbs + 2, n_gbs), np.float64),
        np.empty((n_antennas, n_antennas), np.complex128),
    )
    integers, roles = np.empty((3, n_gbs), np.int64), np.empty((2, n_gbs), np.int8)
    work = _Work(
        levels, reals[1:], reals[0], reflectors, integers[0], integers[1], integers[2], roles[0], roles[1]
    )
    bounds = np.empty(1 << len(members), np.float64)
    normalise(channels, noise, levels[0], work.strengths)
    _fill_bounds(work, occupied, backhaul, members, bounds)
    return bounds
