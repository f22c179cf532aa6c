"""How well a group would do if its nulls could leak. That tells groups apart while their gains are all 0.

Each stream has two tables of projections (see `beamforming/sweeping.py`), one nearly exact and one leaky.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.roles import DECODES, NULLED
from noma_gym.beamforming.sweeping import set_nulls
from noma_gym.envs.editor.board import Draws

RIDGES = (1e-3, 5e-2)
# A GBS's *reach* is the gain that it would have from a beam of its own, under the stream's nulls.
OWN, WEAKEST, JOINT, SHARED = range(4)
_TINY = 1e-30


class Leaks(NamedTuple):
    """Of B episodes, by stream and ridge."""

    tables: np.ndarray  # (B, J, 2, N, N) complex
    swept: np.ndarray  # (B, J, 2, N) bool, the nulls that each table has
    started: np.ndarray  # (B, J) bool. Most streams are never opened, and their memory is never touched.


def empty_leaks(count: int, n_gbs: int, n_streams: int) -> Leaks:
    size = count, n_streams, len(RIDGES), n_gbs
    return Leaks(np.zeros((*size, n_gbs), complex), np.zeros(size, bool), np.zeros(size[:2], bool))


@kernel
def follow_nulls(
    leaks: Leaks, draws: Draws, at: tuple[int, int], roles: np.ndarray, nulled: np.ndarray
) -> None:
    """Bring the tables `at` (row, stream) to the nulls of `roles` (N,). `nulled` (N,) is scratch."""
    units, tables, swept = draws.units[at[0]], leaks.tables[at], leaks.swept[at]
    for i in range(0 if leaks.started[at] else len(units)):
        for j in range(i + 1):
            product = 0.0j
            for m in range(units.shape[1]):
                product += units[i, m] * units[j, m].conjugate()
            for kind in range(len(RIDGES)):
                tables[kind, i, j], tables[kind, j, i] = product, product.conjugate()
        for kind in range(len(RIDGES)):
            tables[kind, i, i] += RIDGES[kind]
            swept[kind, i] = False
    leaks.started[at] = True
    for n in range(len(roles)):
        nulled[n] = roles[n] == NULLED
    for kind in range(len(RIDGES)):
        set_nulls(tables[kind], swept[kind], nulled)


@kernel
def write_reaches(
    table: np.ndarray, ridge: float, roles: np.ndarray, strengths: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (N + 1, 4): row n for the group once n has joined or left it, and row N as it is.

    The columns are n's own reach in the group; the members' least; the inverse of the sum of their inverses;
    and the least gain that they have from a beam aimed at n.
    """
    n_gbs = len(roles)
    for n in range(n_gbs + 1):
        own, inverse, sign = 0.0, 0.0, 0.0
        if n < n_gbs:
            inverse = 1.0 / abs(table[n, n].real)
            own = strengths[n] * ((inverse if roles[n] == NULLED else table[n, n].real) - ridge) + _TINY
            sign = 1.0 if roles[n] == NULLED else -1.0 if roles[n] == DECODES else 0.0
        out[n, OWN], out[n, SHARED] = own, own
        joins = n < n_gbs and roles[n] != DECODES
        out[n, WEAKEST], out[n, JOINT] = (own, 1.0 / own) if joins else (np.inf, 0.0)
        for k in range(n_gbs):
            if roles[k] == DECODES and k != n:
                part = squared(table[k, n]) * inverse if n < n_gbs else 0.0
                reach = strengths[k] * max(table[k, k].real - ridge + sign * part, 0.0) + _TINY
                out[n, WEAKEST] = min(out[n, WEAKEST], reach)
                out[n, JOINT] += 1.0 / reach
                out[n, SHARED] = min(out[n, SHARED], strengths[k] * part)
        if out[n, JOINT] > 0.0:
            out[n, JOINT] = 1.0 / out[n, JOINT]
        else:
            out[n, WEAKEST] = 0.0
