"""Wrappers that list the GBSs from strongest to weakest, which plain networks learn from far faster."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from noma_gym.envs.core.game import LabellingGame
from noma_gym.envs.core.wrappers import VectorLayer


class RankByStrength(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Entry k of the action and block k of the observation belong to the k-th strongest GBS.

    Strength is as in `Instance.strengths`. A plain neural network learns far faster when the GBSs come in
    that order. `info` and `env.unwrapped.instance` keep the original order.

    Args:
        env: `NomaUav-v0` or `NomaUavFlight-v0`, before any wrapper that changes its spaces.

    Attributes:
        order: (N,) the GBS at each rank, in the latest observation.

    Examples:
        >>> import gymnasium as gym
        >>> from noma_gym.envs.wrappers import RankByStrength
        >>> env = RankByStrength(gym.make("noma_gym:NomaUav-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> bool(env.order[0] == env.unwrapped.instance.strengths.argmax())
        True
    """

    order: np.ndarray

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        game = _rankable_game(env, env.observation_space, env.action_space)
        self.order = np.arange(game.scenario.n_gbs)
        self._core: Any = env.unwrapped  # not its game, which a reset with new options replaces

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        """Begin an episode, and rank its GBSs.

        Args:
            seed: Passed on unchanged.
            options: Passed on unchanged.

        Returns:
            The ranked observation, and `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return self._rank(observation), info

    def step(self, action: Any) -> tuple[Any, ...]:  # type: ignore[override]
        """Play labels that are given by rank.

        Args:
            action: (N,) labels, with that of the strongest GBS first.

        Returns:
            The ranked observation, the reward, `terminated`, `truncated` and `info`.
        """
        by_rank = self._core.game.accept_actions("action", action, ())
        rank_of_gbs = self.order.argsort()
        observation, reward, terminated, truncated, info = self.env.step(by_rank[rank_of_gbs])
        return self._rank(observation), reward, terminated, truncated, info

    def _rank(self, observation: np.ndarray) -> np.ndarray:
        """The ranked observation. Its order is kept for the next action."""
        ranked, orders = self._core.game.observer.ranked(observation[None])
        self.order = orders[0]
        return ranked[0]


class VectorRankByStrength(VectorLayer):
    """`RankByStrength` for a native vector environment.

    Args:
        env: `NomaUav-v0` or `NomaUavFlight-v0` from `gym.make_vec`, before any wrapper that changes its
            spaces.

    Attributes:
        order: (B, N) the GBS at each rank, in the latest observations.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        game = _rankable_game(env, env.single_observation_space, env.single_action_space)
        self.order = np.tile(np.arange(game.scenario.n_gbs), (env.num_envs, 1))
        self._core: Any = env.unwrapped  # not its game, which a reset with new options replaces

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        """Begin the episodes, and rank the GBSs of each.

        Args:
            seed: Passed on unchanged.
            options: Passed on unchanged.

        Returns:
            The (B, size) ranked observations, and `info`.
        """
        observations, info = self.env.reset(seed=seed, options=options)
        ranked, self.order = self._core.game.observer.ranked(observations)
        return ranked, info

    def step(self, actions: Any) -> tuple[Any, ...]:  # type: ignore[override]
        """Play labels that are given by rank.

        Args:
            actions: (B, N) labels, with that of each episode's strongest GBS first.

        Returns:
            The ranked observations, the rewards, `terminated`, `truncated` and `info`. Any
                `info["final_obs"]` is ranked too.
        """
        by_rank = self._core.game.accept_actions("actions", actions, (self.num_envs,))
        rank_of_gbs = self.order.argsort()
        by_gbs = np.take_along_axis(by_rank, rank_of_gbs, axis=1)
        observations, rewards, terminated, truncated, info = self.env.step(by_gbs)
        observer = self._core.game.observer
        ranked, self.order = observer.ranked(observations)
        if "final_obs" in info:
            ended = info["_final_obs"]
            final, _ = observer.ranked(np.stack(info["final_obs"][ended]))
            info["final_obs"][ended] = np.fromiter(final, object, len(final))  # an object for each row
        return ranked, rewards, terminated, truncated, info


def _rankable_game(env: gym.Env | VectorEnv, observations: gym.Space, actions: gym.Space) -> LabellingGame:
    """The game inside `env`, whose spaces for one episode are given. Raises if it cannot be ranked."""
    game = getattr(env.unwrapped, "game", None)
    if not isinstance(game, LabellingGame):
        kind = type(env.unwrapped).__name__
        raise TypeError(
            f"to be ranked, env must be NomaUav-v0 or NomaUavFlight-v0, native if batched, got {kind}"
        )
    if observations != game.observation_space or actions.shape != game.action_space.shape:
        raise ValueError(
            "env must give its own observations and actions: rank before any wrapper that changes them"
        )
    return game
