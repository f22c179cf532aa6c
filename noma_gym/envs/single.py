"""A game as a Gymnasium `Env`."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.envs.game import Game, Values
from noma_gym.envs.shell import Shell, given_draws
from noma_gym.instance import Instance, as_batch
from noma_gym.scenarios.keys import training_keys


class SingleEnv(Shell, gym.Env):
    """Copies and pickles carry the episode on, and leave the viewer behind."""

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(self, game: Game, render_mode: str | None) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise ValueError(f"render_mode must be None, 'human' or 'rgb_array', got {render_mode!r}")
        super().__init__(game, 1)
        self.render_mode = render_mode
        self.observation_space, self.action_space = game.observation_space, game.action_space
        self._viewer: Any = None

    @property
    def instance(self) -> Instance:
        """The draw on which the next action is chosen."""
        return self._game.instances(self._rows)[0]

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        given = given_draws(options, "instance")
        super().reset(seed=seed)
        if given is None:
            self._rules.start(training_keys(self.np_random, 1))
        else:
            self._rules.start_on(as_batch(given).take(self._rows), "instance")
        self._started = True
        return self._shown({})

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        game = self._game
        played = game.step(self._rows, game.check_actions("action", action, ())[None])
        observation, info = self._shown(played.report)
        return observation, played.rewards.item(), game.done.item(), False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from noma_gym.plots.viewer import Viewer  # loads matplotlib

            self._viewer = Viewer(self.render_mode, self.metadata["render_fps"])
        return self._viewer.render(*self._game.scene())

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
        self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}

    def _shown(self, report: Values) -> tuple[np.ndarray, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        values = self._rules.describe(self._rows) | report
        info = {name: value.item() if value.ndim == 1 else value[0].copy() for name, value in values.items()}
        return self._rules.observe(self._rows)[0], info
