"""A game as a Gymnasium `Env`."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.envs.core.game import Values
from noma_gym.envs.core.shell import Shell
from noma_gym.instance import as_batch


class SingleEnv(Shell, gym.Env):
    """Copies and pickles carry the episode on, and leave the viewer behind."""

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise ValueError(f"render_mode must be None, 'human' or 'rgb_array', got {render_mode!r}")
        super().__init__(1, 1, options)
        self.render_mode = render_mode
        self.observation_space, self.action_space = self.game.observation_space, self.game.action_space
        self._viewer: Any = None

    @property
    def instance(self) -> Any:
        """The `Instance` on which the next action is chosen. In a flight it is a `Slot`."""
        return self._running.instance(0)

    def action_masks(self) -> np.ndarray:
        """Which actions make sense: bool, with a flag for each choice in the action space."""
        return self._running.masks()[0]

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        """Begin an episode. `options` may hold an `instance` to play, and options to change from now on."""
        changes, given = (
            (self._changes(options, "instance"), options.get("instance")) if options else ({}, None)
        )
        if given is not None:
            as_batch(given)  # refuses anything but an Instance
        super().reset(seed=seed)
        if seed is not None and self._playlist is not None:
            self._playlist.seek({0: seed})
        self._start(changes, given, "instance")
        return self._shown({})

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        game = self._running
        played = game.step(self._rows, game.check_actions("action", action, ())[None])
        observation, info = self._shown(played.report)
        return observation, played.rewards.item(), game.done.item(), False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from noma_gym.plots.viewer import Viewer  # loads matplotlib

            self._viewer = Viewer(self.render_mode, self.metadata["render_fps"])
        return self._frame(self._viewer)

    def _frame(self, viewer: Any) -> Any:
        return viewer.render(*self._running.scene())

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
        self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}

    def _shown(self, report: Values) -> tuple[np.ndarray, dict[str, Any]]:
        if self.render_mode == "human":
            self.render()
        info = {} if report else self.game.blank_report()  # recorders such as Minari need the same keys
        for name, value in (self.game.describe(self._rows) | report).items():
            info[name] = value.item() if value.ndim == 1 else value[0].copy()
        return self.game.observe(self._rows)[0], info
