"""The Gymnasium shells, with the masks and a way for any baseline to play."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from noma_gym.envs.builder.game import BuildGame
from noma_gym.envs.single import SingleEnv
from noma_gym.envs.vector import NativeVectorEnv
from noma_gym.instance import Instance


class NomaUavBuildEnv(SingleEnv):
    """Action n < N adds GBS n to the open stream. Action N closes it, or ends the episode if it is empty."""

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        super().__init__(BuildGame(1, **options), render_mode)

    def action_masks(self) -> np.ndarray:
        """(N + 1,) bool, the actions that make sense."""
        return self._game.episodes.masks[0].copy()

    def action_towards(self, assignment: ArrayLike) -> int:
        """The next action of an episode that builds `assignment` (N,)."""
        return self._game.actions_towards("assignment", assignment, ()).item()


class NomaUavBuildVectorEnv(NativeVectorEnv):
    """The natively batched form of `NomaUavBuild-v0`."""

    _game_type = BuildGame

    def action_masks(self) -> np.ndarray:
        """(B, N + 1) bool, the actions that make sense."""
        return self._game.episodes.masks.copy()

    def action_towards(self, assignments: ArrayLike) -> np.ndarray:
        """(B,) the next actions of episodes that build `assignments` (B, N)."""
        return self._game.actions_towards("assignments", assignments, (self.num_envs,))


def play_episode(env: gym.Env, policy: Callable[[Instance], ArrayLike], **reset_arguments: Any) -> float:
    """Reset `env`, build the assignment that any one-shot `policy` chooses, and return the summed reward."""
    core = env.unwrapped
    if not isinstance(core, NomaUavBuildEnv):
        raise TypeError(f"env must be a single NomaUavBuild-v0, got {type(core).__name__}")
    env.reset(**reset_arguments)
    assignment, total, over = policy(core.instance), 0.0, False
    while not over:
        _, reward, terminated, truncated, _ = env.step(core.action_towards(assignment))
        total, over = total + float(reward), terminated or truncated
    return total
