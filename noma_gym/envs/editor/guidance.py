"""The moves that lead towards a given assignment, as labels for imitation."""

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel
from noma_gym._validation import check_labels, whole_number


def moves_towards(current: ArrayLike, targets: ArrayLike, n_streams: int) -> np.ndarray:
    """The moves that put a GBS where a target assignment has it, however the two number their streams.

    Streams are paired greedily by the GBSs that they share. One that has no partner is yet to be opened.

    Args:
        current: (Q, N) assignments as they stand, with labels up to `n_streams`.
        targets: (Q, N) the assignments to reach, with labels up to N.
        n_streams: the editor's highest label, J.

    Returns:
        (Q, N (J + 1)) bool, laid out as the actions are. It is all false where the target has been reached.
    """
    shape = np.shape(current)
    if len(shape) != 2:
        raise ValueError(f"current must have shape (Q, N), got shape {shape}")
    n_streams = whole_number("n_streams", n_streams, 1, shape[1])
    labels = check_labels("current", current, shape, n_streams)
    out = np.zeros((*shape, n_streams + 1), bool)
    _mark_moves(labels, check_labels("targets", targets, shape, shape[1]), out)
    return out.reshape(shape[0], shape[1] * (n_streams + 1))


@entry_kernel
def _mark_moves(current: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
    count, n_gbs, n_labels = out.shape
    integers = np.empty((n_gbs + 3, n_gbs + 1), np.int64)
    partners, taken, shared = integers[0], integers[1], integers[2:]  # `shared` is by target's label and own
    for q in range(count):
        for wanted in range(n_gbs + 1):
            partners[wanted] = taken[wanted] = 0
            for label in range(n_labels):
                shared[wanted, label] = 0
        for n in range(n_gbs):
            shared[targets[q, n], current[q, n]] += 1
        while True:
            most, wanted, label = 0, 0, 0
            for n in range(n_gbs):
                theirs, own = targets[q, n], current[q, n]
                if theirs and own and not partners[theirs] and not taken[own] and shared[theirs, own] > most:
                    most, wanted, label = shared[theirs, own], theirs, own
            if most == 0:
                break
            partners[wanted], taken[label] = label, 1
        for n in range(n_gbs):
            taken[current[q, n]] = 1
        fresh = 1
        while fresh < n_labels and taken[fresh]:
            fresh += 1
        for n in range(n_gbs):
            label = partners[targets[q, n]]
            if targets[q, n] and not label and fresh < n_labels:
                label = fresh
            out[q, n, label] = label != current[q, n]
