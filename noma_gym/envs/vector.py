"""A game as a natively batched Gymnasium `VectorEnv`."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from noma_gym._threads import thread_count
from noma_gym._validation import whole_number
from noma_gym.envs.game import Game, Values
from noma_gym.envs.shell import Shell, given_draws
from noma_gym.instance import InstanceBatch, stack_instances
from noma_gym.scenarios.keys import training_keys

_MODES = AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP


class NativeVectorEnv(Shell, VectorEnv):
    """`num_envs` episodes, each of which restarts when it ends. The thread count changes no result."""

    metadata: dict[str, Any] = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    _game_type: ClassVar[Any]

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
        self.num_envs = whole_number("num_envs", num_envs, 1)
        game: Game = self._game_type(thread_count(n_threads), **options)
        game.check_capacity(self.num_envs)
        super().__init__(game, self.num_envs)
        self.single_observation_space, self.single_action_space = game.observation_space, game.action_space
        self.observation_space = batch_space(game.observation_space, self.num_envs)
        self.action_space = batch_space(game.action_space, self.num_envs)

    @property
    def instances(self) -> InstanceBatch:
        """A copy of the draws on which the next actions are chosen."""
        return self._game.instances(self._rows)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        given = given_draws(options, "instances")
        if isinstance(seed, list | tuple | np.ndarray):
            raise ValueError(f"seed must be one whole number, which serves the whole batch, got {seed!r}")
        super().reset(seed=seed)
        if given is None:
            self._rules.start(training_keys(self.np_random, self.num_envs))
        else:
            batch = given if isinstance(given, InstanceBatch) else stack_instances(given)
            if len(batch) != self.num_envs:
                raise ValueError(f"instances must hold num_envs = {self.num_envs} draws, got {len(batch)}")
            self._rules.start_on(batch.take(self._rows), "instances")
        self._started = True
        return self._rules.observe(self._rows), self._described(self._rows)

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        game: Game = self._game
        chosen = game.check_actions("actions", actions, (self.num_envs,))
        restarting, playing = np.flatnonzero(game.done), np.flatnonzero(~game.done)
        rewards, terminated, info = np.zeros(self.num_envs), np.zeros(self.num_envs, bool), {}
        if len(playing):
            played = game.step(playing, chosen[playing] if len(restarting) else chosen)
            rewards[playing], ended = played.rewards, playing[game.done[playing]]
            terminated[ended] = True
            info = self._scattered(played.report, ended if played.only_ended else playing)
            if len(ended) and self.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
                restarting, last = ended, np.full(self.num_envs, None)
                last[ended] = np.fromiter(game.observe(ended), object, len(ended))
                info = {"final_obs": last, "final_info": self._described(ended) | info}
                info |= {"_final_obs": terminated.copy(), "_final_info": terminated.copy()}
        if len(restarting):
            game.restart(restarting, training_keys(self.np_random, len(restarting)))
        truncated = np.zeros(self.num_envs, bool)
        return game.observe(self._rows), rewards, terminated, truncated, self._described(self._rows) | info

    def _described(self, rows: np.ndarray) -> dict[str, Any]:
        return self._scattered(self._rules.describe(rows), rows)

    def _scattered(self, values: Values, rows: np.ndarray) -> dict[str, Any]:
        """Gymnasium's batched `info`: zeros outside `rows`, and under _name the mask of those rows."""
        info, present = {}, np.zeros(self.num_envs, bool)
        present[rows] = True
        for name, value in values.items():
            if len(rows) == self.num_envs:
                info[name] = value.copy()
            else:
                info[name] = np.zeros((self.num_envs, *value.shape[1:]), value.dtype)
                info[name][rows] = value
            info[f"_{name}"] = present.copy()
        return info
