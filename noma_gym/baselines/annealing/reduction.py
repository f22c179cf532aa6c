"""A group's null-space channels, at a cost that depends on the group's size and not on N or M.

Let R be the inverse of G + eI, where G is the Gram matrix of all unit channels. Signals y that are 0 outside
a set F cost the power y^H R_FF y. So with R_FF = L L^H, the columns of L^-H are the signals of orthonormal
beams. A pivot near 1 / e marks a column that no real beam gives, and it is left out.
"""

import math

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.null_space import squared, unit_channels
from noma_gym.beamforming.roles import DECODES, NULLED
from noma_gym.beamforming.workspace import Scratch

_RIDGE = 1e-10
_LARGEST_PIVOT = 1e6


def inverse_gram(channels: np.ndarray) -> np.ndarray:
    """(N, N) R. A dead GBS gets a pivot of 1 / e, so it can never decode."""
    left, singular, _ = np.linalg.svd(unit_channels(channels).conj())
    return (left / (np.pad(singular**2, (0, len(left) - len(singular))) + _RIDGE)) @ left.conj().T


@kernel
def reduce_group(
    inverse: np.ndarray, roles: np.ndarray, members: np.ndarray, scratch: Scratch, users: np.ndarray
) -> tuple[int, int]:
    """Returns (K, d), with d = 0 if some decoder cannot be reached.

    Otherwise users[:K, :d] are the decoders' unit channels in the null space, and scratch.reach[:K] the
    gain each would have alone. It reads `scratch.strengths`, and `members` (N,) is scratch too.
    """
    strengths, factor, reach = scratch.strengths, scratch.rows, scratch.reach
    size = 0
    for n in range(len(roles)):
        if roles[n] != NULLED:
            members[size], size = n, size + 1
    n_dims = 0
    for i in range(size):
        pivot = inverse[members[i], members[i]].real
        for j in range(i):
            value = inverse[members[i], members[j]]
            for m in range(j):
                value -= factor[i, m] * factor[j, m].conjugate()
            factor[i, j] = value * factor[j, j].real  # the diagonal holds reciprocals
            pivot -= squared(factor[i, j])
        factor[i, i] = 1.0 / math.sqrt(max(pivot, 1e-3))
        if pivot < _LARGEST_PIVOT:
            for k in range(size):
                users[k, n_dims] = 1.0 if k == i else 0.0
            for k in range(i, -1, -1):
                users[k, n_dims] *= factor[k, k].real
                for m in range(k):
                    users[m, n_dims] -= factor[k, m].conjugate() * users[k, n_dims]
            n_dims += 1
    n_users = 0
    for k in range(size):
        if roles[members[k]] == DECODES:
            energy = 0.0
            for m in range(n_dims):
                energy += squared(users[k, m])
            reach[n_users] = energy * strengths[members[k]]
            if energy < _RIDGE or reach[n_users] == 0.0:
                return 0, 0
            for m in range(n_dims):
                users[n_users, m] = users[k, m] * (1.0 / math.sqrt(energy))
            n_users += 1
    return n_users, n_dims if n_users else 0
