"""Cheap measures of a group with one GBS more or less, from the tables of `beamforming/sweeping.py`.

Each stream has a table with nearly exact nulls and one with leaky nulls. Since nulls leak, the measures tell
groups apart even while their true gains are all 0.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.closed_forms import pair_gain
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.roles import DECODES, NULLED
from noma_gym.beamforming.sweeping import set_nulls
from noma_gym.envs.editor.board import Draws

SHARP, LEAKY = range(2)
RIDGES = (1e-5, 5e-2)
# A GBS's *reach* is the gain that it would have from a beam of its own, under the stream's nulls. These are
# the moving GBS's reach, the members' least, the inverse of the sum of their inverses, and the least gain
# that they have from a beam aimed at the moving GBS.
OWN, WEAKEST, JOINT, SHARED = range(4)
_TINY = 1e-30


class Leaks(NamedTuple):
    """Of B episodes, by stream and ridge."""

    tables: np.ndarray  # (B, J, 2, N, N) complex
    swept: np.ndarray  # (B, J, 2, N) bool, the nulls that each table has
    started: np.ndarray  # (B, J) bool. Most streams are never opened, and their memory is never touched.
    reaches: np.ndarray  # (B, J, 2, N + 1, 4) once GBS n has joined or left; row N is the group as it is


def empty_leaks(count: int, n_gbs: int, n_streams: int) -> Leaks:
    size = count, n_streams, len(RIDGES)
    return Leaks(
        tables=np.zeros((*size, n_gbs, n_gbs), complex),
        swept=np.zeros((*size, n_gbs), bool),
        started=np.zeros(size[:2], bool),
        reaches=np.zeros((*size, n_gbs + 1, 4)),
    )


@kernel
def _start_tables(tables: np.ndarray, swept: np.ndarray, units: np.ndarray) -> None:
    for i in range(len(units)):
        for j in range(i + 1):
            product = 0.0j
            for m in range(units.shape[1]):
                product += units[i, m] * units[j, m].conjugate()
            for kind in range(len(RIDGES)):
                tables[kind, i, j], tables[kind, j, i] = product, product.conjugate()
        for kind in range(len(RIDGES)):
            tables[kind, i, i] += RIDGES[kind]
            swept[kind, i] = False


@kernel
def _sign(role: int) -> float:
    """Joining lifts a null, which adds to the others' projections. Leaving sets one."""
    return 1.0 if role == NULLED else -1.0 if role == DECODES else 0.0


@kernel
def _write_reaches(
    table: np.ndarray,
    ridge: float,
    roles: np.ndarray,
    members: np.ndarray,
    strengths: np.ndarray,
    out: np.ndarray,
) -> None:
    n_gbs = len(roles)
    for n in range(n_gbs + 1):
        own, inverse, sign, weakest, total = 0.0, 0.0, 0.0, math.inf, 0.0
        if n < n_gbs:
            inverse, sign = 1.0 / abs(table[n, n].real), _sign(roles[n])
            own = strengths[n] * max((inverse if sign > 0 else table[n, n].real) - ridge, 0.0) + _TINY
            if roles[n] != DECODES:
                weakest, total = own, 1.0 / own
        shared = own
        for k in members:
            if k != n:
                part = squared(table[k, n]) * inverse if n < n_gbs else 0.0
                reach = strengths[k] * max(table[k, k].real - ridge + sign * part, 0.0) + _TINY
                weakest, total, shared = (
                    min(weakest, reach),
                    total + 1.0 / reach,
                    min(shared, strengths[k] * part),
                )
        out[n, OWN], out[n, SHARED] = own, shared
        out[n, WEAKEST], out[n, JOINT] = (weakest, 1.0 / total) if total > 0.0 else (0.0, 0.0)


@kernel
def follow_group(
    leaks: Leaks,
    draws: Draws,
    at: tuple[int, int],
    roles: np.ndarray,
    members: np.ndarray,
    nulled: np.ndarray,
) -> None:
    """Bring the entries `at` (row, stream) to `roles` (N,), with decoders `members`. `nulled` is scratch."""
    tables, swept = leaks.tables[at], leaks.swept[at]
    if not leaks.started[at]:
        _start_tables(tables, swept, draws.units[at[0]])
    leaks.started[at] = True
    for n in range(len(roles)):
        nulled[n] = roles[n] == NULLED
    for kind in range(len(RIDGES)):
        set_nulls(tables[kind], swept[kind], nulled)
        _write_reaches(
            tables[kind], RIDGES[kind], roles, members, draws.strengths[at[0]], leaks.reaches[at][kind]
        )


@kernel
def pair_ceiling(
    table: np.ndarray, reaches: np.ndarray, role: int, n: int, members: np.ndarray, strengths: np.ndarray
) -> float:
    """The least gain that any pair of members allows, once GBS n with this `role` has joined or left.

    `table` (N, N) and `reaches` (4,) are the sharp ones.
    """
    inverse, sign, ridge = 1.0 / abs(table[n, n].real), _sign(role), RIDGES[SHARP]
    ceiling = reaches[WEAKEST]
    for k in members:
        energy = table[k, k].real - ridge + sign * squared(table[k, n]) * inverse
        # A pair keeps at least half of the weaker one's reach.
        if k == n or energy <= 0.0:
            continue
        if role != DECODES and min(strengths[k] * energy, reaches[OWN]) < 2.0 * ceiling:
            product = squared(table[k, n]) * (inverse * inverse if sign > 0 else 1.0)
            cosine = math.sqrt(min(product * strengths[n] / (energy * reaches[OWN]), 1.0))
            ceiling = min(ceiling, pair_gain(strengths[k] * energy, reaches[OWN], cosine))
        for other in members[: len(members) if strengths[k] * energy < 2.0 * ceiling else 0]:
            theirs = table[other, other].real - ridge + sign * squared(table[other, n]) * inverse
            if other != n and strengths[other] * theirs > strengths[k] * energy:
                product = squared(table[k, other] + table[k, n] * table[n, other] * (sign * inverse))
                cosine = math.sqrt(min(product / (energy * theirs), 1.0))
                ceiling = min(ceiling, pair_gain(strengths[k] * energy, strengths[other] * theirs, cosine))
    return ceiling
