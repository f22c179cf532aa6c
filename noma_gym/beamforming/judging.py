"""What beams deliver when their nulls may leak, by the paper's equations.

I_n     = sum of |h_n^H w_i|^2 over the streams i that GBS n does not cancel
SINR_n  = |h_n^H w_j|^2 / (I_n + Q_n + sigma_n^2)    where GBS n decodes stream j
R_j     = log2(1 + the least SINR_n among the decoders of stream j)

A GBS cancels a stream only after it is decoded, so what imperfect cancellation leaves of it hurts the GBS's
user alone.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.beamforming.roles import NULLED, stream_roles
from noma_gym.instance import InstanceBatch


class Judgement(NamedTuple):
    """What B sets of J beams deliver."""

    rates: np.ndarray  # (B, J) in bit/s/Hz
    least_sinr: np.ndarray  # (B, J) that of each stream's worst decoder, or 0 if it has none
    uncancelled_w: np.ndarray  # (B, N) I_n
    interference_w: np.ndarray  # (B, N) that, and the residual of the cancelled streams


def judge(draws: InstanceBatch, labels: np.ndarray, beams: np.ndarray) -> Judgement:
    """Put `beams` (B, J, M) in sqrt(W), with their `labels` (B, N), into the equations on B draws."""
    n_draws, n_streams, _ = beams.shape
    received_w = received_powers(draws, beams)

    # A GBS fails to cancel just the streams that should be nulled there. One that is available and decodes
    # nothing needs no null, but it cancels nothing either.
    nulled = stream_roles(draws, np.arange(n_draws), labels, n_streams) == NULLED
    idle = (labels == 0) & ~draws.occupied
    uncancelled = nulled | idle[:, None]
    uncancelled_w = (received_w * uncancelled).sum(axis=1)
    interference_w = uncancelled_w
    if residual_share := draws.model.residual_share:
        interference_w = uncancelled_w + residual_share * (received_w * ~uncancelled).sum(axis=1)

    decodes = labels[:, None] == np.arange(1, n_streams + 1)[:, None]  # (B, J, N)
    sinr = received_w / (draws.noise + uncancelled_w)[:, None]
    least_sinr = np.where(decodes.any(axis=2), np.where(decodes, sinr, np.inf).min(axis=2), 0)
    return Judgement(
        rates=np.log1p(least_sinr) / np.log(2),
        least_sinr=least_sinr,
        uncancelled_w=uncancelled_w,
        interference_w=interference_w,
    )


def received_powers(cells: InstanceBatch, beams: np.ndarray) -> np.ndarray:
    """(B, J, K) |h_k^H w_j|^2 in W, at the K GBSs of `cells` from `beams` (B, J, M) in sqrt(W)."""
    return np.abs(beams @ cells.channels.conj().swapaxes(1, 2)) ** 2


def user_rate_losses(cells: InstanceBatch, interference_w: np.ndarray) -> np.ndarray | None:
    """(B, K) in bit/s/Hz: log2(1 + Q / sigma^2) - log2(1 + Q / (sigma^2 + I)), for I (B, K) in W.

    Q is `user_power`, and sigma^2 the rest of `noise`. A cell that has no user loses nothing. The result is
    None if Q is not known.
    """
    user_w = cells.user_power
    if user_w is None:
        return None
    background_w = cells.noise - user_w
    losses = np.log1p(user_w / background_w) - np.log1p(user_w / (background_w + interference_w))
    return losses * cells.occupied / np.log(2)


def outer_rate_loss(draws: InstanceBatch, beams: np.ndarray) -> np.ndarray:
    """(B,) in bit/s/Hz, the sum rate that the users of the outer cells lose. They cancel no stream."""
    outer = draws.outer
    if outer is None:
        return np.zeros(len(draws))
    losses = user_rate_losses(outer, received_powers(outer, beams).sum(axis=1))
    assert losses is not None  # see `checked_outer`
    return losses.sum(axis=1)
