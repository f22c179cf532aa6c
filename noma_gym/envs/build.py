"""`NomaUavBuild-v0`: an assignment built one GBS at a time. See docs/env-build.md."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from noma_gym._validation import check_labels, whole_number
from noma_gym.envs.build_features import split_observation
from noma_gym.envs.build_game import BuildGame, outcome
from noma_gym.instance import Instance, as_batch
from noma_gym.scenarios.keys import training_keys

__all__ = ["NomaUavBuildEnv", "play_episode", "split_observation"]


class NomaUavBuildEnv(gym.Env):
    """Action n < N adds GBS n to the open stream. Action N closes it, or ends the episode if it is empty."""

    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise ValueError(f"render_mode must be None, 'human' or 'rgb_array', got {render_mode!r}")
        self.render_mode = render_mode
        self._viewer: Any = None
        self._game, self._rows = BuildGame(1, **options), np.zeros(1, np.int64)
        self.scenario = self._game.scenario
        self.observation_space, self.action_space = self._game.observation_space, self._game.action_space

    @property
    def instance(self) -> Instance:
        return self._game.episodes.batch[0]

    def action_masks(self) -> np.ndarray:
        """(N + 1,) bool, the actions that make sense."""
        return self._game.episodes.masks[0].copy()

    def action_towards(self, assignment: ArrayLike) -> int:
        """The next action of an episode that builds `assignment` (N,)."""
        labels = check_labels("assignment", assignment, (self._game.n_gbs,), self._game.n_gbs)
        return int(self._game.episodes.actions_towards(labels[None])[0])

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        if unknown := set(options or ()) - {"instance"}:
            raise ValueError(f"options may hold only 'instance', got {sorted(map(str, unknown))}")
        super().reset(seed=seed)
        given = options.get("instance") if options else None
        batch = self.scenario.draw(training_keys(self.np_random, 1)) if given is None else as_batch(given)
        self._game.start(batch, "instance")
        return self._shown()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        if isinstance(action, np.ndarray) and action.size == 1:
            action = action.item()
        chosen = np.array([whole_number("action", action, 0, self._game.n_gbs)], np.int64)
        if self._game.episodes.done[0]:
            reward, solutions = 0.0, self._game.solve(self._rows)
        else:
            rewards, solutions = self._game.step(self._rows, chosen)  # type: ignore[assignment]
            reward = rewards.item()
        observation, info = self._shown()
        if solutions is not None:
            info |= outcome(solutions[0])
        return observation, reward, solutions is not None, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from noma_gym.plots.viewer import Viewer

            self._viewer = Viewer(self.render_mode, self.metadata["render_fps"])
        started = self._game.episodes.labels.any()
        return self._viewer.render(self.instance, self._game.solve(self._rows)[0] if started else None)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
        self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}

    def _shown(self) -> tuple[np.ndarray, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        episodes = self._game.episodes
        info = {"action_mask": episodes.masks[0].astype(np.int8)}
        if episodes.looks_ahead:
            info["look_ahead_gains"] = episodes.next_gains[0].copy()
        return episodes.observe(self._rows)[0], info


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
