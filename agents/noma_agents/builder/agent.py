"""The builder's network as a policy, and the best of several tries, which the editor's agent inherits."""

from collections.abc import Mapping

import numpy as np

from noma_agents.archive import check_weights
from noma_agents.builder.network import forward, relu, weight_shapes
from noma_gym import Instance, InstanceBatch, stack_instances
from noma_gym.envs.builder import BuildEpisodes
from noma_gym.toolkit import whole_number

MAX_BEST_OF = 4096
# Tries should differ, but a long episode strays enough by itself. Tuned on validation draws.
_TEMPERATURE_TIMES_N = 28.0
_TEMPERATURE_RANGE = (1.0, 3.5)
_PAIRS_AT_ONCE = 2**20  # bounds the memory: about 100 bytes each


class Agent:
    """Plays `NomaUavBuild-v0`, which builds an assignment GBS by GBS.

    Args:
        weights: The network's arrays by name, as an agent file holds them.
        best_of: How many assignments to build, keeping the best. One is greedy, and the others are sampled.
    """

    _PAIR_COST = 1  # how much memory a pair of GBSs takes, in the builder's units

    def __init__(self, weights: Mapping[str, np.ndarray], best_of: int = 1) -> None:
        self.best_of = whole_number("best_of", best_of, 1, MAX_BEST_OF)
        check_weights(weights, self._shapes(weights))
        self._weights = {name: np.array(array, np.float32) for name, array in weights.items()}

    def __call__(self, instance: Instance, *, rng: np.random.Generator | int | None = None) -> np.ndarray:
        """Choose an assignment.

        Args:
            instance: The draw.
            rng: Seeds the sampled tries. Without it, the same instance always gets the same answer.

        Returns:
            (N,) labels.
        """
        return self.assign(stack_instances([instance]), rng=rng)[0]

    def assign(self, batch: InstanceBatch, *, rng: np.random.Generator | int | None = None) -> np.ndarray:
        """Choose assignments for a whole batch, which is faster than one instance at a time.

        Args:
            batch: B draws.
            rng: Seeds the sampled tries.

        Returns:
            (B, N) labels.
        """
        sampler = None
        if self.best_of > 1:
            sampler = np.random.default_rng(0 if rng is None else rng)
        tries = np.arange(len(batch) * self.best_of)  # each draw's in turn, with the greedy one first
        labels = np.empty((len(tries), batch.n_gbs), np.int64)
        rates = np.empty(len(tries))
        at_once = max(_PAIRS_AT_ONCE // (self._PAIR_COST * batch.n_gbs**2), 1)
        for start in range(0, len(tries), at_once):
            part = tries[start : start + at_once]
            draws = batch.take(part // self.best_of)
            sampled = part % self.best_of > 0
            labels[part], rates[part] = self._play(draws, sampled, sampler)
        first_tries = tries[:: self.best_of]
        return labels[first_tries + rates.reshape(len(batch), -1).argmax(axis=1)]

    @staticmethod
    def _shapes(weights: Mapping[str, np.ndarray]) -> dict[str, tuple[int, ...]]:
        """The shapes that the network needs, at the width that `weights` has."""
        return weight_shapes(weights["bias"].size if "bias" in weights else 1)

    def _play(
        self, draws: InstanceBatch, sampled: np.ndarray, sampler: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (B, N) labels and (B,) rates of an episode on each draw, greedy unless `sampled` (B,)."""
        episodes = BuildEpisodes(draws, look_ahead=True)
        temperature = np.clip(_TEMPERATURE_TIMES_N / draws.n_gbs, *_TEMPERATURE_RANGE)
        temperatures = np.where(sampled, temperature, 0.0)
        while not episodes.done.all():
            rows = np.flatnonzero(~episodes.done)
            add, close, _ = forward(self._weights, episodes.observe(rows), relu)
            scores = np.concatenate([add, close], axis=1)
            if sampler is not None:  # Gumbel noise makes the top score a sample of the softmax
                scores += temperatures[rows, None] * sampler.gumbel(size=scores.shape)
            episodes.step(rows, np.where(episodes.masks[rows], scores, -np.inf).argmax(axis=1))
        return episodes.labels, episodes.rates
