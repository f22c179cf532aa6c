"""Trains the flight agent."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import torch

from noma_agents.config import TrainConfig
from noma_agents.flight.learning import Experience, collect, loss, targets
from noma_agents.flight.network import FlightValue
from noma_agents.flight.policy import FlightAgent
from noma_agents.task import QUICK, refuse_unused
from noma_gym import baselines
from noma_gym.envs.flight import NomaUavFlightEnv

_BUILD_ONLY = ("tries_per_draw", "entropy_weight", "power_spread_db", "available_draws", "other_sizes")
_MAX_PAIRS = 2**22  # slots x N^2 in a round; the network holds some 400 bytes for each


class FlightTraining:
    """A `Task`. A draw is a whole flight, and a minibatch counts slots."""

    defaults: ClassVar[dict[str, Any]] = {
        "updates": 60,
        "learning_rate": 3e-3,
        "draws_per_update": 4,
        "epochs": 3,
        "batch_size": 64,
        "validation_draws": 20,
        "validate_every": 20,
    }
    unused: ClassVar[tuple[str, ...]] = _BUILD_ONLY

    def __init__(self, options: dict[str, Any], config: TrainConfig) -> None:
        refuse_unused(config, self.unused, "flights")
        self._config, self._env = config, NomaUavFlightEnv(**options, **QUICK)
        self._validation = NomaUavFlightEnv(split="validation", episodes=config.validation_draws, **options)
        self._env.reset()
        n_slots, n_gbs = len(self._env.flight), self._env.scenario.n_gbs
        if config.draws_per_update * n_slots * max(n_gbs, 16) ** 2 > _MAX_PAIRS:
            raise ValueError(
                f"a round of {config.draws_per_update} flights of {n_slots} slots could pass 2 GB: "
                "lower draws_per_update, or use fewer slots"
            )
        self._value = FlightValue(config.width)
        self.network: torch.nn.Module = self._value
        self.optimizer: torch.optim.Optimizer = torch.optim.Adam(self._value.parameters(), fused=True)
        self._agent, self._heuristic_rate = FlightAgent(self._value), self._mean_reward(baselines.heuristic)

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        self._env.np_random = rng
        flown = [collect(self._agent, self._env) for _ in range(self._config.draws_per_update)]
        slots, errors = Experience(*map(torch.cat, zip(*flown, strict=True))), []
        for _ in range(self._config.epochs):
            goals = targets(self._value, slots)
            for rows in torch.from_numpy(rng.permutation(len(goals))).split(self._config.batch_size):
                self.optimizer.zero_grad()
                (error := loss(self._value, slots, rows, goals)).backward()
                self.optimizer.step()
                errors.append(error.item())
        return {"value_error": float(np.mean(errors))}

    def validate(self) -> dict[str, float]:
        return {"rate": self._mean_reward(self._agent), "heuristic_rate": self._heuristic_rate}

    def _mean_reward(self, policy: Callable[..., np.ndarray]) -> float:
        env, rewards = self._validation, []
        for _ in range(self._config.validation_draws):
            env.reset()
            rewards += [env.step(policy(env.instance))[1] for _ in range(len(env.flight))]
        return float(np.mean(rewards))
