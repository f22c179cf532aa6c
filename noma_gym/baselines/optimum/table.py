"""A cheap upper bound on the gain of every possible group. Sets are bit masks."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, allocating_kernel, kernel
from noma_gym.baselines.optimum.findings import GAIN_BOUND_MARGIN, NEARLY_IMPLIED
from noma_gym.beamforming.closed_forms import pair_gain
from noma_gym.beamforming.null_space import make_reflector, normalise, reflect, squared
from noma_gym.beamforming.roles import NULLED, write_roles

# Labels from which `write_roles` tells a set's nulls. It does not matter which other stream a GBS decodes.
IN_THE_SET = ZERO + 1
IN_ANOTHER_SET = ZERO + 2


class _TableScratch(NamedTuple):
    """Consecutive sets share most of their nulls, so the projections for one are kept for the next."""

    projected: (
        np.ndarray
    )  # (M + 1, N, M) [rank, n, rank:] is a unit channel in the null space of `rank` nulls
    energies: np.ndarray  # (M + 1, N) their squared norms
    strengths: np.ndarray  # (N,)
    reflectors: np.ndarray  # (M, M)
    group: np.ndarray  # (N,) the set's GBSs
    rank_before: np.ndarray  # (N,) the dimensions that the nulls at higher-numbered GBSs have taken
    labels: np.ndarray  # (N,)
    roles: np.ndarray  # (N,)
    previous_roles: np.ndarray  # (N,) the last set's


@allocating_kernel
def bound_all_groups(
    channels: np.ndarray, noise: np.ndarray, occupied: np.ndarray, backhaul: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """(2^n,) gain bounds for the subsets of the GBSs `members` (n,); bit i stands for members[i].

    The other members count as decoders of other streams. `backhaul` is (N, N), or empty.
    """
    n_gbs, n_antennas = channels.shape
    # Few allocations, because each takes time to run and to compile.
    reals = np.empty((n_gbs + 2, n_gbs), np.float64)
    integers = np.empty((3, n_gbs), np.int64)
    roles = np.empty((2, n_gbs), np.int8)
    work = _TableScratch(
        projected=np.empty((min(n_gbs, n_antennas) + 1, n_gbs, n_antennas), np.complex128),
        energies=reals[1:],
        strengths=reals[0],
        reflectors=np.empty((n_antennas, n_antennas), np.complex128),
        group=integers[0],
        rank_before=integers[1],
        labels=integers[2],
        roles=roles[0],
        previous_roles=roles[1],
    )
    bounds = np.empty(1 << len(members), np.float64)
    normalise(channels, noise, work.projected[0], work.strengths)
    _fill_bounds(work, occupied, backhaul, members, bounds)
    return bounds


@kernel
def _fill_bounds(
    work: _TableScratch, occupied: np.ndarray, backhaul: np.ndarray, members: np.ndarray, bounds: np.ndarray
) -> None:
    projected = work.projected
    energies = work.energies
    roles = work.roles
    _, n_gbs, n_antennas = projected.shape
    for n in range(n_gbs):
        energies[0, n] = 1.0 if work.strengths[n] > 0.0 else 0.0
        work.labels[n] = 0
    work.rank_before[n_gbs - 1] = 0
    bounds[0] = 0.0  # the empty set
    for subset in range(1, len(bounds)):
        # Find the set's decoders and nulls.
        size = ZERO
        for i in range(len(members)):
            is_in = (subset >> i) & 1
            work.labels[members[i]] = IN_THE_SET if is_in else IN_ANOTHER_SET
            work.group[size] = members[i]  # the next GBS overwrites one that is not in, which spares a branch
            size += is_in
        write_roles(occupied, backhaul, work.labels, IN_THE_SET, roles)

        # Apply the nulls from the last GBS down. High bits change least often, so the work for the previous
        # set holds as far as the first GBS whose role has changed.
        first_changed = n_gbs - 1
        if subset > 1:
            while first_changed > 0 and roles[first_changed] == work.previous_roles[first_changed]:
                first_changed -= 1
        rank = work.rank_before[first_changed]
        for n in range(first_changed, -1, -1):
            work.rank_before[n] = rank
            work.previous_roles[n] = roles[n]
            if roles[n] == NULLED and rank < n_antennas and energies[rank, n] > NEARLY_IMPLIED:
                if rank + 1 < n_antennas:
                    before = projected[rank]
                    after = projected[rank + 1]
                    make_reflector(before, n, rank, work.reflectors)
                    for other in range(n_gbs):
                        if other < n or roles[other] != NULLED:  # a GBS already nulled is not read again
                            energies[rank + 1, other] = reflect(before, after, other, rank, work.reflectors)
                rank += 1

        # Bound the gain in the dimensions that are left.
        bounds[subset] = 0.0
        if rank < n_antennas:
            bound = _weakest_pair(projected[rank], energies[rank], rank, work.strengths, work.group, size)
            bounds[subset] = GAIN_BOUND_MARGIN * bound


@kernel
def _weakest_pair(
    channels: np.ndarray, energies: np.ndarray, rank: int, strengths: np.ndarray, group: np.ndarray, size: int
) -> float:
    """A bound on the gain of group[:size]: no beam serves all better than the best for any one or two."""
    _, n_antennas = channels.shape
    bound = math.inf
    for i in range(size):
        bound = min(bound, strengths[group[i]] * energies[group[i]])
    if bound == 0.0 or n_antennas - rank == 1:  # with one dimension there is only one beam
        return bound
    for i in range(size):
        weak = group[i]
        weak_gain = strengths[weak] * energies[weak]
        if weak_gain < 2.0 * bound:  # a pair keeps at least half the weaker gain
            for j in range(size):
                strong = group[j]
                strong_gain = strengths[strong] * energies[strong]
                if j != i and strong_gain >= weak_gain:
                    product = 0.0j
                    for m in range(rank, n_antennas):
                        product += channels[weak, m] * channels[strong, m].conjugate()
                    overlap = squared(product)
                    # A pair costs nothing if the weaker one's own beam serves the stronger too.
                    if overlap * strengths[strong] < weak_gain * energies[weak]:
                        cosine = math.sqrt(overlap / (energies[weak] * energies[strong]))
                        bound = min(bound, pair_gain(weak_gain, strong_gain, cosine))
    return bound
