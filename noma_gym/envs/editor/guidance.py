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
    count, n_gbs = shape
    n_streams = whole_number("n_streams", n_streams, 1, n_gbs)
    current = check_labels("current", current, shape, n_streams)
    targets = check_labels("targets", targets, shape, n_gbs)
    out = np.zeros((count, n_gbs, n_streams + 1), bool)
    _mark_moves(current, targets, out)
    return out.reshape(count, n_gbs * (n_streams + 1))


@entry_kernel
def _mark_moves(current: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
    """Mark in the zeroed `out` (Q, N, J + 1) the moves from `current` (Q, N) towards `targets` (Q, N)."""
    count, n_gbs, n_labels = out.shape
    integers = np.empty((n_gbs + 3, n_gbs + 1), np.int64)  # one allocation compiles faster than three
    partners = integers[0]  # for each target label, the current label that it is paired with, or 0
    taken = integers[1]  # for each current label, whether it is spoken for
    overlaps = integers[2:]  # for each target label and current label, how many GBSs have both
    for q in range(count):
        for target in range(n_gbs + 1):
            partners[target] = 0
            for label in range(n_labels):
                overlaps[target, label] = 0
        for label in range(n_labels):
            taken[label] = False
        for n in range(n_gbs):
            overlaps[targets[q, n], current[q, n]] += 1

        # Pair the two unpaired streams that overlap most, until none overlap.
        while True:
            largest = 0
            witness = 0  # a GBS in that overlap
            for n in range(n_gbs):
                target = targets[q, n]
                label = current[q, n]
                unpaired = target > 0 and label > 0 and partners[target] == 0 and not taken[label]
                if unpaired and overlaps[target, label] > largest:
                    largest = overlaps[target, label]
                    witness = n
            if largest == 0:
                break
            partners[targets[q, witness]] = current[q, witness]
            taken[current[q, witness]] = True

        # A target stream with no partner is opened with the lowest unused label.
        for n in range(n_gbs):
            taken[current[q, n]] = True
        new_label = 1
        while new_label < n_labels and taken[new_label]:
            new_label += 1

        # If no label is unused, its GBSs get the label 0 for the time being.
        for n in range(n_gbs):
            label = partners[targets[q, n]]
            if targets[q, n] > 0 and label == 0 and new_label < n_labels:
                label = new_label
            out[q, n, label] = label != current[q, n]
