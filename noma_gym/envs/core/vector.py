"""A game as a natively batched Gymnasium `VectorEnv`."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from noma_gym._threads import thread_count
from noma_gym._validation import whole_number
from noma_gym.envs.core.game import Game, Values
from noma_gym.envs.core.old_gymnasium import mend_episode_statistics
from noma_gym.envs.core.shell import Shell
from noma_gym.instance import InstanceBatch, stack_instances
from noma_gym.scenarios.keys import training_keys


class NativeVectorEnv(Shell, VectorEnv):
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
        """Make B episodes that are drawn, observed and solved together. Every task takes these arguments.

        Args:
            num_envs: B, the number of episodes.
            autoreset_mode: When an episode that has ended starts again. With "NextStep", the next step does
                only that, and ignores its action. With "SameStep" it restarts at once, and its last results
                are in `info["final_obs"]` and `info["final_info"]`. With "Disabled", you reset it yourself.
            n_threads: How many threads to use. By default there is one for each core. It changes no result.
            render_mode: Must be None, since only a single environment renders.
            **options: Those of the single environment, including `suite`, `split`, `episodes`, `tolerance`
                and `max_nodes`. The builder and the editor take `max_episode_steps`, as in `gym.make`.
        """
        if render_mode is not None:
            raise ValueError(
                "render_mode needs the single environment, or gym.make_vec with vectorization_mode='sync'. "
                "That takes no n_threads, and takes autoreset_mode inside vector_kwargs"
            )
        if autoreset_mode not in (*AutoresetMode, *(mode.value for mode in AutoresetMode)):
            raise ValueError(
                f"autoreset_mode must be 'NextStep', 'SameStep' or 'Disabled', got {autoreset_mode!r}"
            )
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            mend_episode_statistics(NativeVectorEnv)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = whole_number("num_envs", num_envs, 1)
        step_limit = options.pop("max_episode_steps", None) if self.game_type.answers_at_end else None
        super().__init__(self.num_envs, thread_count(n_threads), options)
        if step_limit is not None:
            self.game.step_limit = whole_number("max_episode_steps", step_limit, 1)
        self.single_observation_space = self.game.observation_space
        self.single_action_space = self.game.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._own_generators: dict[int, np.random.Generator] = {}  # of the rows seeded from a list
        self._restarted = np.empty(0, np.int64)  # the rows that the last step restarted

    @property
    def instances(self) -> InstanceBatch:
        """A copy of the B draws on which the next actions are chosen."""
        return self._running.instances(self._rows)

    def action_masks(self) -> np.ndarray:
        """Say which actions make sense now.

        Returns:
            (B, choices) bool. Each row is what a single environment's `action_masks` would give.
        """
        return self._running.masks()

    def reset(self, *, seed: Any = None, options: dict | None = None) -> tuple[np.ndarray, dict]:
        """Begin every episode anew.

        Args:
            seed: One number for the whole batch, or a list of B. A row with its own seed plays what a single
                environment would, and None in the list leaves that row's random numbers as they are.
            options: Its entry "instances" holds B draws to play once, and "reset_mask" is a (B,) bool array
                of the only rows to reset. Any other entry changes that option from now on, provided that the
                spaces stay the same.

        Returns:
            The (B, size) observations and `info`.
        """
        options = options or {}
        changes = self._changes(options, "instances", "reset_mask")
        rows = self._masked_rows(options.get("reset_mask"))
        given = self._checked_instances(options.get("instances"))
        is_partial = len(rows) < self.num_envs
        if is_partial and (changes or given is not None):
            culprits = ", ".join(changes) or "instances"
            raise ValueError(f"{culprits} would change every row, so leave out reset_mask")

        if self._playlist is not None:  # a reset straight after an automatic one must not skip an episode
            self._playlist.take_back(np.intersect1d(rows, self._restarted))
            self._restarted = np.setdiff1d(self._restarted, rows)
        if seed is not None:
            if isinstance(seed, list | tuple) or np.ndim(seed) > 0:
                self._seed_each_row(seed, rows)
            else:
                self._seed_batch(seed, rows)

        if is_partial:
            self._running.restart(rows, self._keys(rows))
        else:
            self._start(changes, given, "instances")
        return self.game.observe(self._rows), self._described(self._rows)

    def step(self, actions: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict]:
        """Play one action in each episode.

        Args:
            actions: An element of `action_space`, with a row for each episode.

        Returns:
            The (B, size) observations, then the rewards, `terminated` and `truncated`, which are (B,) each,
                and `info`. An entry of `info` has a row for each episode, and the entry with an underscore
                before its name says which rows are filled.
        """
        game: Game = self._running
        chosen = game.accept_actions("actions", actions, (self.num_envs,))
        (restarting,) = game.done.nonzero()  # these ended in the step before, and ignore their actions
        (playing,) = (~game.done).nonzero()
        if len(restarting) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"episode {restarting[0]} has ended: reset it with options={{'reset_mask': ...}}"
            )

        # Play the episodes that are under way.
        rewards = np.zeros(self.num_envs)
        terminated = np.zeros(self.num_envs, bool)
        truncated = np.zeros(self.num_envs, bool)
        results = {}
        if len(playing):
            played = game.step(playing, chosen[playing] if len(restarting) else chosen)
            ended = playing[game.done[playing]]
            rewards[playing] = played.rewards
            terminated[ended] = True
            if game.step_limit is not None:
                truncated[ended] = game.at_step_limit(ended)
            results = self._batched_info(played.report, ended if played.only_ended else playing)
            if len(ended) and self.autoreset_mode is AutoresetMode.SAME_STEP:
                results = self._as_final(results, ended, terminated)
                restarting = ended

        # Start new episodes where they are due.
        if len(restarting):
            game.restart(restarting, self._keys(restarting))
        self._restarted = restarting

        observations = game.observe(self._rows)
        return observations, rewards, terminated, truncated, self._described(self._rows) | results

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Get what a single environment's attribute or method would give, for each episode.

        Args:
            name: The attribute or method, such as "instance" or "action_masks".
            *arguments: Passed to the method.
            **keywords: Passed to the method.

        Returns:
            A tuple of B values.
        """
        if name == "instance":
            return tuple(map(self._running.instance, range(self.num_envs)))
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        found = getattr(self, name)
        result = found(*arguments, **keywords) if callable(found) else found
        if isinstance(result, np.ndarray):  # it has a row for each episode
            return tuple(result)
        return (result,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Do the same as `call(name)`.

        Args:
            name: The attribute, such as "instance".

        Returns:
            A tuple of B values.
        """
        return self.call(name)

    def _masked_rows(self, mask: Any) -> np.ndarray:
        """The rows that a user's `reset_mask` picks, which are all if there is none."""
        if mask is None:
            return self._rows
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask must be ({self.num_envs},) bool with at least one True, got {mask!r}"
            )
        return np.flatnonzero(mask)

    def _checked_instances(self, given: Any) -> InstanceBatch | None:
        """A user's B draws as one batch, if there are any."""
        if given is None:
            return None
        batch = given if isinstance(given, InstanceBatch) else stack_instances(given)
        if len(batch) != self.num_envs:
            raise ValueError(f"instances must hold num_envs = {self.num_envs} draws, got {len(batch)}")
        return batch

    def _seed_each_row(self, seeds: Any, rows: np.ndarray) -> None:
        """Give a generator of its own to each of `rows` that has a seed in the list of B."""
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed must be one number or a list of {self.num_envs}, got {len(seeds)}")
        checked = {
            row: whole_number("seed", seeds[row], 0) for row in rows.tolist() if seeds[row] is not None
        }
        for row, seed in checked.items():
            self._own_generators[row], _ = seeding.np_random(seed)
        if self._playlist is not None:
            self._playlist.seek(checked)

    def _seed_batch(self, seed: int, rows: np.ndarray) -> None:
        """Seed the generator that the batch shares, and let `rows` draw from it."""
        super().reset(seed=seed)
        if self._own_generators:
            for row in rows.tolist():
                self._own_generators.pop(row, None)
        if self._playlist is not None:
            self._playlist.seek({row: seed + row for row in rows.tolist()})

    def _keys(self, rows: np.ndarray) -> np.ndarray:
        """The keys of the next episodes of `rows`. In training, a row with its own generator uses that."""
        keys = super()._keys(rows)
        if self._own_generators and self._playlist is None:
            for place, row in enumerate(rows.tolist()):
                if row in self._own_generators:
                    (keys[place],) = training_keys(self._own_generators[row], 1)
        return keys

    def _as_final(self, results: dict[str, Any], ended: np.ndarray, terminated: np.ndarray) -> dict[str, Any]:
        """The `info` of same-step mode, which keeps the last of the rows `ended` before they restart."""
        final_obs = np.full(self.num_envs, None)
        final_obs[ended] = np.fromiter(self.game.observe(ended), object, len(ended))  # an object for each row
        return {
            "final_obs": final_obs,
            "final_info": self._described(ended) | results,
            "_final_obs": terminated.copy(),
            "_final_info": terminated.copy(),
        }

    def _described(self, rows: np.ndarray) -> dict[str, Any]:
        """What `info` holds beside the observations of `rows`."""
        return self._batched_info(self.game.describe(rows), rows)

    def _batched_info(self, values: Values, rows: np.ndarray) -> dict[str, Any]:
        """`values` of `rows` as Gymnasium wants them: zeros elsewhere, and under _name a mask of `rows`."""
        filled = np.zeros(self.num_envs, bool)
        filled[rows] = True
        info = {}
        for name, value in values.items():
            if len(rows) == self.num_envs:
                info[name] = value.copy()
            else:
                info[name] = np.zeros((self.num_envs, *value.shape[1:]), value.dtype)
                info[name][rows] = value
            info[f"_{name}"] = filled.copy()
        return info
