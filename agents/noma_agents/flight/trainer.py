"""Trains the flight agent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from noma_agents.config import TrainConfig
from noma_agents.flight.agent import FlightAgent
from noma_agents.flight.experience import FlownSlots, bellman_targets, collect, value_loss
from noma_agents.flight.network import FlightValue
from noma_agents.trainer import QUICK_SOLVER
from noma_gym import baselines
from noma_gym.envs.flight import NomaUavFlightEnv

_MAX_SLOT_PAIRS = 2**22  # slots x N^2 in a round; the network holds some 400 bytes for each
_LEAST_COUNTED_GBS = 16  # with fewer, the GBSs' own features take more memory than their pairs


class FlightTrainer:
    """A `Trainer`. A draw is a whole flight, and a minibatch counts slots."""

    def __init__(self, options: dict[str, Any], config: TrainConfig) -> None:
        self._config = config
        self._env = NomaUavFlightEnv(**options, **QUICK_SOLVER)
        self._validation = NomaUavFlightEnv(split="validation", episodes=config.validation_draws, **options)
        self._env.reset()
        n_slots = len(self._env.flight)
        pairs_per_slot = max(self._env.scenario.n_gbs, _LEAST_COUNTED_GBS) ** 2
        if config.draws_per_update * n_slots * pairs_per_slot > _MAX_SLOT_PAIRS:
            raise ValueError(
                f"a round of {config.draws_per_update} flights of {n_slots} slots could pass 2 GB: "
                "lower draws_per_update, or use fewer slots"
            )
        self._value = FlightValue(config.width)
        self.network: torch.nn.Module = self._value
        self.optimizer: torch.optim.Optimizer = torch.optim.Adam(self._value.parameters(), fused=True)
        self._agent = FlightAgent(self._value)
        self._heuristic_rate = self._mean_reward(baselines.heuristic)

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        self._env.np_random = rng
        flights = [collect(self._agent, self._env) for _ in range(self._config.draws_per_update)]
        slots = FlownSlots(*map(torch.cat, zip(*flights, strict=True)))
        errors = []
        for _ in range(self._config.epochs):
            targets = bellman_targets(self._value, slots)  # held fixed through an epoch
            for rows in torch.from_numpy(rng.permutation(len(targets))).split(self._config.batch_size):
                self.optimizer.zero_grad()
                error = value_loss(self._value, slots, rows, targets)
                error.backward()
                self.optimizer.step()
                errors.append(error.item())
        return {"value_error": float(np.mean(errors))}

    def validate(self) -> dict[str, float]:
        return {"rate": self._mean_reward(self._agent), "heuristic_rate": self._heuristic_rate}

    def _mean_reward(self, policy: Callable[..., np.ndarray]) -> float:
        """For a slot of the validation flights."""
        env = self._validation
        rewards = []
        for _ in range(self._config.validation_draws):
            env.reset()
            for _ in range(len(env.flight)):
                _, reward, *_ = env.step(policy(env.instance))
                rewards.append(reward)
        return float(np.mean(rewards))
