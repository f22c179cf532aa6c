"""Trains the mission agent with MaskablePPO, on the environment's own rewards."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from noma_agents.config import TrainConfig
from noma_agents.navigate.actor_critic import PlacesPolicy
from noma_agents.navigate.agent import NavigateAgent
from noma_agents.navigate.places import N_PLACE_FEATURES, OFFSETS, PLACE_FEATURE_BOUND, place_features
from noma_agents.ppo import logged_figures, prepare_round
from noma_agents.trainer import QUICK_SOLVER, numpy_weights
from noma_agents.vec_env import NativeVecEnv
from noma_gym.baselines.navigate import straight
from noma_gym.envs.navigate import NomaUavNavigateVectorEnv

_DISCOUNT = 0.97  # a horizon of about a mission
_GAE_LAMBDA = 0.85
_MAX_ROUND_SLOTS = 2**17  # at about 14 kB each
_LEAST_MINIBATCH = 2  # PPO normalises the advantages of each
_DEVIATIONS_PER_REWARD_UNIT = 4  # keeps returns near 1
_LEAST_REWARD_UNIT = 1e-9  # for rewards that never vary

# From the environments and their observations to a move for each mission.
_MovePolicy = Callable[[NomaUavNavigateVectorEnv, np.ndarray], Any]


class _PlacesVecEnv(NativeVecEnv):
    """Observes `place_features`, and gives (reward - reward_mean) / reward_unit."""

    def __init__(self, envs: NomaUavNavigateVectorEnv, reward_mean: float, reward_unit: float) -> None:
        super().__init__(envs)
        shape = len(OFFSETS), N_PLACE_FEATURES
        self.observation_space = gym.spaces.Box(-PLACE_FEATURE_BOUND, PLACE_FEATURE_BOUND, shape)
        self.reward_mean = reward_mean
        self.reward_unit = reward_unit
        self._scenario = envs.scenario

    def reset(self) -> np.ndarray:
        return self.features(super().reset())

    def step_wait(self) -> Any:
        observations, rewards, ended, infos = super().step_wait()
        return self.features(observations), (rewards - self.reward_mean) / self.reward_unit, ended, infos

    def features(self, observations: Any) -> np.ndarray:
        return place_features(np.asarray(observations), self._scenario.n_gbs, self._scenario.n_antennas)


class NavigateTrainer:
    """A `Trainer`. A draw is a whole mission, and a minibatch counts slots."""

    def __init__(self, options: dict[str, Any], config: TrainConfig) -> None:
        self._config = config
        self._options: dict[str, Any] = {**options, **QUICK_SOLVER, "n_threads": 1}
        envs = NomaUavNavigateVectorEnv(
            config.draws_per_update, autoreset_mode="SameStep", association="optimal", **self._options
        )
        self._n_slots = envs.n_slots
        self._slots_per_round = config.draws_per_update * envs.n_slots
        if self._slots_per_round > _MAX_ROUND_SLOTS:
            raise ValueError(
                f"a round of over {_MAX_ROUND_SLOTS:,} slots could pass 2 GB: lower draws_per_update"
            )
        self._heuristic_rate = self._validation_rewards("heuristic", _straight_moves).mean()
        straight_rewards = self._validation_rewards("optimal", _straight_moves)
        self._straight_rate = straight_rewards.mean()
        reward_unit = _DEVIATIONS_PER_REWARD_UNIT * straight_rewards.std() + _LEAST_REWARD_UNIT
        self._envs = _PlacesVecEnv(envs, self._straight_rate, reward_unit)
        self._ppo = MaskablePPO(
            PlacesPolicy,
            self._envs,
            n_steps=self._n_slots,
            batch_size=min(config.batch_size, max(self._slots_per_round, _LEAST_MINIBATCH)),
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
        seed = int(rng.integers(2**32))
        self._envs.seed(seed)
        np.random.seed(seed)  # Stable-Baselines3 shuffles with the global generator
        prepare_round(self._ppo, self._config.entropy_weight * (1 - progress))
        self._ppo.learn(self._slots_per_round, log_interval=None)  # type: ignore[arg-type]
        rate = self._ppo.rollout_buffer.rewards.mean() * self._envs.reward_unit + self._envs.reward_mean
        return {"training_rate": float(rate)} | logged_figures(self._ppo)

    def validate(self) -> dict[str, float]:
        agent = NavigateAgent(numpy_weights(self.network))

        def agent_moves(envs: NomaUavNavigateVectorEnv, observations: np.ndarray) -> np.ndarray:
            return agent.moves(self._envs.features(observations), envs.action_masks())

        return {
            "rate": self._validation_rewards("optimal", agent_moves).mean(),
            "heuristic_rate": self._heuristic_rate,
            "straight_rate": self._straight_rate,
        }

    def _validation_rewards(self, association: str, policy: _MovePolicy) -> np.ndarray:
        """(T, missions) the rewards on the validation missions."""
        count = self._config.validation_draws
        envs = NomaUavNavigateVectorEnv(
            count, split="validation", episodes=count, association=association, **self._options
        )
        observations, _ = envs.reset()
        rewards = []
        for _ in range(self._n_slots):
            observations, slot_rewards, *_ = envs.step(policy(envs, observations))
            rewards.append(slot_rewards)
        return np.array(rewards)


def _straight_moves(envs: NomaUavNavigateVectorEnv, observations: np.ndarray) -> list[int]:
    return [straight(situation) for situation in envs.call("instance")]
