"""Experience for PPO, in which each try at a draw is judged against the other tries at that draw.

Rates vary far more between draws than between actions, so a learned critic would leave mostly noise.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBufferSamples as Samples

from noma_agents.builder.actor_critic import EquivariantPolicy
from noma_gym import InstanceBatch
from noma_gym.envs.builder import BuildEpisodes

_SMALLEST_RATE = 1e-9  # keeps a draw on which every try earns nothing from dividing by 0


class _BuildSteps(NamedTuple):
    """A row for each step that some episode took."""

    episodes: torch.Tensor
    observations: torch.Tensor
    actions: torch.Tensor
    values: torch.Tensor
    log_probs: torch.Tensor
    masks: torch.Tensor


@torch.no_grad()
def play(policy: EquivariantPolicy, batch: InstanceBatch, n_tries: int) -> tuple[Samples, np.ndarray]:
    """Every step of `n_tries` episodes on each instance, and their final rates (B, n_tries)."""
    episodes = BuildEpisodes(batch.take(np.arange(len(batch)).repeat(n_tries)), look_ahead=True)
    parts = []
    while not episodes.done.all():
        rows = np.flatnonzero(~episodes.done)
        observations = torch.from_numpy(episodes.observe(rows))
        masks = episodes.masks[rows]
        actions, values, log_probs = policy(observations, action_masks=masks)
        parts.append(
            _BuildSteps(
                episodes=torch.from_numpy(rows),
                observations=observations,
                actions=actions,
                values=values[:, 0],
                log_probs=log_probs,
                masks=torch.tensor(masks),
            )
        )
        episodes.step(rows, actions.numpy())
    steps = _BuildSteps(*map(torch.cat, zip(*parts, strict=True)))
    rates = episodes.rates.reshape(len(batch), n_tries)
    advantages = torch.from_numpy(_advantages(rates).ravel()).float()[steps.episodes]
    samples = Samples(
        observations=steps.observations,
        actions=steps.actions,
        old_values=steps.values,
        old_log_prob=steps.log_probs,
        advantages=advantages,
        returns=advantages,  # any would do, since the critic's loss has no weight
        action_masks=steps.masks,
    )
    return samples, rates


def _advantages(rates: np.ndarray) -> np.ndarray:
    """Each try's lead over its draw's mean, in a unit that gives low and high powers a like say."""
    means = rates.mean(axis=1, keepdims=True)
    leads = (rates - means) / np.sqrt(means + _SMALLEST_RATE)
    # The unit lies halfway between the draw's own spread and the mean spread of all draws.
    spreads = leads.std(axis=1, keepdims=True)
    return leads / (spreads + spreads.mean() + _SMALLEST_RATE) * 2


class Rollouts:
    """What `MaskablePPO.train` reads of a rollout buffer. Unlike its own, this holds several sizes N."""

    def __init__(self, parts: Sequence[Samples], rng: np.random.Generator) -> None:
        self._parts = parts
        self._rng = rng
        self.values = torch.cat([part.old_values for part in parts]).numpy()
        self.returns = torch.cat([part.returns for part in parts]).numpy()

    def get(self, batch_size: int) -> Iterator[Samples]:
        """Minibatches of one size N each, in random order."""
        minibatches = []
        for part in self._parts:
            n_steps = len(part.actions)
            for rows in np.array_split(self._rng.permutation(n_steps), math.ceil(n_steps / batch_size)):
                minibatches.append((part, torch.from_numpy(rows)))
        for index in self._rng.permutation(len(minibatches)):
            part, rows = minibatches[index]
            yield Samples(*(column[rows] for column in part))
