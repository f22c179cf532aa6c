"""The natively batched form of `NomaUavBuild-v0`."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from noma_gym._threads import thread_count
from noma_gym._validation import check_labels, numeric_array, require, whole_number
from noma_gym.envs.build_game import BuildGame, outcome
from noma_gym.instance import InstanceBatch, stack_instances
from noma_gym.scenarios.keys import training_keys

_MAX_PAIRS = 2**25  # about 100 bytes each
_MODES = AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP


class NomaUavBuildVectorEnv(VectorEnv):
    """`num_envs` episodes, each of which restarts when it ends. The thread count changes no result."""

    metadata: dict[str, Any] = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        n_threads: int | None = None,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError("render_mode needs the single environment, or vectorization_mode='sync'")
        if autoreset_mode not in (*_MODES, *(mode.value for mode in _MODES)):
            raise ValueError(f"autoreset_mode must be 'NextStep' or 'SameStep', got {autoreset_mode!r}")
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        game = self._game = BuildGame(thread_count(n_threads), **options)
        self.scenario = game.scenario
        most = _MAX_PAIRS // (game.n_gbs * max(game.n_gbs, game.n_antennas, 16))
        self.num_envs = whole_number("num_envs", num_envs, 1, most)
        self.single_observation_space, self.single_action_space = game.observation_space, game.action_space
        self.observation_space = batch_space(game.observation_space, self.num_envs)
        self.action_space = batch_space(game.action_space, self.num_envs)
        self._rows = np.arange(self.num_envs)

    @property
    def instances(self) -> InstanceBatch:
        """A copy of the instances being played."""
        return self._game.episodes.batch.take(self._rows)

    def action_masks(self) -> np.ndarray:
        """(B, N + 1) bool, the actions that make sense."""
        return self._game.episodes.masks.copy()

    def action_towards(self, assignments: ArrayLike) -> np.ndarray:
        """(B,) the next actions of episodes that build `assignments` (B, N)."""
        shape = self.num_envs, self._game.n_gbs
        return self._game.episodes.actions_towards(check_labels("assignments", assignments, shape, shape[1]))

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        if unknown := set(options or ()) - {"instances"}:
            raise ValueError(f"options may hold only 'instances', got {sorted(map(str, unknown))}")
        super().reset(seed=seed)
        given = options.get("instances") if options else None
        if given is None:
            batch = self._draw(self.num_envs)
        else:
            batch = given if isinstance(given, InstanceBatch) else stack_instances(given)
            if len(batch) != self.num_envs:
                raise ValueError(f"instances must hold num_envs = {self.num_envs} draws, got {len(batch)}")
        self._game.start(batch.take(self._rows), "instances")  # a copy, since restarts overwrite its rows
        return self._game.episodes.observe(self._rows), self._info()

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        chosen, episodes = self._checked(actions), self._game.episodes
        waiting, playing = np.flatnonzero(episodes.done), np.flatnonzero(~episodes.done)
        rewards = np.zeros(self.num_envs)
        rewards[playing], solutions = self._game.step(playing, chosen[playing])
        terminated = episodes.done.copy()
        terminated[waiting] = False
        ending = {} if solutions is None else _scattered(outcome(solutions), terminated)
        if ending and self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
            waiting, last = np.flatnonzero(terminated), np.full(self.num_envs, None)
            for row, observation in zip(waiting, episodes.observe(waiting), strict=True):
                last[row] = observation
            ending = {"final_obs": last, "final_info": self._info(waiting) | ending}
            ending |= {"_final_obs": terminated.copy(), "_final_info": terminated.copy()}
        if len(waiting):
            self._game.restart(waiting, self._draw(len(waiting)))
        truncated = np.zeros(self.num_envs, bool)
        return episodes.observe(self._rows), rewards, terminated, truncated, self._info() | ending

    def _draw(self, count: int) -> InstanceBatch:
        return self.scenario.draw(training_keys(self.np_random, count), self._game.n_threads)

    def _checked(self, actions: ArrayLike) -> np.ndarray:
        array, highest = numeric_array("actions", actions), self._game.n_gbs
        if array.shape != (self.num_envs,):
            raise ValueError(f"actions must have shape ({self.num_envs},), got shape {array.shape}")
        valid = (array >= 0) & (array <= highest) & (array == np.floor(array))
        require("actions", array, valid, f"whole numbers from 0 to {highest}")
        return array.astype(np.int64)

    def _info(self, rows: np.ndarray | slice = slice(None)) -> dict[str, Any]:
        episodes, present = self._game.episodes, np.zeros(self.num_envs, bool)
        present[rows] = True
        values: dict[str, np.ndarray] = {"action_mask": episodes.masks[rows].astype(np.int8)}
        if episodes.looks_ahead:
            values["look_ahead_gains"] = episodes.next_gains[rows]
        return _scattered(values, present)


def _scattered(values: dict[str, np.ndarray], present: np.ndarray) -> dict[str, Any]:
    """Gymnasium's batched `info`: zeros where an entry is not `present` (B,), and that mask under _name."""
    info = {}
    for name, value in values.items():
        info[name], info[f"_{name}"] = np.zeros((len(present), *value.shape[1:]), value.dtype), present.copy()
        info[name][present] = value
    return info
