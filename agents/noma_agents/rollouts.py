"""Experience for PPO, in which each try at a draw is judged against the other tries at that draw.

Rates vary far more between draws than between actions, so a learned critic would leave mostly noise.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBufferSamples as Samples

from noma_agents.policy import EquivariantPolicy
from noma_gym import InstanceBatch
from noma_gym.envs.builder import BuildEpisodes

_SMALLEST_RATE = 1e-9


@torch.no_grad()
def play(policy: EquivariantPolicy, batch: InstanceBatch, tries: int) -> tuple[Samples, np.ndarray]:
    """Every step of `tries` episodes on each instance, and their final rates (B, tries)."""
    episodes = BuildEpisodes(batch.take(np.arange(len(batch)).repeat(tries)), look_ahead=True)
    steps = []
    while len(rows := np.flatnonzero(~episodes.done)):
        observations, masks = torch.from_numpy(episodes.observe(rows)), episodes.masks[rows]
        actions, values, log_probs = policy(observations, action_masks=masks)
        steps.append(
            (torch.from_numpy(rows), observations, actions, values[:, 0], log_probs, torch.tensor(masks))
        )
        episodes.step(rows, actions.numpy())
    owners, observations, actions, values, log_probs, allowed = map(torch.cat, zip(*steps, strict=True))
    rates = episodes.rates.reshape(len(batch), tries)
    advantages = torch.from_numpy(_advantages(rates).ravel()).float()[owners]
    return Samples(observations, actions, values, log_probs, advantages, advantages, allowed), rates


def _advantages(rates: np.ndarray) -> np.ndarray:
    """Each try's lead over its draw's mean, in a unit that gives low and high powers a like say."""
    leads = rates - rates.mean(axis=1, keepdims=True)
    leads /= np.sqrt(rates.mean(axis=1, keepdims=True) + _SMALLEST_RATE)
    spreads = leads.std(axis=1, keepdims=True)
    return leads / (spreads + spreads.mean() + _SMALLEST_RATE) * 2


class Rollouts:
    """What `MaskablePPO.train` reads of a rollout buffer. Unlike its own, this holds several sizes N."""

    def __init__(self, parts: Sequence[Samples], rng: np.random.Generator) -> None:
        self._parts, self._rng = parts, rng
        self.values = torch.cat([part.old_values for part in parts]).numpy()
        self.returns = torch.cat([part.returns for part in parts]).numpy()

    def get(self, batch_size: int) -> Iterator[Samples]:
        """Minibatches of one size N each, in random order."""
        batches = [
            (part, torch.from_numpy(rows))
            for part in self._parts
            for rows in np.array_split(
                self._rng.permutation(len(part.actions)), -(-len(part.actions) // batch_size)
            )
        ]
        for index in self._rng.permutation(len(batches)):
            part, rows = batches[index]
            yield Samples(*(column[rows] for column in part))
