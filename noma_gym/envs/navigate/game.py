"""The rules and the suites of `NomaUavNavigate-v0`."""

import logging
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from noma_gym._batches import overwritten
from noma_gym._squashing import FEATURE_BOUND
from noma_gym._validation import check_labels, numeric_array
from noma_gym.beamforming.outcome import Outcome
from noma_gym.beamforming.solution import Solution
from noma_gym.envs.core.game import (
    Game,
    MisfitError,
    Played,
    Values,
    blank_rates,
    check_backhaul_is_observed,
    check_budget_is_there,
    check_same_labels,
    rate_values,
)
from noma_gym.envs.core.observer import Observer
from noma_gym.envs.core.single import SingleEnv
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.core.vector import NativeVectorEnv
from noma_gym.envs.navigate.association import Association
from noma_gym.instance import Instance, InstanceBatch, as_batch
from noma_gym.scenarios import ScenarioConfig
from noma_gym.scenarios.model_config import ModelConfig
from noma_gym.scenarios.navigate.config import NavigateConfig
from noma_gym.scenarios.navigate.draws import MissionScenario
from noma_gym.scenarios.navigate.lattice import LAST_MOVE, MOVES
from noma_gym.scenarios.navigate.mission import Mission, current_instances
from noma_gym.scenarios.navigate.situation import Situation
from noma_gym.scenarios.navigate.view import view_size, write_view

MOVE = 0  # an action with labels has the move first
LABELS = slice(1, None)

_MOVE_GAPS = np.linalg.norm(MOVES[:, None] - MOVES, axis=2)  # between where two moves end


class _LastStep(NamedTuple):
    moves: np.ndarray
    outcome: Outcome


