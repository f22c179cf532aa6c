"""The options, rewards and `info` of `NomaUavBuild-v0`, and a way for any baseline to play it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym._squashing import FEATURE_BOUND
from noma_gym._validation import check_labels, true_or_false
from noma_gym.envs.builder.episodes import BuildEpisodes
from noma_gym.envs.builder.observation import observation_size
from noma_gym.envs.core.budget_features import N_GBS_ENTRIES, N_PAIR_ENTRIES, budget_features
from noma_gym.envs.core.episodes import BOUND
from noma_gym.envs.core.game import Values, check_pairs
from noma_gym.envs.core.single import SingleEnv
from noma_gym.envs.core.stepwise import StepwiseGame
from noma_gym.envs.core.vector import NativeVectorEnv
from noma_gym.envs.one_shot.game import OneShotGame
from noma_gym.instance import Instance, InstanceBatch

_BYTES_PER_PAIR = 96  # the memory of an episode and its observation, for each pair of GBSs


class BuildGame(StepwiseGame):
    """The game behind `NomaUavBuildEnv`, which describes it."""

    suites = OneShotGame.suites
    episodes: BuildEpisodes

    def __init__(self, *, look_ahead: bool = False, reward: Any = "dense", **options: Any) -> None:
        self._look_ahead = true_or_false("look_ahead", look_ahead)
        super().__init__(reward, options)
        n_gbs = self.scenario.n_gbs
        model = self.scenario.model
        self._has_budget = model.loss_budget_bps_hz is not None
        if self.scenario.config.max_streams is not None and not model.changes_reward:
            logging.getLogger("noma_gym").warning(
                "max_streams has no effect on the builder, which opens as many streams as a draw can carry."
            )
        size = observation_size(n_gbs)
        if self._has_budget:
            size += N_GBS_ENTRIES * n_gbs + N_PAIR_ENTRIES * n_gbs**2
        elif model.beamformer is not None:
            model.note_exact_nulls("The builder's mask")
        self.observation_space = spaces.Box(-BOUND, BOUND, (size,), np.float32)
        self.action_space = spaces.Discrete(n_gbs + 1)

    def seen(self, batch: InstanceBatch) -> InstanceBatch:
        """Under a loss budget, only the other streams' decoders need nulls, as if no cell were occupied."""
        known = batch.known
        return (
            replace(known, occupied=np.zeros_like(known.occupied), backhaul=None)
            if self._has_budget
            else known
        )

    def observe(self, rows: np.ndarray) -> np.ndarray:
        of_moves = super().observe(rows)
        if not self._has_budget:
            return of_moves
        shown = budget_features(self.batch.known.take(rows))
        of_gbs = shown.of_gbs.reshape(len(rows), -1) * (BOUND / FEATURE_BOUND)
        return np.hstack([of_moves, of_gbs, shown.of_pairs.reshape(len(rows), -1)], dtype=np.float32)

    def check_capacity(self, n_episodes: int) -> None:
        check_pairs(self.scenario, n_episodes, _BYTES_PER_PAIR)

    def new_episodes(self, batch: InstanceBatch) -> BuildEpisodes:
        return BuildEpisodes(batch, self._look_ahead, self.n_threads)

    def actions_towards(self, name: str, assignments: Any, leading: tuple[int, ...]) -> np.ndarray:
        n_gbs = self.scenario.n_gbs
        labels = check_labels(name, assignments, (*leading, n_gbs), n_gbs)
        return self.episodes.actions_towards(labels.reshape(-1, n_gbs))

    def describe(self, rows: np.ndarray) -> Values:
        gains = {"look_ahead_gains": self.episodes.next_gains[rows]} if self._look_ahead else {}
        return super().describe(rows) | gains


