"""The options, draws, rewards and `info` of `NomaUavBuild-v0`."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym._validation import check_labels, numeric_array, require, true_or_false, whole_number
from noma_gym.beamforming.exact import solve_labels
from noma_gym.beamforming.gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.envs.builder.episodes import BuildEpisodes, bare_rows
from noma_gym.envs.builder.features import BOUND, observation_size
from noma_gym.envs.game import Game, Played, Values, check_option_names, check_pairs, solution_values
from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios import make_scenario


class BuildGame(Game):
    """Its episodes end at different times."""

    def __init__(
        self,
        n_threads: int,
        /,
        *,
        look_ahead: bool = False,
        reward: str = "dense",
        tolerance: float = TOLERANCE,
        max_nodes: int | None = None,
        **options: Any,
    ) -> None:
        check_option_names(options, ("look_ahead", "reward"))
        if reward not in ("dense", "sparse"):
            raise ValueError(f"reward must be 'dense' or 'sparse', got {reward!r}")
        self._look_ahead, self._dense = true_or_false("look_ahead", look_ahead), reward == "dense"
        self._accuracy, self.n_threads = check_accuracy(tolerance, max_nodes), n_threads
        self.scenario = make_scenario(**options)
        self._n_gbs = self.scenario.n_gbs
        self.observation_space = spaces.Box(-BOUND, BOUND, (observation_size(self._n_gbs),), np.float32)
        self.action_space = spaces.Discrete(self._n_gbs + 1)

    def check_capacity(self, n_episodes: int) -> None:
        check_pairs(self.scenario, n_episodes, 96)

    def start(self, keys: np.ndarray) -> None:
        self.start_on(self.scenario.draw(keys, self.n_threads), "a draw")

    def start_on(self, batch: InstanceBatch, name: str) -> None:
        self.check_size(batch, name)
        self.episodes = BuildEpisodes(batch, self._look_ahead, self.n_threads)
        self.done = self.episodes.done

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        fresh = self.scenario.draw(keys, self.n_threads)
        self.episodes.restart(rows, _overwritten(self.episodes.batch, rows, fresh))

    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        if not leading:
            action = actions.item() if isinstance(actions, np.ndarray) and actions.size == 1 else actions
            return np.array(whole_number(name, action, 0, self._n_gbs), np.int64)
        array = numeric_array(name, actions)
        if array.shape != leading:
            raise ValueError(f"{name} must have shape {leading}, got shape {array.shape}")
        valid = (array >= 0) & (array <= self._n_gbs) & (array == np.floor(array))
        require(name, array, valid, f"whole numbers from 0 to {self._n_gbs}")
        return array.astype(np.int64)

    def actions_towards(self, name: str, assignments: Any, leading: tuple[int, ...]) -> np.ndarray:
        labels = check_labels(name, assignments, (*leading, self._n_gbs), self._n_gbs)
        return self.episodes.actions_towards(labels.reshape(-1, self._n_gbs))

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        episodes = self.episodes
        if self.done[rows[0]]:  # a single environment, stepped past its end
            return Played(np.zeros(1), _report(self._solve(rows)))
        paid = episodes.rates[rows] * self._dense
        episodes.step(rows, actions)
        due, ended = episodes.rates[rows] * self._dense, self.done[rows]
        if not ended.any():
            return Played(due - paid, {})
        # The last reward settles the difference between the estimates so far and the exact rate.
        due[ended] = (solved := self._solve(rows[ended])).sum_rate
        return Played(due - paid, _report(solved), only_ended=True)

    def observe(self, rows: np.ndarray) -> np.ndarray:
        return self.episodes.observe(rows)

    def describe(self, rows: np.ndarray) -> Values:
        values: Values = {"action_mask": self.episodes.masks[rows].astype(np.int8)}
        if self._look_ahead:
            values["look_ahead_gains"] = self.episodes.next_gains[rows]
        return values

    def instances(self, rows: np.ndarray) -> InstanceBatch:
        return self.episodes.batch.take(rows)

    def scene(self) -> tuple[Instance, Solution | None, None]:
        started = self.episodes.labels[0].any()
        return self.episodes.batch[0], self._solve(np.zeros(1, np.int64))[0] if started else None, None

    def _solve(self, rows: np.ndarray) -> SolutionBatch:
        batch, labels = bare_rows(self.episodes.batch, rows), self.episodes.labels[rows]
        return solve_labels(
            batch, labels, min(self._n_gbs, batch.n_antennas), *self._accuracy, self.n_threads
        )


def _report(solved: SolutionBatch) -> Values:
    return {"assignment": solved.assignment} | solution_values(solved)


def _overwritten(old: Any, rows: np.ndarray, new: Any) -> Any:
    """A batch or its geometry. A user's generator may give an optional field to some draws only."""
    changes: dict[str, Any] = {}
    for name, fresh in vars(new).items():
        kept = getattr(old, name)
        if name == "antennas_wavelengths" or (kept is None and fresh is None):
            continue
        if name == "backhaul":
            changes[name] = np.zeros((len(old), *fresh.shape[1:]), bool) if kept is None else kept
            changes[name][rows] = False if fresh is None else fresh
        elif kept is None or fresh is None:
            changes[name] = None
        elif name == "geometry":
            _overwritten(kept, rows, fresh)
        else:
            kept[rows] = fresh
    return replace(old, **changes) if changes else old
