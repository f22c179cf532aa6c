"""The editor's network as a policy."""

from collections.abc import Mapping

import numpy as np

from noma_agents.agent import Agent
from noma_agents.editor.network import weight_shapes
from noma_gym import InstanceBatch, baselines
from noma_gym.envs.editor import EditEpisodes, MoveScorer
from noma_gym.toolkit import whole_number

MAX_PATIENCE = 10**6
_TEMPERATURE = 1.0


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
        self.patience = None if patience is None else whole_number("patience", patience, 1, MAX_PATIENCE)

    @staticmethod
    def _shapes(weights: Mapping[str, np.ndarray]) -> dict[str, tuple[int, ...]]:
        return weight_shapes(weights["score"].size if "score" in weights else 1)

    def _play(
        self, batch: InstanceBatch, tries: np.ndarray, sampler: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        episodes = EditEpisodes(batch.take(tries // self.best_of), self.patience)
        episodes.play_out(
            MoveScorer(**self._weights), np.where(tries % self.best_of, _TEMPERATURE, 0.0), sampler
        )
        labels = episodes.labels
        for row in np.flatnonzero(episodes.rates == 0).tolist():  # it never completed a stream
            labels[row] = baselines.single_stream(batch[tries.item(row) // self.best_of])
        return labels, episodes.rates
