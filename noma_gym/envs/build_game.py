"""The options, draws, rewards and `info` that both forms of `NomaUavBuild-v0` share."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.beamforming.exact import solve_labels
from noma_gym.beamforming.gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.envs.build_episodes import BuildEpisodes, bare_rows
from noma_gym.envs.build_features import BOUND, observation_size
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import ScenarioConfig, make_scenario
from noma_gym.scenarios.options import refuse_unknown

_OWN_OPTIONS = ("look_ahead", "reward", "tolerance", "max_nodes", "render_mode")


class BuildGame:
    """A batch of episodes with its rewards. See docs/env-build.md for the options."""

    def __init__(
        self,
        n_threads: int = 1,
        *,
        look_ahead: bool = False,
        reward: str = "dense",
        tolerance: float = TOLERANCE,
        max_nodes: int | None = None,
        **options: Any,
    ) -> None:
        refuse_unknown(options, [*_OWN_OPTIONS, *(declared.name for declared in fields(ScenarioConfig))])
        if not isinstance(look_ahead, bool | np.bool_):
            raise ValueError(f"look_ahead must be true or false, got {look_ahead!r}")
        if reward not in ("dense", "sparse"):
            raise ValueError(f"reward must be 'dense' or 'sparse', got {reward!r}")
        self._look_ahead, self._dense, self.n_threads = bool(look_ahead), reward == "dense", n_threads
        self._accuracy = check_accuracy(tolerance, max_nodes)
        self.scenario = make_scenario(**options)
        self.n_gbs, self.n_antennas = self.scenario.n_gbs, self.scenario.n_antennas
        self.observation_space = spaces.Box(-BOUND, BOUND, (observation_size(self.n_gbs),), np.float32)
        self.action_space = spaces.Discrete(self.n_gbs + 1)
        self._episodes: BuildEpisodes | None = None

    @property
    def episodes(self) -> BuildEpisodes:
        if self._episodes is None:
            raise RuntimeError("call reset first: there is no episode yet")
        return self._episodes

    def start(self, batch: InstanceBatch, name: str) -> None:
        """Begin every episode anew. `name` is the option that `batch` came from, for errors."""
        if (batch.n_gbs, batch.n_antennas) != (self.n_gbs, self.n_antennas):
            raise ValueError(
                f"{name} must have the environment's size (N, M) = ({self.n_gbs}, {self.n_antennas}), "
                f"got ({batch.n_gbs}, {batch.n_antennas})"
            )
        self._episodes = BuildEpisodes(batch, self._look_ahead, self.n_threads)

    def restart(self, rows: np.ndarray, fresh: InstanceBatch) -> None:
        """Begin `rows` anew on `fresh`. It overwrites those rows of the batch that `start` was given."""
        self.episodes.restart(rows, _overwritten(self.episodes.batch, rows, fresh))

    def step(self, rows: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, SolutionBatch | None]:
        """The rewards (Q,), and the solutions of those of `rows` that ended, in order."""
        episodes = self.episodes
        paid = episodes.rates[rows] * self._dense
        episodes.step(rows, actions)
        due, ended = episodes.rates[rows] * self._dense, episodes.done[rows]
        if not ended.any():
            return due - paid, None
        # The last reward settles the difference between the estimates so far and the exact rate.
        due[ended] = (solutions := self.solve(rows[ended])).sum_rate
        return due - paid, solutions

    def solve(self, rows: np.ndarray) -> SolutionBatch:
        batch, labels = bare_rows(self.episodes.batch, rows), self.episodes.labels[rows]
        return solve_labels(batch, labels, min(self.n_gbs, self.n_antennas), *self._accuracy, self.n_threads)


def outcome(solved: Any) -> dict[str, Any]:
    """The entries that a last step adds to `info`, from one solution or a batch."""
    names = "assignment", "sum_rate", "rates", "certified", "infeasible"
    return {name: getattr(solved, name) for name in names}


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
