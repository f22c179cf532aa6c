"""The rate of every labelling in every slot, from one solve for each distinct group."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from noma_gym.beamforming.group_gains import group_gains
from noma_gym.beamforming.water_filling import sum_rates
from noma_gym.instance import InstanceBatch


@dataclass(frozen=True, eq=False)
class Labellings:
    """All S = (J + 1)^N labellings, sorted into the K kinds that differ by more than stream numbers."""

    kind: np.ndarray  # (S,) the kind of each labelling, in C order of its labels
    labels: np.ndarray  # (K, N) one labelling of each kind
    streams: np.ndarray  # (K, J) the query that gives each stream's gain; Q for an empty stream
    groups: np.ndarray  # (Q, N) bool, each query's decoders
    decoders: np.ndarray  # (Q, N) bool, those and the other streams' decoders that bear on its gain

    def gains(
        self, batch: InstanceBatch, row: int, tolerance: float, max_nodes: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """(Q,) the gains that beams reach on instance `row`, and (Q,) bounds on them."""
        rows = np.full(len(self.groups), row)
        return group_gains(
            batch, rows, self.groups, decoders=self.decoders, tolerance=tolerance, max_nodes=max_nodes
        )

    def rates(self, gains: np.ndarray, power: float) -> np.ndarray:
        """(K,) the sum rates that `gains` (Q,) give."""
        return sum_rates(np.append(gains, 0)[self.streams], power)


def labellings_of(batch: InstanceBatch, n_streams: int) -> Labellings:
    """The labellings of the instances in `batch`. The caller has checked that (J + 1)^N is small."""
    # An occupied GBS without backhaul is nulled whether it decodes another stream or nothing. At any other
    # GBS that makes a difference to a group's gain.
    label_matters = ~batch.occupied.all(axis=0)
    if batch.backhaul is not None:
        label_matters |= batch.backhaul.any(axis=(0, 1))
    return _labellings(batch.n_gbs, n_streams, int(label_matters @ (1 << np.arange(batch.n_gbs))))


@lru_cache(maxsize=4)
def _labellings(n_gbs: int, n_streams: int, label_matters: int) -> Labellings:
    """Here a set of GBSs, such as `label_matters`, is an int with a bit for each."""
    every = np.indices((n_streams + 1,) * n_gbs, np.int8).reshape(n_gbs, -1).T
    canonical, kind = np.unique(_first_come_index(every, n_streams), return_inverse=True)
    labels = every[canonical].astype(np.int64, order="C")

    bits = 1 << np.arange(n_gbs)
    groups = np.stack([(labels == stream) @ bits for stream in range(1, n_streams + 1)], axis=1)
    all_decoders = groups.sum(axis=1, keepdims=True)
    decoders = groups | (all_decoders & label_matters)

    # A query is the two sets side by side in one int, so that each distinct pair is solved once.
    is_sent = groups > 0
    queries, query_of_stream = np.unique(((groups << n_gbs) | decoders)[is_sent], return_inverse=True)
    streams = np.full(groups.shape, len(queries))
    streams[is_sent] = query_of_stream
    return Labellings(
        kind=kind,
        labels=labels,
        streams=streams,
        groups=((queries[:, None] >> n_gbs) & bits) > 0,
        decoders=(queries[:, None] & bits) > 0,
    )


def _first_come_index(labels: np.ndarray, n_streams: int) -> np.ndarray:
    """(S,) the index of each labelling once its streams are numbered in order of first appearance."""
    rows = np.arange(len(labels))
    new_numbers = np.zeros((len(labels), n_streams + 1), np.int8)
    n_numbered = np.zeros(len(labels), np.int8)
    index = np.zeros(len(labels), np.int64)
    for column in labels.T:
        is_first = (column > 0) & (new_numbers[rows, column] == 0)
        n_numbered += is_first
        new_numbers[rows[is_first], column[is_first]] = n_numbered[is_first]
        index = index * (n_streams + 1) + new_numbers[rows, column]
    return index