class NomaUavBuildEnv(SingleEnv):
    """`NomaUavBuild-v0`: build the assignment of `NomaUav-v0`, one ground base station (GBS) at a time.

    One stream is open at any time. The agent adds the GBSs that are to decode it, and then closes it, which
    opens the next. A GBS that has not been added to any stream is free.

    **Observation.** A flat float32 vector in [-4, 4], with `14 + 26 N + 5 N^2` entries. It says how far the
    open stream is from being feasible, what each GBS would bring to it, and how alike the channels of each
    pair of GBSs are. `split_observation` gives those three parts. A loss budget adds `3 N + 2 N^2` entries
    after them.

    **Action.** `Discrete(N + 1)`. Action n < N adds GBS n to the open stream. Action N closes that stream, or
    ends the episode if it is empty. `action_masks()` and `info["action_mask"]` allow a GBS that is free and
    has a channel. They allow closing once the stream needs at most M - 1 nulls, and ending once a stream has
    been closed. A masked action counts as action N.

    **Reward.** The rewards of an episode add up to the sum rate of its final assignment in bit/s/Hz, from
    `solve`. By default each step pays the change in the rate, which can be negative.

    **End.** The episode terminates when an empty stream is closed, when no GBS is free, or when the closed
    streams have M decoders, since no further stream could be nulled at them all. That takes at most 2N steps,
    and the GBSs that are still free get the label 0. A time limit ends it too, with the assignment so far.

    **Info.** `action_mask` is (N + 1,) int8. The last step fills in the (N,) `assignment`, and `sum_rate`,
    `rates`, `certified` and `infeasible` as in `NomaUav-v0`. With look-ahead, `look_ahead_gains` is (N,), the
    open stream's gain for each watt if each free GBS joined it.

    Every field of `ScenarioConfig` and `ModelConfig` is an argument, such as `n_gbs` (N), `n_antennas` (M)
    and `power_dbm`. `__init__` gives those that all tasks share, such as `suite` and `render_mode`.

    Keyword Args:
        look_ahead (bool): Try each action with a quick solver, and put the results in the observation. That
            costs solver calls. It is False by default, and those entries are then 0.
        reward (str | Callable): "dense" (the default) pays at every step, and "sparse" pays all at the last.
            Your own function of the outcome is paid like "dense".

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("noma_gym:NomaUavBuild-v0")
        >>> observation, info = env.reset(seed=0)
        >>> for action in (0, 1, 2, 8, 3, 4, 5, 8):  # 8 closes a stream
        ...     observation, reward, terminated, truncated, info = env.step(action)
        >>> terminated, info["assignment"].tolist()
        (True, [1, 1, 1, 2, 2, 2, 0, 0])
    """

    game_type = BuildGame

    def action_towards(self, assignment: ArrayLike) -> int:
        """Find the next action of an episode that builds a given assignment, as for imitation learning.

        Args:
            assignment: (N,) labels from 0 to N. Its streams are renumbered from 1 without gaps, and GBSs with
                a zero channel are left out.

        Returns:
            An action from 0 to N.
        """
        return self._running.actions_towards("assignment", assignment, ()).item()


class NomaUavBuildVectorEnv(NativeVectorEnv):
    """B episodes of `NomaUavBuild-v0` in compiled batches, as `gym.make_vec` makes them.

    **Observation.** (B, size) float32. Each row describes one assignment so far, as in `NomaUavBuildEnv`.

    **Action.** (B,) whole numbers. n < N adds GBS n to the open stream, and N closes it or ends the episode.
    `action_masks()` is (B, N + 1).

    **Reward.** (B,) in bit/s/Hz. An episode's rewards add up to the sum rate of its final assignment.

    **End.** Each episode terminates when its assignment is complete, so they end at different steps.

    It takes `look_ahead`, `reward` and the fields of `ScenarioConfig` and `ModelConfig` as `NomaUavBuildEnv`
    does, and `__init__` gives the arguments of the batch.
    """

    game_type = BuildGame

    def action_towards(self, assignments: ArrayLike) -> np.ndarray:
        """Find the next action of each episode on the way to a given assignment.

        Args:
            assignments: (B, N) labels from 0 to N.

        Returns:
            (B,) actions from 0 to N.
        """
        return self._running.actions_towards("assignments", assignments, (self.num_envs,))


def play_episode(env: gym.Env, policy: Callable[[Instance], ArrayLike], **reset_arguments: Any) -> float:
    """Reset the builder, and build the assignment that a policy for single draws chooses.

    Args:
        env: A single `NomaUavBuild-v0`, with any wrappers that leave its actions alone.
        policy: A callable from an `Instance` to (N,) labels, such as a baseline.
        **reset_arguments: Passed to `env.reset`, such as `seed`.

    Returns:
        The sum of the episode's rewards, in bit/s/Hz.

    Examples:
        >>> import gymnasium as gym
        >>> from noma_gym import baselines
        >>> from noma_gym.envs.builder import play_episode
        >>> play_episode(gym.make("noma_gym:NomaUavBuild-v0"), baselines.heuristic, seed=0) > 0
        True
    """
    core = env.unwrapped
    if not isinstance(core, NomaUavBuildEnv):
        raise TypeError(f"env must be a single NomaUavBuild-v0, got {type(core).__name__}")
    env.reset(**reset_arguments)
    assignment = policy(core.instance)
    total = 0.0
    over = False
    while not over:
        _, reward, terminated, truncated, _ = env.step(core.action_towards(assignment))
        total += float(reward)
        over = terminated or truncated
    return total
