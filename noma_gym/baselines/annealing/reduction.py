"""A group's null-space channels, at a cost that depends on the group's size and not on N or M.

Let R be the inverse of G + eI, where G is the Gram matrix of all unit channels. Signals y that are 0 outside
a set F cost the power y^H R_FF y. So with R_FF = L L^H, the columns of L^-H are the signals of orthonormal
beams. A pivot near 1 / e marks a column that no real beam gives, and it is left out.

The ridge e lets the nulls leak a little, so on nearly dependent channels a gain from here can be too high.
"""

import math

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.null_space import squared, unit_channels
from noma_gym.beamforming.roles import DECODES, NULLED
from noma_gym.beamforming.workspace import Scratch

_GRAM_RIDGE = 1e-10  # e
_LARGEST_PIVOT = 1e6  # well below 1 / e
_SMALLEST_PIVOT = 1e-3  # a true pivot is at least 1 / N, so only rounding gives less


def inverse_gram(channels: np.ndarray) -> np.ndarray:
    """(N, N) R. A dead GBS gets a pivot of 1 / e, so it can never decode."""
    left, singular, _ = np.linalg.svd(unit_channels(channels).conj())
    eigenvalues = np.pad(singular**2, (0, len(left) - len(singular)))  # of G
    return (left / (eigenvalues + _GRAM_RIDGE)) @ left.conj().T


@kernel
def reduce_group(
    inverse: np.ndarray, roles: np.ndarray, members: np.ndarray, scratch: Scratch, users: np.ndarray
) -> tuple[int, int]:
    """Reduce a stream to its K decoders' channels in the d dimensions that its nulls leave.

    Args:
        inverse: (N, N) R, from `inverse_gram`.
        roles: (N,) towards the stream.
        members: (N,) scratch, for the set F of the GBSs that are not nulled.
        scratch: Its `strengths` are read, and reach[:K] gets the gain that each decoder would have alone.
        users: users[:K, :d] gets the decoders' unit channels in the null space.

    Returns:
        (K, d), or (0, 0) if there is no decoder or one of them cannot be reached.
    """
    factor = scratch.rows  # L, with the reciprocals on its diagonal
    reach = scratch.reach
    size = 0
    for n in range(len(roles)):
        if roles[n] != NULLED:
            members[size] = n
            size += 1

    n_dims = 0
    for i in range(size):
        # Row i of the Cholesky factor.
        pivot = inverse[members[i], members[i]].real
        for j in range(i):
            value = inverse[members[i], members[j]]
            for m in range(j):
                value -= factor[i, m] * factor[j, m].conjugate()
            factor[i, j] = value * factor[j, j].real
            pivot -= squared(factor[i, j])
        factor[i, i] = 1.0 / math.sqrt(max(pivot, _SMALLEST_PIVOT))
        if pivot < _LARGEST_PIVOT:
            # Column i of L^-H, by back substitution, is one more beam's signal at each GBS of F.
            for k in range(size):
                users[k, n_dims] = 1.0 if k == i else 0.0
            for k in range(i, -1, -1):
                users[k, n_dims] *= factor[k, k].real
                for m in range(k):
                    users[m, n_dims] -= factor[k, m].conjugate() * users[k, n_dims]
            n_dims += 1

    # Keep the decoders' rows, at norm 1.
    n_users = 0
    for k in range(size):
        if roles[members[k]] == DECODES:
            energy = 0.0
            for m in range(n_dims):
                energy += squared(users[k, m])
            reach[n_users] = energy * scratch.strengths[members[k]]
            if energy < _GRAM_RIDGE or reach[n_users] == 0.0:
                return 0, 0
            for m in range(n_dims):
                users[n_users, m] = users[k, m] * (1.0 / math.sqrt(energy))
            n_users += 1
    return n_users, (n_dims if n_users else 0)
