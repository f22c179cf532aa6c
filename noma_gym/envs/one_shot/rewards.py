"""Rewards relative to the heuristic or the optimum, and regret."""

from functools import cached_property

import numpy as np

from noma_gym.baselines.heuristic import dof_groups
from noma_gym.baselines.optimum.optimal import Optima, find_optima
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.envs.core.game import Values
from noma_gym.instance import InstanceBatch

REWARDS = ("rate", "minus_heuristic", "minus_optimum", "share_of_optimum")


class References:
    """The reference rates of B draws, each found when first needed."""

    def __init__(self, batch: InstanceBatch, n_streams: int, transmitter: Transmitter) -> None:
        self.batch = batch
        self._n_streams = n_streams
        self._transmitter = transmitter

    def reward(self, kind: str, rates: np.ndarray) -> np.ndarray:
        """(B,) the rewards of one of the `REWARDS` but "rate", for the sum `rates` (B,) in bit/s/Hz."""
        if kind == "minus_heuristic":
            return rates - self._heuristic_rates
        best = self._optima.sum_rate
        if kind == "minus_optimum":
            return rates - best
        return np.divide(rates, best, out=np.ones_like(rates), where=best > 0)

    def regret(self, rates: np.ndarray) -> Values:
        """What `info` says of how far the sum `rates` (B,) fall short of the optimum."""
        return {
            "regret": np.maximum(self._optima.sum_rate - rates, 0),
            "regret_at_most": np.maximum(self._optima.upper_bound - rates, 0),
            "optimum_certified": self._optima.certified,
        }

    @cached_property
    def _heuristic_rates(self) -> np.ndarray:
        labels = dof_groups(self.batch, self.batch.known.strengths)
        return self._transmitter.outcome(self.batch, labels, int(labels.max())).sum_rate

    @cached_property
    def _optima(self) -> Optima:
        return find_optima(self.batch, self._n_streams, self._transmitter)
