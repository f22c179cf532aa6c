"""Rewards relative to the heuristic or the optimum, and regret."""

from functools import cached_property

import numpy as np

from noma_gym.baselines.heuristic import dof_groups
from noma_gym.baselines.optimum.optimal import Optima, find_optima
from noma_gym.beamforming.solve import solve_labels
from noma_gym.envs.core.game import Values
from noma_gym.instance import InstanceBatch

REWARDS = ("rate", "minus_heuristic", "minus_optimum", "share_of_optimum")


class References:
    """The reference rates of B draws, each found when first needed. `rates` are (B,)."""

    def __init__(
        self, batch: InstanceBatch, n_streams: int, accuracy: tuple[float, int | None], n_threads: int
    ) -> None:
        self._batch, self._n_streams, self._n_threads = batch, n_streams, n_threads
        self._tolerance, self._max_nodes = accuracy

    def reward(self, kind: str, rates: np.ndarray) -> np.ndarray:
        if kind == "rate":
            return rates
        if kind == "minus_heuristic":
            return rates - self._heuristic
        best = self._optimum.sum_rate
        if kind == "minus_optimum":
            return rates - best
        return np.divide(rates, best, out=np.ones_like(rates), where=best > 0)

    def regret(self, rates: np.ndarray) -> Values:
        _, best, bound, certified = self._optimum
        return {
            "regret": np.maximum(best - rates, 0),
            "regret_at_most": np.maximum(bound - rates, 0),
            "optimum_certified": certified,
        }

    @cached_property
    def _heuristic(self) -> np.ndarray:
        labels, accuracy = dof_groups(self._batch, self._batch.strengths), (self._tolerance, self._max_nodes)
        return solve_labels(self._batch, labels, int(labels.max()), *accuracy, self._n_threads).sum_rate

    @cached_property
    def _optimum(self) -> Optima:
        return find_optima(self._batch, self._n_streams, self._tolerance, self._max_nodes, self._n_threads)
