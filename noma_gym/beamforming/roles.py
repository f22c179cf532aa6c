"""What each GBS is to a stream: a decoder, a place to null, or neither."""

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel, kernel
from noma_gym._validation import check_labels
from noma_gym.instance import Instance, InstanceBatch, as_batch

IGNORED, DECODES, NULLED = 0, 1, 2

_NO_BACKHAUL = np.zeros((1, 0, 0), bool)


def links_of(batch: InstanceBatch) -> np.ndarray:
    """The backhaul as kernels take it: (B, N, N), or (1, 0, 0) if there is none."""
    return _NO_BACKHAUL if batch.backhaul is None else batch.backhaul


def group_roles(
    batch: InstanceBatch, rows: np.ndarray, groups: np.ndarray, decoders: np.ndarray
) -> np.ndarray:
    """(Q, 1, N) roles towards the streams that `groups` (Q, N) decode, when `decoders` (Q, N) decode any."""
    labels = np.where(groups, 1, 2 * decoders).astype(np.int64, order="C", copy=False)
    return stream_roles(batch, rows, labels, 1)


def stream_roles(batch: InstanceBatch, rows: np.ndarray, labels: np.ndarray, n_streams: int) -> np.ndarray:
    """(Q, J, N) roles towards streams 1..J of `labels` (Q, N), on the instances `rows` (Q,)."""
    roles = np.empty((len(labels), n_streams, labels.shape[1]), np.int8)
    _fill_roles(batch.occupied, links_of(batch), rows, labels, roles)
    return roles


def nulled_gbs(instance: Instance, assignment: ArrayLike) -> np.ndarray:
    """(J, N) bool: where each stream must be nulled."""
    batch = as_batch(instance)
    labels = check_labels("assignment", assignment, (batch.n_gbs,), batch.n_gbs)
    return stream_roles(batch, np.zeros(1, np.int64), labels[None], int(labels.max()))[0] == NULLED


@kernel
def write_roles(occupied: np.ndarray, backhaul: np.ndarray, labels: np.ndarray, roles: np.ndarray) -> None:
    """Fill `roles` (J, N) for one instance. `backhaul` is (N, N), or empty."""
    n_streams, n_gbs = roles.shape
    for j in range(n_streams):
        for n in range(n_gbs):
            if labels[n] == j + 1:
                roles[j, n] = DECODES
            else:
                roles[j, n] = NULLED if labels[n] > 0 or occupied[n] else IGNORED
    for sender in range(len(backhaul)):
        if 0 < labels[sender] <= n_streams and not occupied[sender]:
            for n in range(n_gbs):
                # A GBS that decodes another stream must do so before any backhaul can help it.
                if backhaul[sender, n] and labels[n] == 0:
                    roles[labels[sender] - 1, n] = IGNORED


@entry_kernel
def _fill_roles(
    occupied: np.ndarray, backhaul: np.ndarray, rows: np.ndarray, labels: np.ndarray, roles: np.ndarray
) -> None:
    for q in range(len(roles)):
        write_roles(occupied[rows[q]], backhaul[rows[q] if backhaul.size else 0], labels[q], roles[q])