class NavigateGame(Game):
    """In a slot the UAV first transmits where it is, on the channels that it has seen, and then moves."""

    configs = ScenarioConfig, ModelConfig, NavigateConfig
    suites = (Suite("navigate-v1", series="navigate-v1", episodes=100),)
    default_episodes = 10

    def __init__(self, *, association: Any = None, observation: str = "features", **options: Any) -> None:
        self.source = MissionScenario.from_options(**options)
        self.scenario = self.source.scenario
        self.max_streams = self.source.max_streams
        self.association = None if association is None else Association(association)
        self._observer = Observer(self.scenario, observation)
        self._view_size = view_size(self.source.n_seen)
        if self.association is None:
            size = self._view_size + spaces.flatdim(self._observer.space)
            n_choices = [len(MOVES)] + [self.max_streams + 1] * self.scenario.n_gbs
            self.action_space = spaces.MultiDiscrete(n_choices)
        else:
            if observation != "features":
                logging.getLogger("noma_gym").warning(
                    "observation has no effect with an association, since the channels are then not shown."
                )
            size = self._view_size
            self.action_space = spaces.Discrete(len(MOVES))
        self.observation_space = spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (size,), np.float32)

    def check_capacity(self, n_episodes: int) -> None:
        self.source.check_memory(n_episodes)

    def draw(self, keys: np.ndarray) -> list[Mission]:
        return [self.source.draw(key, self.rounded) for key in keys.tolist()]

    def begin(self, missions: list[Mission], place: int | None = None, slot: int = 0) -> None:
        source = missions[0].source  # a user's situation brings its own
        count = len(missions)
        first_place = source.lattice.start if place is None else place
        self.missions = missions
        self.done = np.zeros(count, bool)
        self._slots = np.full(count, slot)
        self._paths = np.full((count, source.n_slots + 1), first_place)  # the place in each slot so far
        self._rates = np.zeros((count, source.n_slots))  # the sum rate in each, for pictures
        self._allowed = np.empty((count, len(MOVES)), bool)
        self._last: _LastStep | None = None
        self._arrive(np.arange(count))

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        if len(rows) == len(self.done):
            self.start(keys)
            return
        for row, mission in zip(rows.tolist(), self.draw(keys), strict=True):
            self.missions[row] = mission
        self.done[rows] = False
        self._slots[rows] = 0
        self._paths[rows] = self.source.lattice.start
        self._arrive(rows)

    def _arrive(self, rows: np.ndarray) -> None:
        """Draw what `rows` meet at their new places, and find the moves that are open from there."""
        slots = self._slots[rows]
        places = self._paths[rows, slots]
        drawn = current_instances([self.missions[row] for row in rows.tolist()], places, slots)
        self.batch = drawn if len(rows) == len(self.done) else overwritten(self.batch, rows, drawn)
        for row, place, slot in zip(rows.tolist(), places.tolist(), slots.tolist(), strict=True):
            self._allowed[row] = self.missions[row].allowed(place, slot)

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        if isinstance(given, InstanceBatch):
            raise MisfitError(
                f"missions take no batch as their {name}: a single environment can start on a Situation, "
                "and a list of seeds chooses each row's mission"
            )
        if not isinstance(given, Situation):
            raise MisfitError(
                "a mission takes no single draw as its instance. A model trained on it flies missions only: "
                "add --navigate, or navigate=True in Python"
            )
        super().check_fit(given, name)
        check_same_labels(given.n_streams, self.max_streams, name)
        check_budget_is_there(as_batch(given), self.scenario, name)
        if given.backhaul is not None:  # even with no link here, since the rest of its mission comes too
            check_backhaul_is_observed(self.scenario, name)
        if given.slots_left < 0:
            raise MisfitError(f"{name} comes after the end of its mission")

    def start_on(self, given: Any, name: str, rng: np.random.Generator) -> None:
        """A situation takes its own mission up from there."""
        self.check_fit(given, name)
        self.begin([given.mission], given.place, given.index)

    def check_actions(self, name: str, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        n_gbs = self.scenario.n_gbs
        if self.association is None:
            shape = (*leading, 1 + n_gbs)
            meaning = "a move and then a label for each GBS (with an association, the move alone)"
        else:
            shape = leading
            meaning = "the move alone, since the association chooses the labels"
        if (given := numeric_array(name, actions).shape) != shape:
            raise ValueError(f"{name} must have shape {shape}, {meaning}, got shape {given}")
        if self.association is not None:
            return check_labels(name, actions, leading, LAST_MOVE)
        checked = check_labels(name, actions, shape, max(len(MOVES), self.max_streams))
        check_labels(f"{name}'s move", checked[..., MOVE], leading, LAST_MOVE)
        check_labels(f"{name}'s labels", checked[..., LABELS], (*leading, n_gbs), self.max_streams)
        return checked

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        """`actions` are (Q,) moves for the association to complete, or (Q, 1 + N) moves and labels."""
        if self.done[rows[0]]:
            raise ResetNeeded("call reset: the mission has ended")
        source = self.missions[0].source
        batch = self.batch if len(rows) == len(self.done) else self.batch.take(rows)
        asked, labels = self._moves_and_labels(rows, batch, actions)
        # A masked move gives way to the allowed one that ends nearest to it.
        moves = np.where(self._allowed[rows], _MOVE_GAPS[asked], np.inf).argmin(axis=1)
        outcome = self.transmitter.outcome(batch, labels, self.max_streams)

        energies_j = source.energies_j[moves]
        bits = outcome.sum_rate * source.scenario.config.bandwidth_mhz * 1e6 * source.config.move_s
        report = rate_values(outcome) | self.loss_values(outcome)
        report |= {
            "move": moves,
            "replaced": moves != asked,
            "energy_j": energies_j,
            "bits_per_joule": bits / energies_j,
        }
        rewards = outcome.reward - source.move_charges[moves]
        rewards -= source.config.outer_loss_weight * report.get("outer_rate_loss", 0.0)

        self._rates[rows, self._slots[rows]] = outcome.sum_rate
        self._last = _LastStep(moves=moves, outcome=outcome)
        self._fly(rows, moves)
        return Played(rewards=rewards, report=report, outcome=outcome)

    def _moves_and_labels(
        self, rows: np.ndarray, batch: InstanceBatch, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The (Q,) moves that were asked for, and the (Q, N) labels. `batch` has the draws of `rows`."""
        if actions.ndim == 2:
            return actions[:, MOVE], actions[:, LABELS].copy()
        assert self.association is not None

        def situation(q: int) -> Situation:
            return self.instance(rows[q])

        return actions, self.association.labels(batch.known, situation, self.max_streams, self.transmitter)

    def _fly(self, rows: np.ndarray, moves: np.ndarray) -> None:
        """Make allowed `moves`, which ends the slot."""
        for row, slot, move in zip(rows.tolist(), self._slots[rows].tolist(), moves.tolist(), strict=True):
            self._paths[row, slot + 1] = self.missions[row].course.neighbours[self._paths[row, slot], move]
        self._slots[rows] += 1
        self.done = self._slots == self.missions[0].source.n_slots
        self._arrive(rows)

    def observe(self, rows: np.ndarray) -> np.ndarray:
        out = np.empty((len(rows), *self.observation_space.shape), np.float32)
        slots = self._slots[rows]
        places = self._paths[rows, slots]
        for view, row, place, slot in zip(out, rows.tolist(), places.tolist(), slots.tolist(), strict=True):
            write_view(self.missions[row], place, slot, view)
        if self.association is None:
            out[:, self._view_size :] = self._observer.observe(self.batch.known, rows, self.n_threads)
        return out

    def masks(self) -> np.ndarray:
        masks = super().masks()
        masks[:, : len(MOVES)] = self._allowed
        return masks

    def describe(self, rows: np.ndarray) -> Values:
        assert self.batch.geometry is not None
        return {
            "action_mask": self.masks()[rows].astype(np.int8),
            "position_m": self.batch.geometry.uav_m[rows],
        }

    def blank_report(self) -> dict[str, Any]:
        own = {"move": 0, "replaced": False, "energy_j": 0.0, "bits_per_joule": 0.0}
        return blank_rates(self.max_streams) | self.blank_losses() | own

    def instance(self, row: int) -> Situation:
        slot = self._slots.item(row)
        return Situation(self.missions[row], self._paths.item(row, slot), slot, self.batch.take([row]))

    def decision(self) -> np.ndarray | None:
        if self._last is None:
            return None
        return np.append(self._last.moves[0], self._last.outcome.designed.assignment[0])

    def follows(self, before: Any, decision: np.ndarray, instance: Any) -> bool:
        if not isinstance(instance, Situation) or instance.mission is not before.mission:
            return False
        reached = before.mission.course.neighbours[before.place, decision[MOVE]]
        return (instance.index, instance.place) == (before.index + 1, reached)

    def progress(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the first episode: the (t + 1,) places so far, and the (t,) sum rates earned there."""
        slot = self._slots.item(0)
        return self._paths[0, : slot + 1].copy(), self._rates[0, :slot].copy()

    def scene(self) -> tuple[Instance, Solution | None, None]:
        if self._last is None:
            return self.batch[0], None, None
        outcome = self._last.outcome
        return outcome.truth[0], outcome.delivered()[0], None


class NomaUavNavigateEnv(SingleEnv):
    """`NomaUavNavigate-v0`: fly the UAV to a goal by a deadline, and earn the sum rate on the way.

    The UAV moves on a square lattice that lies along the line from the start to the goal, and *ahead* means
    along that line. In each time slot it first transmits to the N ground base stations (GBSs) of its place,
    as in `NomaUav-v0`, and then moves. Spare time is best spent where the GBSs are strong and quiet.

    **Observation.** A flat float32 vector in [-8, 8]. It gives the goal, the time, the allowed moves, a 7 x 7
    map of link strength and the nearest cells, and `read_view` turns those into plain units. Without an
    `association`, the observation of `NomaUav-v0` for this place and slot follows.

    **Action.** `MultiDiscrete`, with a move and then a label for each GBS, where label j decodes stream j and
    0 decodes nothing. With an `association` it is `Discrete(9)`, the move alone. Move 0 hovers, move 1 goes
    ahead, and 2 to 8 go on anticlockwise in turns of 45 degrees. A move is masked if it would leave the
    lattice, touch a no-fly zone or leave too little time, and it then gives way to the nearest allowed one.

    **Reward.** The slot's best sum rate for the labels in bit/s/Hz, less `energy_weight` for each kJ of
    propulsion and `outer_loss_weight` for each bit/s/Hz that the outer cells lose. Both are 0 by default.

    **End.** The episode terminates after `deadline_slots` slots, always at the goal. Arriving early does not
    end it, and a step past the end raises `ResetNeeded`.

    **Info.** The keys of `NomaUav-v0`, and `action_mask`; the (3,) `position_m` that is now observed; the
    `move` that was made, and whether it `replaced` a masked one; and the slot's `energy_j` and
    `bits_per_joule`.

    Every field of `ScenarioConfig`, `ModelConfig` and `NavigateConfig` is an argument, except for a channel
    file or a generator, which have no positions. `help` on those classes lists them all. The main ones are
    below, and `__init__` gives those that all tasks share, such as `suite` and `render_mode`.

    Keyword Args:
        association (str | Callable | None): Who chooses the labels. It is None for the agent (the default), a
            callable from an `Instance` to labels, or the name of a policy for single draws, such as
            "optimal", "agent" or "module:callable".
        mission_length_m (float): The distance from the start to the goal, which is 1000 by default.
        deadline_slots (int): The length of an episode. By default it is twice what the straight line needs.
        no_fly_zones (str): A file of zones that the UAV must not touch.
        observation (str): "features" (the default) or "channels", as in `NomaUav-v0`.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("noma_gym:NomaUavNavigate-v0", association="heuristic")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(1)  # ahead
        >>> info["move"], info["replaced"], round(info["energy_j"])
        (1, False, 630)
    """

    metadata = SingleEnv.metadata | {"render_fps": 5}
    game_type = NavigateGame

    @property
    def mission(self) -> Mission:
        """The whole mission, its future included, for the oracle."""
        return self._running.missions[0]

    def _frame(self, viewer: Any) -> Any:
        from noma_gym.envs.navigate.picture import mission_frame  # loads matplotlib

        return viewer.show(lambda: mission_frame(self.mission, *self._running.progress()))


class NomaUavNavigateVectorEnv(NativeVectorEnv):
    """B missions of `NomaUavNavigate-v0` in batches, as `gym.make_vec` makes them.

    **Observation.** (B, size) float32. Each row is what one UAV knows, as in `NomaUavNavigateEnv`.

    **Action.** (B, 1 + N), a move from 0 to 8 and then a label for each GBS. With an `association` it is
    (B,), the moves alone.

    **Reward.** (B,) each slot's best sum rate in bit/s/Hz, less any charges for energy and outer cells.

    **End.** A mission terminates at its goal, after `n_slots` steps.

    It takes `association`, `observation` and the fields of `ScenarioConfig`, `ModelConfig` and
    `NavigateConfig` as `NomaUavNavigateEnv` does, and `__init__` gives the arguments of the batch. The
    associations "optimal" and "heuristic" are batched too, while any other is called once for each mission.
    """

    game_type = NavigateGame

    @property
    def n_slots(self) -> int:
        """The steps in every episode."""
        return self.game.source.n_slots  # type: ignore[attr-defined]

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Get what a single environment's attribute or method would give, for each mission.

        Args:
            name: The attribute or method. "instance" gives each `Situation`, and "mission" each `Mission`.
            *arguments: Passed to the method.
            **keywords: Passed to the method.

        Returns:
            A tuple of B values.
        """
        if name == "mission":
            return tuple(self._running.missions)
        return super().call(name, *arguments, **keywords)
