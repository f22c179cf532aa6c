"""Trains the editor's agent: first by imitation, and then by policy gradients."""

import math
from typing import Any

import numpy as np
import torch

from noma_agents.config import TrainConfig
from noma_agents.editor.agent import EditAgent
from noma_agents.editor.config import EditConfig
from noma_agents.editor.experience import Examples, imitate, play, reinforce
from noma_agents.editor.network import forward, weight_shapes
from noma_agents.editor.scenarios import N_FAMILIES, random_scenario
from noma_agents.trainer import numpy_weights
from noma_agents.validation import Validation
from noma_gym.scenarios import Scenario, make_scenario
from noma_gym.scenarios.keys import training_keys

_MAX_ROUND_MOVES = 2**23  # allowed moves, summed over a round's steps; 280 bytes each, held twice
_STEPS_PER_GBS = 5  # in a long episode
_MOVES_PER_VARIED_DRAW = 10**5  # in a try at each of the random scenarios, roughly
_MAX_GRADIENT_NORM = 1.0
_GAINS_AT_START = {"biases": 0.0, "score": 0.1}  # others have 1. The first policy is then nearly uniform.


class EditTrainer:
    """A `Trainer`. A minibatch counts states."""

    def __init__(self, options: dict[str, Any], config: TrainConfig, method: EditConfig) -> None:
        self._config = config
        self._method = method
        self._scenario = make_scenario(**options)
        if self._moves_in_a_round() > _MAX_ROUND_MOVES:
            raise ValueError(
                "a round's experience could pass 4 GB: lower draws_per_update, varied_draws or tries_per_draw"
            )
        shapes = weight_shapes(config.width)
        self.network = torch.nn.ParameterDict({name: _initial(name, shape) for name, shape in shapes.items()})
        self.optimizer = torch.optim.Adam(self.network.parameters(), config.learning_rate, fused=True)
        self._validation = Validation(self._scenario, config.validation_draws)

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        imitating = progress < self._method.imitation_share
        weights = numpy_weights(self.network)
        parts = []
        mean_rates = []
        for scenario, n_draws in self._sources(rng):
            batch = scenario.draw(training_keys(rng, n_draws))
            tries = play(weights, batch, self._config.tries_per_draw, rng)
            if imitating:
                parts.append(imitate(tries, batch, with_search=self._method.teacher == "search"))
            else:
                parts.append(reinforce(tries))
            mean_rates.append(float(tries.rates.mean()))
        examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
        entropy_weight = 0.0 if imitating else self._config.entropy_weight
        entropy = self._learn(examples, entropy_weight, rng)
        return {"training_rate": mean_rates[0], "entropy": entropy}

    def validate(self) -> dict[str, float]:
        return self._validation.figures(EditAgent(numpy_weights(self.network)))

    def _moves_in_a_round(self) -> int:
        """A generous estimate. A state allows up to N (J + 1) moves."""
        n_gbs = self._scenario.n_gbs
        moves_per_try = _STEPS_PER_GBS * n_gbs * n_gbs * (self._scenario.max_streams + 1)
        own = moves_per_try * self._config.draws_per_update
        varied = _MOVES_PER_VARIED_DRAW * self._method.varied_draws
        return self._config.tries_per_draw * (own + varied)

    def _sources(self, rng: np.random.Generator) -> list[tuple[Scenario, int]]:
        """This round's scenarios with their numbers of draws. The user's scenario is first."""
        sources = [(self._scenario, self._config.draws_per_update)]
        if self._method.varied_draws:
            for family in range(N_FAMILIES):
                sources.append((random_scenario(rng, family), self._method.varied_draws))
        return sources

    def _learn(self, examples: Examples, entropy_weight: float, rng: np.random.Generator) -> float:
        """Pass over the examples in random minibatches. Returns the policy's mean entropy."""
        n_states = len(examples.counts)
        if n_states == 0:
            return 0.0
        n_minibatches = math.ceil(n_states / self._config.batch_size)
        entropies = []
        for _ in range(self._config.epochs):
            for states in np.array_split(rng.permutation(n_states), n_minibatches):
                entropies.append(self._gradient_step(examples.take(states), entropy_weight))
        return float(np.mean(entropies))

    def _gradient_step(self, examples: Examples, entropy_weight: float) -> float:
        """Raise the mean over states of weight log P(a chosen move) + entropy_weight H. Returns mean H."""
        n_states = len(examples.counts)
        chosen = torch.from_numpy(examples.chosen)
        weights = torch.from_numpy(examples.weights).float()
        states = torch.from_numpy(np.arange(n_states).repeat(examples.counts))  # (A,) each move's
        logits = forward(dict(self.network), torch.from_numpy(examples.moves), torch.relu_)
        log_probs = logits - _log_sum_exp(logits, states, n_states)[states]
        entropy = -(log_probs.exp() * log_probs).sum() / n_states
        log_likelihoods = _log_sum_exp(log_probs[chosen], states[chosen], n_states)
        loss = -(log_likelihoods * weights).mean() - entropy_weight * entropy
        self.optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), _MAX_GRADIENT_NORM)
        self.optimizer.step()
        return entropy.item()


def _log_sum_exp(values: torch.Tensor, groups: torch.Tensor, n_groups: int) -> torch.Tensor:
    """(n_groups,) log of the sum of exp(values) in each group. Its largest is taken out, against overflow."""
    largest = torch.zeros(n_groups).scatter_reduce(0, groups, values.detach(), "amax", include_self=False)
    sums = torch.zeros(n_groups).index_add(0, groups, (values - largest[groups]).exp())
    return largest + sums.log()


def _initial(name: str, shape: tuple[int, ...]) -> torch.nn.Parameter:
    """A weight that starts with a deviation of its gain / sqrt(inputs)."""
    n_inputs = shape[-2] if len(shape) > 1 else shape[0]
    return torch.nn.Parameter(torch.randn(shape) * _GAINS_AT_START.get(name, 1.0) / n_inputs**0.5)
