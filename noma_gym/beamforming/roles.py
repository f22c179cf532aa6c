"""The nulling rule: what each GBS is to a stream, be it a decoder, a place to null, or neither.

For stream j with the beam w_j, the first line that fits GBS n gives its role:

    its label is j                                       it decodes the stream
    it has another stream's label                        h_n^H w_j = 0
    it is available                                      no constraint
    an available decoder of stream j has backhaul to it  no constraint, since it cancels the stream
    otherwise                                            h_n^H w_j = 0
"""

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel, kernel
from noma_gym._validation import check_labels
from noma_gym.instance import ONLY_ROW, Instance, InstanceBatch, as_batch

IGNORED, DECODES, NULLED = range(3)

_NO_BACKHAUL = np.zeros((1, 0, 0), bool)


def links_of(batch: InstanceBatch) -> np.ndarray:
    """The backhaul as kernels take it: (B, N, N), or (1, 0, 0) if there is none."""
    return _NO_BACKHAUL if batch.backhaul is None else batch.backhaul


def stream_roles(batch: InstanceBatch, rows: np.ndarray, labels: np.ndarray, n_streams: int) -> np.ndarray:
    """(Q, J, N) roles towards streams 1..J of `labels` (Q, N), on the instances `rows` (Q,)."""
    roles = np.empty((len(labels), n_streams, labels.shape[1]), np.int8)
    _fill_roles(batch.occupied, links_of(batch), rows, labels, roles)
    return roles


def nulled_gbs(instance: Instance, assignment: ArrayLike) -> np.ndarray:
    """(J, N) bool: where each stream must be nulled."""
    batch = as_batch(instance)
    labels = check_labels("assignment", assignment, (batch.n_gbs,), batch.n_gbs)
    (roles,) = stream_roles(batch, ONLY_ROW, labels[None], n_streams=int(labels.max()))
    return roles == NULLED


@kernel
def write_roles(
    occupied: np.ndarray, backhaul: np.ndarray, labels: np.ndarray, stream: int, roles: np.ndarray
) -> None:
    """Fill `roles` (N,) towards one stream of `labels` (N,). `backhaul` is (N, N), or empty.

    The stream is nulled at each GBS that decodes another, and at each other occupied GBS unless one of the
    stream's available decoders forwards it there.
    """
    for n in range(len(roles)):
        if labels[n] == stream:
            roles[n] = DECODES
        elif labels[n] > 0 or occupied[n]:
            roles[n] = NULLED
        else:
            roles[n] = IGNORED
    for sender in range(len(backhaul)):
        if labels[sender] == stream and not occupied[sender]:
            for n in range(len(roles)):
                # A GBS that decodes another stream must do so before any backhaul can help it.
                if backhaul[sender, n] and labels[n] == 0:
                    roles[n] = IGNORED


@entry_kernel
def _fill_roles(
    occupied: np.ndarray, backhaul: np.ndarray, rows: np.ndarray, labels: np.ndarray, roles: np.ndarray
) -> None:
    for q in range(len(roles)):
        row_occupied = occupied[rows[q]]
        row_backhaul = backhaul[rows[q] if backhaul.size else 0]
        row_labels = labels[q]
        for j in range(roles.shape[1]):
            write_roles(row_occupied, row_backhaul, row_labels, j + 1, roles[q, j])
