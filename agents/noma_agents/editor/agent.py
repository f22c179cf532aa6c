"""The editor's network as a policy."""

from collections.abc import Mapping

import numpy as np

from noma_agents.builder.agent import Agent
from noma_agents.editor.network import weight_shapes
from noma_gym import InstanceBatch, baselines
from noma_gym.envs.editor import EditEpisodes, MoveScorer
from noma_gym.toolkit import whole_number

_SAMPLING_TEMPERATURE = 0.5  # tuned on validation draws


class EditAgent(Agent):
    """Plays `NomaUavEdit-v0`, and answers with the best assignment that it met.

    Args:
        weights: The network's arrays by name, as an agent file holds them.
        best_of: How many episodes to play. One always takes the top-scored move, and the others sample.
        patience: As for the environment. More takes longer, and finds a little more.
    """

    _PAIR_COST = 16  # it has tables for each stream

    def __init__(
        self, weights: Mapping[str, np.ndarray], best_of: int = 1, patience: int | None = None
    ) -> None:
        super().__init__(weights, best_of)
        self.patience = None if patience is None else whole_number("patience", patience, 1)

    @staticmethod
    def _shapes(weights: Mapping[str, np.ndarray]) -> dict[str, tuple[int, ...]]:
        return weight_shapes(weights["score"].size if "score" in weights else 1)

    def _play(
        self, draws: InstanceBatch, sampled: np.ndarray, sampler: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        temperatures = np.where(sampled, _SAMPLING_TEMPERATURE, 0)
        labels = np.zeros((len(draws), draws.n_gbs), np.int64)
        rates = np.zeros(len(draws))
        # Occupancy sets the highest label and the start, and no draw's answer should depend on another's.
        n_occupied = draws.occupied.sum(axis=1)
        for count in set(n_occupied.tolist()):
            rows = np.flatnonzero(n_occupied == count)
            episodes = EditEpisodes(draws.take(rows), self.patience)
            episodes.play_out(MoveScorer(**self._weights), temperatures[rows], sampler)
            labels[rows] = episodes.labels
            rates[rows] = episodes.rates
        for row in np.flatnonzero(rates == 0).tolist():  # it never completed a stream
            labels[row] = baselines.single_stream(draws[row])
        return labels, rates
