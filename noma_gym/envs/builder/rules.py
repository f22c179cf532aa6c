"""The moves of `NomaUavBuild-v0`. Action n < N adds GBS n to the open stream, and action N closes it."""

import numpy as np

from noma_gym._compiled import entry_kernel


@entry_kernel
def apply_actions(
    rows: np.ndarray,
    actions: np.ndarray,
    masks: np.ndarray,
    labels: np.ndarray,
    stream: np.ndarray,
    done: np.ndarray,
    added: np.ndarray,
) -> None:
    """Play `actions` (Q,) in the episodes `rows` (Q,). One that is masked out counts as closing."""
    n_gbs = labels.shape[1]
    for q in range(len(rows)):
        row, action = rows[q], actions[q]
        added[q] = action < n_gbs and masks[row, action]
        if added[q]:
            labels[row, action] = stream[row]
            continue
        done[row] = True  # closing an empty stream ends the episode
        for n in range(n_gbs):
            if labels[row, n] == stream[row]:
                done[row] = False
        stream[row] += 1


@entry_kernel
def review(
    rows: np.ndarray,
    labels: np.ndarray,
    stream: np.ndarray,
    live: np.ndarray,
    occupied: np.ndarray,
    backhaul: np.ndarray,
    n_antennas: int,
    nulled: np.ndarray,
    missing: np.ndarray,
    masks: np.ndarray,
    done: np.ndarray,
) -> None:
    """Work out what the open stream of each of `rows` must null, and so which actions make sense.

    M antennas place at most M - 1 nulls on generic channels, and `missing` is the excess over that.
    `backhaul` comes from `links_of`.
    """
    n_gbs = labels.shape[1]
    for row in rows:
        size = n_closed = n_nulled = 0
        for n in range(n_gbs):
            label = labels[row, n]
            size += label == stream[row]
            n_closed += 0 < label < stream[row]
            nulled[row, n] = live[row, n] and label != stream[row] and (label > 0 or occupied[row, n])
        for sender in range(backhaul.shape[1]):
            if labels[row, sender] == stream[row] and not occupied[row, sender]:
                for n in range(n_gbs):
                    if backhaul[row, sender, n] and labels[row, n] == 0:
                        nulled[row, n] = False
        can_add = False
        for n in range(n_gbs):
            n_nulled += nulled[row, n]
            # Even if all free GBSs joined, the closed streams' decoders would still need their nulls.
            masks[row, n] = not done[row] and n_closed < n_antennas and live[row, n] and labels[row, n] == 0
            can_add = can_add or masks[row, n]
        missing[row] = max(n_nulled - n_antennas + 1, 0)
        masks[row, n_gbs] = not can_add or (missing[row] == 0 if size else n_closed > 0)
        # A fresh episode waits for its first action even if there is nothing to choose.
        done[row] = done[row] or (not can_add and size + n_closed > 0)
