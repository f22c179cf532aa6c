"""The rate that terrestrial users lose to the UAV's signal, where their GBS does not cancel it."""

import numpy as np

from noma_gym.instance import InstanceBatch


def received_powers(cells: InstanceBatch, beamformers: np.ndarray) -> np.ndarray:
    """(B, J, K) |h_k^H w_j|^2 in W, at the K GBSs of `cells` from `beamformers` (B, J, M) in sqrt(W)."""
    return np.abs(beamformers @ cells.channels.conj().swapaxes(1, 2)) ** 2


def user_rate_losses(cells: InstanceBatch, interference_w: np.ndarray) -> np.ndarray:
    """(B, K) in bit/s/Hz: log2(1 + Q / sigma^2) - log2(1 + Q / (sigma^2 + I)), for I (B, K) in W.

    Q is `user_power`, and sigma^2 the rest of `noise`. A cell that has no user loses nothing.
    """
    user_w = np.zeros_like(cells.noise) if cells.user_power is None else cells.user_power
    background_w = cells.noise - user_w
    losses = np.log1p(user_w / background_w) - np.log1p(user_w / (background_w + interference_w))
    return losses * cells.occupied / np.log(2)


def outer_rate_loss(outer: InstanceBatch, beamformers: np.ndarray) -> np.ndarray:
    """(B,) in bit/s/Hz, the sum rate that the users of unprotected cells lose.

    Args:
        outer: B draws of K cells, as in `InstanceBatch.outer`. Their GBSs take every stream as noise.
        beamformers: (B, J, M) in sqrt(W), as in a `SolutionBatch`.
    """
    return user_rate_losses(outer, received_powers(outer, beamformers).sum(axis=1)).sum(axis=1)
