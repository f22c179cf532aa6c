"""A game as a Gymnasium `Env`."""

from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.envs.core.game import Values
from noma_gym.envs.core.shell import Shell
from noma_gym.envs.core.time_limit import hear_of_time_limits
from noma_gym.instance import as_batch


class SingleEnv(Shell, gym.Env):
    """Copies and pickles carry the episode on, and leave the viewer behind."""

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        """Make the environment. These arguments are the same for every task.

        Args:
            render_mode: None, "rgb_array" for frames from `render`, or "human" for a window.
            **options: The task's own options, the fields of its configs, and the keywords below.

        Keyword Args:
            suite (str): Play a fixed test set, such as "paper-33dbm-v1". It sets the scenario, and each reset
                gives its next episode.
            split (str): "train" for new draws without end, or "validation" or "test" for fixed lists of
                episodes. The default is "test" with a suite, and "train" without.
            episodes (int): The length of such a list.
            tolerance (float): The relative gap at which the reward counts as certified, as in `solve`.
            max_nodes (int): The solver's budget for each stream, as in `solve`. 0 gives up the proof for
                large groups, which saves much time. The rate is then still one that real beams reach.
        """
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise ValueError(f"render_mode must be None, 'human' or 'rgb_array', got {render_mode!r}")
        super().__init__(n_rows=1, n_threads=1, options=options)
        if self.game.answers_at_end:
            hear_of_time_limits()
        self.render_mode = render_mode
        self.observation_space = self.game.observation_space
        self.action_space = self.game.action_space
        self._viewer: Any = None

    @property
    def instance(self) -> Any:
        """The `Instance` on which the next action is chosen, which is what a baseline takes.

        In a flight it is a `Slot`, and in a mission a `Situation`.
        """
        return self._running.instance(0)

    def action_masks(self) -> np.ndarray:
        """Say which actions make sense now, in the form that sb3-contrib's `MaskablePPO` wants.

        Returns:
            A bool for each choice. For a `MultiDiscrete` action, the choices of its parts lie end to end.
        """
        return self._running.masks()[0]

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        """Begin an episode.

        Args:
            seed: Makes this episode and those after it repeat. On a fixed list of episodes, the first seed
                given stands for the first episode, and one that is k higher for the episode k later.
            options: Its entry "instance" is a draw to play in place of a new one. Any other entry changes
                that option from now on, as in `{"power_dbm": 23}`, provided that the spaces stay the same.

        Returns:
            The observation and `info`. That has the same keys as after a step, with zeros for the results.
        """
        changes: dict[str, Any] = {}
        given = None
        if options:
            changes = self._changes(options, "instance")
            given = options.get("instance")
        if given is not None:
            as_batch(given)  # refuses anything but an Instance
        super().reset(seed=seed)
        if seed is not None and self._playlist is not None:
            self._playlist.seek({0: seed})
        self._start(changes, given, "instance")
        return self._observation_and_info(report={})

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        """Play one action.

        Args:
            action: An element of `action_space`, as a number, a list, an array or a tensor. Axes of length 1
                do not matter.

        Returns:
            The observation, the reward, `terminated`, `truncated` (which is always False) and `info`.

        Raises:
            ValueError: If the action is outside the space. One inside it is never refused, even if masked.
        """
        game = self._running
        batch_of_one = game.accept_actions("action", action, ())[None]
        played = game.step(self._rows, batch_of_one)
        observation, info = self._observation_and_info(played.report)
        truncated = False
        return observation, played.rewards.item(), game.done.item(), truncated, info

    def render(self) -> Any:
        """Draw the episode as it stands.

        Returns:
            A (height, width, 3) uint8 frame if `render_mode` is "rgb_array", and otherwise None.
        """
        if self.render_mode is None:
            return None
        if self._viewer is None:
            from noma_gym.plots.viewer import Viewer  # loads matplotlib

            self._viewer = Viewer(self.render_mode, self.metadata["render_fps"])
        return self._frame(self._viewer)

    def _frame(self, viewer: Any) -> Any:
        """Draw on `viewer`. A task with a picture of its own overrides this."""
        return viewer.render(*self._running.scene())

    def close(self) -> None:
        """Free the figure and the window, if anything was rendered."""
        if self._viewer is not None:
            self._viewer.close()
        self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}

    def _observation_and_info(self, report: Values) -> tuple[np.ndarray, dict[str, Any]]:
        """The end of every reset and step. It also brings a window up to date."""
        if self.render_mode == "human":
            self.render()
        info = {} if report else self.game.blank_report()  # recorders such as Minari need the same keys
        batched_info = self.game.describe(self._rows) | report
        for name, value in batched_info.items():
            info[name] = value.item() if value.ndim == 1 else value[0].copy()
        return self.game.observe(self._rows)[0], info
