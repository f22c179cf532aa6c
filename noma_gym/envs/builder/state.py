"""The arrays that describe a batch of assignments under construction."""

import numpy as np

from noma_gym.beamforming.gains import solve_roles
from noma_gym.beamforming.roles import stream_roles
from noma_gym.envs.builder.projections import RIDGES
from noma_gym.instance import InstanceBatch

# Gains on the way come from local search alone: real beams reach them, and no step can take long.
_TOLERANCE, _MAX_NODES = 0.05, 0


class BuildState:
    """B episodes on `batch`, which it never writes to. `rows` are (Q,) int64 indices of episodes."""

    def __init__(self, batch: InstanceBatch, n_threads: int) -> None:
        self.batch, self.n_threads = batch, n_threads
        count, n_gbs = each = len(batch), batch.n_gbs
        self.labels = np.zeros(each, np.int64)
        self.stream = np.zeros(count, np.int64)  # the open stream's label
        self.masks, self.done = np.zeros((count, n_gbs + 1), bool), np.zeros(count, bool)
        self.live, self.strengths = np.zeros(each, bool), np.zeros(each)
        self.nulled, self.missing = np.zeros(each, bool), np.zeros(count, np.int64)  # see rules.py

        # By stream. The last column never belongs to a stream that has decoders.
        self.gains = np.zeros((count, min(n_gbs, batch.n_antennas) + 2))
        self.rates = np.zeros(count)
        self.levels = np.zeros(count)  # the closed streams' water level in W; the budget before any

        # See projections.py.
        self.cosines = np.zeros((count, n_gbs, n_gbs), np.float32)
        self.tables = np.zeros((count, len(RIDGES), n_gbs, n_gbs), np.complex128)
        self.swept = np.zeros((count, len(RIDGES), n_gbs), bool)

        # The look-ahead, by action.
        self.next_gains = np.zeros(each)  # the open stream's
        self.partners = np.zeros((count, n_gbs, n_gbs), bool)  # who else must join to make it feasible
        self.prospects = np.full(each, -1.0)  # its gain with them; negative where there is no look-ahead
        self.rate_changes = np.zeros(each)  # what that gain adds to the sum rate
        self.sequels = np.zeros((count, n_gbs + 1))  # the gain of one last stream on the GBSs left
        self.plans = np.zeros((count, n_gbs + 1))  # the sum rate with that too

    def gains_with(self, rows: np.ndarray, candidates: np.ndarray) -> np.ndarray:
        """(Q,) the open streams' gains if `candidates` (Q,) belong to them."""
        labels = self.labels[rows]
        open_first = np.where(labels == self.stream[rows, None], 1, 2 * (labels > 0))
        open_first[np.arange(len(rows)), candidates] = 1
        return self.stream_gains(rows, open_first, 1)[:, 0]

    def stream_gains(self, rows: np.ndarray, labels: np.ndarray, n_streams: int) -> np.ndarray:
        """(Q, J) for `labels` (Q, N)."""
        roles = stream_roles(self.batch, rows, labels, n_streams)
        return solve_roles(self.batch, rows, roles, _TOLERANCE, _MAX_NODES, self.n_threads)[0]
