"""Trains the editor's agent: first by imitation, and then by policy gradients."""

from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
import torch

from noma_agents.config import EditConfig, TrainConfig
from noma_agents.editor.agent import EditAgent
from noma_agents.editor.experience import Lessons, imitate, play, reinforce
from noma_agents.editor.network import forward, weight_shapes
from noma_agents.editor.worlds import N_FAMILIES, random_scenario
from noma_agents.task import refuse_unused
from noma_agents.validation import Validation
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import training_keys

_MAX_MOVES = 2**22  # in a round, at 280 bytes each, held twice
_STEPS_OVER_N = 5  # a long episode's


class EditTraining:
    """A `Task`. `options` are the scenario's and those of `EditConfig`."""

    defaults: ClassVar[dict[str, Any]] = {
        "updates": 1500,
        "width": 48,
        "learning_rate": 3e-3,
        "draws_per_update": 2,
        "batch_size": 256,
        "entropy_weight": 0.01,
        "validate_every": 100,
    }
    unused: ClassVar[tuple[str, ...]] = ("power_spread_db", "available_draws", "other_sizes")

    def __init__(self, options: dict[str, Any], config: TrainConfig) -> None:
        refuse_unused(config, self.unused, "the editor")
        own = {declared.name for declared in fields(EditConfig)}
        self._config, self._method = (
            config,
            EditConfig(**{name: options[name] for name in own & set(options)}),
        )
        self._scenario = scenario = make_scenario(**{name: options[name] for name in options.keys() - own})
        moves = _STEPS_OVER_N * scenario.n_gbs**2 * (scenario.max_streams + 1) * config.draws_per_update
        if config.tries_per_draw * (moves + 10**5 * self._method.varied_draws) > _MAX_MOVES * 2:
            raise ValueError(
                "a round's experience could pass 4 GB: lower draws_per_update, varied_draws or tries_per_draw"
            )
        shapes = weight_shapes(config.width)
        self.network = torch.nn.ParameterDict({name: _initial(name, shape) for name, shape in shapes.items()})
        self.optimizer = torch.optim.Adam(self.network.parameters(), config.learning_rate, fused=True)
        self._validation = Validation(scenario, config.validation_draws)

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        config, method, imitating = self._config, self._method, progress < self._method.imitation_share
        sources = [(self._scenario, config.draws_per_update)]
        for family in range(N_FAMILIES if method.varied_draws else 0):
            sources.append((random_scenario(rng, family), method.varied_draws))
        weights, parts, rates = self._weights(), [], []
        for scenario, n_draws in sources:
            batch = scenario.draw(training_keys(rng, n_draws))
            played = play(weights, batch, config.tries_per_draw, rng)
            parts.append(
                imitate(played, batch, method.teacher == "search") if imitating else reinforce(played)
            )
            rates.append(float(played.rates.mean()))
        lessons, entropies = Lessons(*map(np.concatenate, zip(*parts, strict=True))), []
        n_states = len(lessons.counts)
        for _ in range(config.epochs if n_states else 0):
            for states in np.array_split(rng.permutation(n_states), -(-n_states // config.batch_size)):
                entropies.append(
                    self._learn(lessons.take(states), 0.0 if imitating else config.entropy_weight)
                )
        return {"training_rate": rates[0], "entropy": float(np.mean(entropies or 0.0))}

    def validate(self) -> dict[str, float]:
        return self._validation.figures(EditAgent(self._weights()))

    def _weights(self) -> dict[str, np.ndarray]:
        return {name: weight.numpy() for name, weight in self.network.state_dict().items()}

    def _learn(self, lessons: Lessons, entropy_weight: float) -> float:
        """One gradient step. Returns the policy's mean entropy."""
        n_states, chosen = len(lessons.counts), torch.from_numpy(lessons.chosen)
        states = torch.from_numpy(np.arange(n_states).repeat(lessons.counts))
        logits = forward(dict(self.network), torch.from_numpy(lessons.moves), torch.relu_)
        log_shares = logits - _log_sum_exp(logits, states, n_states)[states]
        entropy = -(log_shares.exp() * log_shares).sum() / n_states
        likelihoods = _log_sum_exp(log_shares[chosen], states[chosen], n_states)
        loss = -(likelihoods * torch.from_numpy(lessons.weights).float()).mean() - entropy_weight * entropy
        self.optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        self.optimizer.step()
        return entropy.item()


def _log_sum_exp(values: torch.Tensor, groups: torch.Tensor, n_groups: int) -> torch.Tensor:
    tops = torch.zeros(n_groups).scatter_reduce(0, groups, values.detach(), "amax", include_self=False)
    return tops + torch.zeros(n_groups).index_add(0, groups, (values - tops[groups]).exp()).log()


def _initial(name: str, shape: tuple[int, ...]) -> torch.nn.Parameter:
    scale = 0.0 if name == "biases" else 0.1 if name == "score" else 1.0  # a nearly uniform first policy
    return torch.nn.Parameter(torch.randn(shape) * scale / shape[-2 if len(shape) > 1 else 0] ** 0.5)
