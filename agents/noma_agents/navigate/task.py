"""Trains the mission agent with MaskablePPO, on the environment's own rewards."""

from collections.abc import Callable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from noma_agents.config import TrainConfig
from noma_agents.navigate.network import PlacesPolicy
from noma_agents.navigate.places import N_FEATURES, OFFSETS, place_features
from noma_agents.navigate.policy import NavigateAgent
from noma_agents.task import QUICK, refuse_unused
from noma_agents.vec_env import NativeVecEnv
from noma_gym.baselines.navigate import straight
from noma_gym.envs.navigate import NomaUavNavigateVectorEnv

_BUILD_ONLY = ("tries_per_draw", "power_spread_db", "available_draws", "other_sizes")
_DISCOUNT, _GAE_LAMBDA = 0.97, 0.85
_MAX_STEPS = 2**17  # in a round, at about 14 kB each


class _Prepared(NativeVecEnv):
    """Observes `place_features`, and gives rewards less `mean` in a `unit` that keeps returns near 1."""

    def __init__(self, envs: NomaUavNavigateVectorEnv, mean: float, unit: float) -> None:
        super().__init__(envs)
        self.observation_space = gym.spaces.Box(-8, 8, (len(OFFSETS), N_FEATURES))
        self._size, self.mean, self.unit = (envs.scenario.n_gbs, envs.scenario.n_antennas), mean, unit

    def reset(self) -> np.ndarray:
        return place_features(np.asarray(super().reset()), *self._size)

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = super().step_wait()
        return (
            place_features(np.asarray(observations), *self._size),
            (rewards - self.mean) / self.unit,
            ended,
            infos,
        )


class NavigateTraining:
    """A `Task`. A draw is a whole mission, and a minibatch counts slots."""

    defaults: ClassVar[dict[str, Any]] = {
        "updates": 100,
        "width": 24,
        "learning_rate": 4e-3,
        "draws_per_update": 128,
        "epochs": 3,
        "batch_size": 256,
        "entropy_weight": 0.02,
        "validation_draws": 200,
        "validate_every": 25,
    }
    unused: ClassVar[tuple[str, ...]] = _BUILD_ONLY

    def __init__(self, options: dict[str, Any], config: TrainConfig) -> None:
        refuse_unused(config, self.unused, "missions")
        self._config = config
        self._options: dict[str, Any] = {**options, **QUICK, "n_threads": 1}
        envs = NomaUavNavigateVectorEnv(
            config.draws_per_update, autoreset_mode="SameStep", association="optimal", **self._options
        )
        self._n_slots, self._size = envs.n_slots, (envs.scenario.n_gbs, envs.scenario.n_antennas)
        if config.draws_per_update * self._n_slots > _MAX_STEPS:
            raise ValueError(f"a round of over {_MAX_STEPS:,} slots could pass 2 GB: lower draws_per_update")
        self._heuristic_rate = self._flown("heuristic", _straight_moves).mean()
        rewards = self._flown("optimal", _straight_moves)
        self._straight_rate = rewards.mean()
        self._envs = _Prepared(envs, rewards.mean(), 4 * rewards.std() + 1e-9)
        self._ppo = MaskablePPO(
            PlacesPolicy,
            self._envs,
            n_steps=self._n_slots,
            batch_size=min(config.batch_size, max(config.draws_per_update * self._n_slots, 2)),
            n_epochs=config.epochs,
            gamma=_DISCOUNT,
            gae_lambda=_GAE_LAMBDA,
            policy_kwargs={"width": config.width},
            device="cpu",
        )
        self._ppo.set_logger(Logger(None, []))
        self.network: torch.nn.Module = self._ppo.policy
        self.optimizer: torch.optim.Optimizer = self._ppo.policy.optimizer

    def update(self, rng: np.random.Generator, progress: float) -> dict[str, float]:
        seed, learning_rate = int(rng.integers(2**32)), self.optimizer.param_groups[0]["lr"]
        self._envs.seed(seed)
        np.random.seed(seed)  # Stable-Baselines3 shuffles with the global generator
        self._ppo.lr_schedule = lambda _: learning_rate
        self._ppo.ent_coef = self._config.entropy_weight * (1 - progress)
        self._ppo.learn(self._config.draws_per_update * self._n_slots, log_interval=None)  # type: ignore[arg-type]
        logged = self._ppo.logger.name_to_value
        return {
            "training_rate": float(
                self._ppo.rollout_buffer.rewards.mean() * self._envs.unit + self._envs.mean
            ),
            "entropy": -float(logged["train/entropy_loss"]),
            "kl_divergence": float(logged["train/approx_kl"]),
        }

    def validate(self) -> dict[str, float]:
        agent = NavigateAgent({name: weight.numpy() for name, weight in self.network.state_dict().items()})
        rewards = self._flown(
            "optimal", lambda envs, seen: agent.moves(place_features(seen, *self._size), envs.action_masks())
        )
        return {
            "rate": rewards.mean(),
            "heuristic_rate": self._heuristic_rate,
            "straight_rate": self._straight_rate,
        }

    def _flown(self, association: str, pilot: Callable[[Any, np.ndarray], Any]) -> np.ndarray:
        """(T, missions) the rewards on the validation missions."""
        count = self._config.validation_draws
        envs = NomaUavNavigateVectorEnv(
            count, split="validation", episodes=count, association=association, **self._options
        )
        observations, rewards = envs.reset()[0], []
        for _ in range(self._n_slots):
            observations, reward, *_ = envs.step(pilot(envs, observations))
            rewards.append(reward)
        return np.array(rewards)


def _straight_moves(envs: NomaUavNavigateVectorEnv, observations: np.ndarray) -> list[int]:
    return [straight(situation) for situation in envs.call("instance")]
