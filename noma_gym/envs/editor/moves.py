"""The editor's moves, and which of them are allowed. Action n (J + 1) + l gives GBS n the label l.

As in tabu search, no move may lead back to a recent assignment. Those are remembered by Zobrist hashing: an
assignment's hash is the exclusive or of one key for each GBS's label, so a move changes it by two keys.
"""

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.envs.editor.state import TABU_LENGTH, EditedAssignments, EditInstances

_LONG_AGO = -(10**6)  # when a GBS that has never moved counts as having moved
_LABELS_PER_GBS = 1024  # more than there can be, so that no two keys start from the same number
# From the SplitMix64 generator, which scatters consecutive numbers over all 64 bits.
_FIRST_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SHIFT = np.uint64(31)
_SECOND_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)


@kernel
def _zobrist_key(gbs: int, label: int) -> np.uint64:
    value = np.uint64(gbs * _LABELS_PER_GBS + label + 1) * _FIRST_MULTIPLIER
    return (value ^ (value >> _SHIFT)) * _SECOND_MULTIPLIER


@kernel
def begin_episode(assignments: EditedAssignments, row: int) -> None:
    """Begin an episode on the labels that are in place."""
    for label in range(assignments.sizes.shape[1]):
        assignments.sizes[row, label] = 0
    for n in range(assignments.labels.shape[1]):
        assignments.sizes[row, assignments.labels[row, n]] += 1
        assignments.best[row, n] = 0
        assignments.moved_at[row, n] = _LONG_AGO
    for slot in range(TABU_LENGTH):
        assignments.hashes[row, slot] = 0  # hashes are relative to the first assignment's
    assignments.best_rates[row] = 0.0
    assignments.n_moves[row] = 0
    assignments.best_at[row] = 0
    assignments.done[row] = False


@kernel
def play_move(assignments: EditedAssignments, row: int, action: int) -> None:
    """A move that is masked out changes no label, but it counts."""
    gbs, label = divmod(action, assignments.sizes.shape[1])
    label_before = assignments.labels[row, gbs]
    hashed = assignments.hashes[row, assignments.n_moves[row] % TABU_LENGTH]
    assignments.n_moves[row] += 1
    if assignments.masks[row, gbs, label] and label != label_before:
        assignments.labels[row, gbs] = label
        assignments.moved_at[row, gbs] = assignments.n_moves[row]
        assignments.sizes[row, label_before] -= 1
        assignments.sizes[row, label] += 1
        hashed ^= _zobrist_key(gbs, label_before) ^ _zobrist_key(gbs, label)
    assignments.hashes[row, assignments.n_moves[row] % TABU_LENGTH] = hashed


@kernel
def moves_left(assignments: EditedAssignments, row: int, patience: int) -> int:
    """The moves until the episode ends, unless a new best rate comes."""
    if assignments.best_rates[row] == 0.0:  # the first stream may need up to N decoders to have any rate
        patience += assignments.labels.shape[1]
    return assignments.best_at[row] + patience - assignments.n_moves[row]


@kernel
def first_unused_label(sizes: np.ndarray) -> int:
    """The label that a new stream would get, or J + 1 if there is none. `sizes` is (J + 1,)."""
    for label in range(1, len(sizes)):
        if sizes[label] == 0:
            return label
    return len(sizes)


@kernel
def write_masks(assignments: EditedAssignments, instances: EditInstances, row: int) -> int:
    """Allow the moves that could help and are not tabu. Returns their number."""
    sizes = assignments.sizes[row]
    hashes = assignments.hashes[row]
    present_hash = hashes[assignments.n_moves[row] % TABU_LENGTH]
    new_label = first_unused_label(sizes)
    n_allowed = 0
    for n in range(assignments.labels.shape[1]):
        label_before = assignments.labels[row, n]
        may_decode = instances.may_decode[row, n]
        # An available GBS without backhaul can only lower the gain of a group that it joins.
        may_join = may_decode and (instances.occupied[row, n] or instances.n_links[row, n] > 0)
        # A stream's only decoder would merely renumber that stream by opening another.
        may_open = may_decode and (label_before == 0 or sizes[label_before] > 1)
        for label in range(len(sizes)):
            if label == label_before:
                allowed = False
            elif label == 0:
                allowed = True
            elif sizes[label] > 0:
                allowed = may_join
            else:
                allowed = may_open and label == new_label
            if allowed:
                next_hash = present_hash ^ _zobrist_key(n, label_before) ^ _zobrist_key(n, label)
                for slot in range(TABU_LENGTH):
                    allowed &= hashes[slot] != next_hash
            assignments.masks[row, n, label] = allowed
            n_allowed += allowed
    return n_allowed
