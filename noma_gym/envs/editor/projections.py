"""Cheap measures of a stream's group with one GBS more or less, which need no beam to be solved.

They come from the stream's tables T, kept by `beamforming/sweeping.py`. With the ridge e, what the stream's
nulls leave of the overlap between the unit channels of two GBSs k and l that are not nulled is

    c_kl = T_kl, less e if k = l,    and so    reach_k = strength_k c_kk

A move of GBS n lifts the null at n if it joins, and sets one there if it leaves. That changes c by rank one:

    c_kl + sign T_kn T_nl / |T_nn|    with sign = 1 for a null that is lifted, and -1 for one that is set

A GBS whose null is lifted has c_nn = 1 / |T_nn| - e and c_kn = T_kn / |T_nn|. All this supposes that the
move changes no other null, as backhaul can.
"""

import math

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.closed_forms import pair_gain
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.roles import DECODES, NULLED
from noma_gym.envs.editor.state import JOINT, OWN, RIDGES, SHARED, SHARP, WEAKEST

_TINY = 1e-30  # added to every reach, so that it has an inverse


@kernel
def _sign_of_move(role: int) -> float:
    """The sign of the change in c when a GBS with this role moves."""
    if role == NULLED:  # it joins, and its null is lifted
        return 1.0
    if role == DECODES:  # it leaves, and is nulled
        return -1.0
    return 0.0  # it joins, and had no null


@kernel
def write_reaches(
    table: np.ndarray,
    ridge: float,
    roles: np.ndarray,
    decoders: np.ndarray,
    strengths: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` (N + 1, N_MEASURES) for each GBS joining or leaving `decoders` (K,), and for no move."""
    n_gbs = len(roles)
    for n in range(n_gbs + 1):
        moves = n < n_gbs
        sign = 0.0
        inverse_pivot = 0.0
        own = 0.0
        weakest = math.inf
        sum_of_inverses = 0.0
        if moves:
            sign = _sign_of_move(roles[n])
            inverse_pivot = 1.0 / abs(table[n, n].real)
            diagonal = inverse_pivot if roles[n] == NULLED else table[n, n].real
            own = strengths[n] * max(diagonal - ridge, 0.0) + _TINY
            if roles[n] != DECODES:  # it joins, so it counts among the decoders
                weakest = own
                sum_of_inverses = 1.0 / own
        shared = own
        for k in decoders:
            if k == n:
                continue
            # The share of k's channel that lies along n's.
            along = squared(table[k, n]) * inverse_pivot if moves else 0.0
            reach = strengths[k] * max(table[k, k].real - ridge + sign * along, 0.0) + _TINY
            weakest = min(weakest, reach)
            sum_of_inverses += 1.0 / reach
            shared = min(shared, strengths[k] * along)
        has_decoders = sum_of_inverses > 0.0
        out[n, OWN] = own
        out[n, WEAKEST] = weakest if has_decoders else 0.0
        out[n, JOINT] = 1.0 / sum_of_inverses if has_decoders else 0.0
        out[n, SHARED] = shared


@kernel
def pair_bound_after_move(
    table: np.ndarray, reaches: np.ndarray, role: int, n: int, decoders: np.ndarray, strengths: np.ndarray
) -> float:
    """An upper bound on a stream's gain once GBS n has joined or left: that of its worst pair of decoders.

    It is a bound because it relaxes the problem twice. A beam that serves the whole group serves every pair
    in it at least as well, and the table's nulls leak a little, which allows every beam that exact nulls do.

    Args:
        table: (N, N) the stream's SHARP table.
        reaches: (N_MEASURES,) from that table, for this move.
        role: GBS n's role before the move. A decoder leaves and is nulled, and any other GBS joins.
        n: The GBS that moves.
        decoders: (K,) the stream's decoders before the move.
        strengths: (N,).
    """
    ridge = RIDGES[SHARP]
    sign = _sign_of_move(role)
    inverse_pivot = 1.0 / abs(table[n, n].real)
    bound = reaches[WEAKEST]
    # A pair gains at least half of its lower reach, so it is skipped unless that is below 2 * bound.
    for k in decoders:
        c_kk = table[k, k].real - ridge + sign * squared(table[k, n]) * inverse_pivot
        if k == n or c_kk <= 0.0:
            continue
        reach = strengths[k] * c_kk
        # The pair of k and the GBS that joins:
        if role != DECODES and min(reach, reaches[OWN]) < 2.0 * bound:
            c_kn_squared = squared(table[k, n]) * (inverse_pivot * inverse_pivot if role == NULLED else 1.0)
            cosine = math.sqrt(min(c_kn_squared * strengths[n] / (c_kk * reaches[OWN]), 1.0))
            bound = min(bound, pair_gain(reach, reaches[OWN], cosine))
        # The pairs of k and each decoder with a higher reach. Missing a tie only loosens the bound.
        if reach < 2.0 * bound:
            for other in decoders:
                c_other = table[other, other].real - ridge + sign * squared(table[other, n]) * inverse_pivot
                other_reach = strengths[other] * c_other
                if other != n and other_reach > reach:
                    c_between = table[k, other] + table[k, n] * table[n, other] * (sign * inverse_pivot)
                    cosine = math.sqrt(min(squared(c_between) / (c_kk * c_other), 1.0))
                    bound = min(bound, pair_gain(reach, other_reach, cosine))
    return bound
