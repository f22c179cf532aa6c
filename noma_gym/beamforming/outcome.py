"""From labels to an outcome. Every reward, score, reference rate and map of rates comes this way.

There are two steps:

1. *Transmit.* The UAV designs its beams on the channels that it knows.
2. *Judge.* Those beams meet the true channels, which gives the streams' rates, what is left of them at each
   GBS, and what the terrestrial users lose.

If the UAV knows the true channels, every null holds and the solver's rates are the true ones. There is then
nothing to judge, and the second step costs nothing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels
from noma_gym.beamforming.group_gains import TOLERANCE
from noma_gym.beamforming.roles import NULLED, stream_roles
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.beamforming.solve import solve_labels
from noma_gym.instance import Instance, InstanceBatch, as_batch


@dataclass(slots=True, eq=False)  # not frozen, which would be slower to make
class Outcome:
    """What the beams for B assignments deliver on the true channels.

    Attributes:
        truth: The B true draws.
        designed: The labels and their beams, with the rates that the UAV expects of them.
        rates: (B, J) in bit/s/Hz, what each stream carries.
        sum_rate: (B,) the sum of `rates`.
        interference_w: (B, N) the UAV's power that is left at each GBS after cancellation, in W. It is None
            if nothing can leak.
        user_rate_losses: (B, N) in bit/s/Hz, what that costs each GBS's user, or None likewise.
    """

    truth: InstanceBatch
    designed: SolutionBatch
    rates: np.ndarray
    sum_rate: np.ndarray
    interference_w: np.ndarray | None = None
    user_rate_losses: np.ndarray | None = None

    def outer_rate_loss(self) -> np.ndarray:
        """(B,) in bit/s/Hz, the sum rate that the users of the outer cells lose. They cancel no stream."""
        outer = self.truth.outer
        if outer is None:
            return np.zeros(len(self.truth))
        interference_w = _received_powers(outer, self.designed.beamformers).sum(axis=1)
        return _user_rate_losses(outer, interference_w).sum(axis=1)

    def delivered(self) -> SolutionBatch:
        """The beams with their true rates in place of the expected ones, as a picture shows them."""
        return SolutionBatch(**vars(self.designed) | {"rates": self.rates, "sum_rate": self.sum_rate})


@dataclass(frozen=True)
class Transmitter:
    """How the UAV turns labels into beams.

    Attributes:
        tolerance: The relative gap in each gain that counts as certified, as in `solve`.
        max_nodes: The budget of branch and bound for each stream, as in `solve`.
        n_threads: How many threads solve a batch. It changes no result.
    """

    tolerance: float = TOLERANCE
    max_nodes: int | None = None
    n_threads: int = 1

    def outcome(
        self, truth: InstanceBatch, labels: np.ndarray, n_streams: int, estimate: InstanceBatch | None = None
    ) -> Outcome:
        """Design the beams for some labels, and judge them.

        Args:
            truth: B true draws.
            labels: (B, N) C-ordered int64 from 0 to `n_streams`. They are not checked.
            n_streams: J, the number of streams that the outcome has room for.
            estimate: What the UAV believes those draws to be, or None if it knows them.

        Returns:
            What the beams deliver on `truth`.
        """
        known = truth if estimate is None else estimate
        designed = solve_labels(known, labels, n_streams, self.tolerance, self.max_nodes, self.n_threads)
        if estimate is None:
            return Outcome(truth, designed, designed.rates, designed.sum_rate)
        return judge(truth, designed)

    def single_outcome(self, instance: Instance, assignment: ArrayLike) -> Outcome:
        """`outcome` for one draw that the UAV knows, as a batch of one. The (N,) labels are checked."""
        labels = check_labels("assignment", assignment, (instance.n_gbs,), instance.n_gbs)
        return self.outcome(as_batch(instance), labels[None], int(labels.max()))


def judge(truth: InstanceBatch, designed: SolutionBatch) -> Outcome:
    """Put beams whose nulls may leak into the paper's equations, on the B true draws.

    I_n     = sum of |h_n^H w_i|^2 over the streams i that GBS n does not cancel
    SINR_n  = |h_n^H w_j|^2 / (I_n + Q_n + sigma_n^2)    where GBS n decodes stream j
    R_j     = log2(1 + the least SINR_n among the decoders of stream j)
    """
    labels = designed.assignment
    n_draws, n_streams = designed.rates.shape
    received_w = _received_powers(truth, designed.beamformers)

    # A GBS fails to cancel just the streams that should be nulled there. One that is available and decodes
    # nothing needs no null, but it cancels nothing either.
    nulled = stream_roles(truth, np.arange(n_draws), labels, n_streams) == NULLED
    idle = (labels == 0) & ~truth.occupied
    interference_w = (received_w * (nulled | idle[:, None])).sum(axis=1)

    decodes = labels[:, None] == np.arange(1, n_streams + 1)[:, None]  # (B, J, N)
    sinr = received_w / (truth.noise + interference_w)[:, None]
    least_sinr = np.where(decodes, sinr, np.inf).min(axis=2)
    rates = np.log1p(np.where(decodes.any(axis=2), least_sinr, 0)) / np.log(2)
    return Outcome(
        truth=truth,
        designed=designed,
        rates=rates,
        sum_rate=rates.sum(axis=1),
        interference_w=interference_w,
        user_rate_losses=_user_rate_losses(truth, interference_w),
    )


def _received_powers(cells: InstanceBatch, beamformers: np.ndarray) -> np.ndarray:
    """(B, J, K) |h_k^H w_j|^2 in W, at the K GBSs of `cells` from `beamformers` (B, J, M) in sqrt(W)."""
    return np.abs(beamformers @ cells.channels.conj().swapaxes(1, 2)) ** 2


def _user_rate_losses(cells: InstanceBatch, interference_w: np.ndarray) -> np.ndarray:
    """(B, K) in bit/s/Hz: log2(1 + Q / sigma^2) - log2(1 + Q / (sigma^2 + I)), for I (B, K) in W.

    Q is `user_power`, and sigma^2 the rest of `noise`. A cell that has no user loses nothing.
    """
    user_w = np.zeros_like(cells.noise) if cells.user_power is None else cells.user_power
    background_w = cells.noise - user_w
    losses = np.log1p(user_w / background_w) - np.log1p(user_w / (background_w + interference_w))
    return losses * cells.occupied / np.log(2)
