"""Keeps track of what nulls leave of each channel, at O(N^2) for each null that comes or goes.

A table starts as G + eI, where G is the Gram matrix of the unit channels, and is swept (in the sense of
regression) on the nulled GBSs. Between GBSs that are not nulled it then holds eI plus the Gram matrix of
their projected channels. Between nulled ones it holds minus the inverse of their block. The ridge e lets
nulls leak, so a table still tells groups apart while their true gains are all 0.
"""

import numpy as np

from noma_gym._compiled import kernel


@kernel
def _sweep(table: np.ndarray, pivot: int, sign: float) -> None:
    """The sweep operator on `table` (N, N) with sign 1, which nulls GBS `pivot`, or its inverse with sign -1.

    With p for the pivot, and i and j for any other GBSs:

        T_ij <- T_ij - T_ip T_pj / T_pp,    T_ip <- sign T_ip / T_pp,    T_pp <- -1 / T_pp
    """
    inverse = 1.0 / table[pivot, pivot].real
    # The table must stay exactly Hermitian. Any other part of its rounding error grows with every sweep.
    for i in range(len(table)):
        if i != pivot:
            factor = table[i, pivot] * inverse
            for j in range(i):
                if j != pivot:
                    table[i, j] -= factor * table[pivot, j]
                    table[j, i] = table[i, j].conjugate()
            table[i, i] = table[i, i].real - (factor * table[pivot, i]).real
    for i in range(len(table)):
        table[i, pivot] *= inverse * sign
        table[pivot, i] = table[i, pivot].conjugate()
    table[pivot, pivot] = -inverse


@kernel
def set_nulls(table: np.ndarray, swept: np.ndarray, nulled: np.ndarray) -> None:
    """Bring `table` (N, N) from the nulls `swept` (N,) to the nulls `nulled` (N,)."""
    for n in range(len(table)):
        if swept[n] != nulled[n]:
            sign = 1.0 if nulled[n] else -1.0
            _sweep(table, n, sign)
            swept[n] = nulled[n]
