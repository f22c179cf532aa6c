"""What an observation adds under a loss budget: what each user costs, and what is left of each link.

The problem depends on the budget L only through the weights c_n P / L of `beamforming/budget`. A beam w must
keep w^H B w within about P, for the metric B = I + sum of (c_n P / L) h_n h_n^H over the cells that it leaks
into. Two such metrics are shown: that of the outer cells, which no label can cancel, and that of all cells.
"""

from typing import NamedTuple

import numpy as np

from noma_gym._squashing import FEATURE_BOUND
from noma_gym.beamforming.budget.solving import leak_weights
from noma_gym.instance import InstanceBatch

# The entries of GBS n.
USER_COST = 0  # log10(1 + the budgets that its user would cost, were the whole power aimed at it)
SINR_PAST_OUTER_CELLS = 1  # log10(P h^H B^-1 h / noise) for the outer cells' metric
SINR_PAST_ALL_CELLS = 2  # the same for the metric of all cells but its own
N_GBS_ENTRIES = 3
# Those of a pair of GBSs, which are |h_i^H B^-1 h_j| scaled as a correlation, in each metric.
N_PAIR_ENTRIES = 2

_RIDGE_SHARE = 1e-14  # of a metric's trace, which keeps it invertible however small the budget is
_TINY = 1e-150  # keeps a dead link's logarithm and correlations finite


class BudgetFeatures(NamedTuple):
    """Of Q draws. Every entry lies within `FEATURE_BOUND`."""

    of_gbs: np.ndarray  # (Q, N, N_GBS_ENTRIES)
    of_pairs: np.ndarray  # (Q, N, N, N_PAIR_ENTRIES)
    beams: (
        np.ndarray
    )  # (Q, N, 2 M) the real and imaginary parts of B^-1 h_n at unit norm, for the outer cells


def budget_features(batch: InstanceBatch) -> BudgetFeatures:
    """`batch` must have a loss budget."""
    channels = batch.channels
    weights = leak_weights(batch, batch)
    outer_metric = np.tile(np.eye(batch.n_antennas, dtype=complex), (len(batch), 1, 1))
    if batch.outer is not None:
        outer_metric += _weighted_sum(batch.outer.channels, leak_weights(batch.outer, batch))
    metrics = np.stack([outer_metric, outer_metric + _weighted_sum(channels, weights)], axis=1)
    traces = np.einsum("qkmm->qk", metrics).real
    metrics += _RIDGE_SHARE * traces[..., None, None] * np.eye(batch.n_antennas)

    beams = np.linalg.solve(metrics, channels.swapaxes(1, 2)[:, None])  # (Q, 2, M, N)
    grams = channels.conj()[:, None] @ beams
    diagonals = np.maximum(np.einsum("qknn->qkn", grams).real, 0)
    past_outer, past_all = diagonals.swapaxes(0, 1)
    past_others = past_all / np.maximum(1 - weights * past_all, _RIDGE_SHARE)  # by Sherman and Morrison

    ratios = np.empty((*weights.shape, N_GBS_ENTRIES))
    snr_per_gain = batch.power[:, None] / batch.noise
    ratios[..., USER_COST] = 1 + weights * batch.strengths * batch.noise
    ratios[..., SINR_PAST_OUTER_CELLS] = snr_per_gain * past_outer
    ratios[..., SINR_PAST_ALL_CELLS] = snr_per_gain * past_others
    scales = np.sqrt(diagonals) + _TINY
    correlations = np.minimum(np.abs(grams) / scales[..., None] / scales[..., None, :], 1)
    outer_beams = np.ascontiguousarray(beams[:, 0].swapaxes(1, 2)).view(np.float64)
    return BudgetFeatures(
        of_gbs=np.log10(ratios + _TINY).clip(-FEATURE_BOUND, FEATURE_BOUND),
        of_pairs=np.moveaxis(correlations, 1, -1),
        beams=outer_beams / (np.linalg.norm(outer_beams, axis=2, keepdims=True) + _TINY),
    )


def _weighted_sum(channels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(Q, M, M) the sum of weight_c h_c h_c^H, for `channels` (Q, C, M) and `weights` (Q, C)."""
    return (channels * weights[..., None]).swapaxes(1, 2) @ channels.conj()
