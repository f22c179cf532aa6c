"""`NomaUavFlight-v0`: an assignment in every slot of a route. See docs/env-flight.md."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym.beamforming.gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.envs.flight_features import N_SHARED, N_WHEREABOUTS, write_course
from noma_gym.envs.game import Played, check_option_names, solution_values
from noma_gym.envs.labelling import LabellingGame
from noma_gym.envs.observer import Observer
from noma_gym.envs.single import SingleEnv
from noma_gym.envs.vector import NativeVectorEnv
from noma_gym.instance import Instance, InstanceBatch
from noma_gym.scenarios.flight.config import FlightConfig
from noma_gym.scenarios.flight.data import Flight, Slot
from noma_gym.scenarios.flight.handover import count_handovers
from noma_gym.scenarios.flight.rewards import play_slots
from noma_gym.scenarios.flight.scenario import make_flight_scenario

__all__ = ["NomaUavFlightEnv", "NomaUavFlightVectorEnv"]


class FlightGame(LabellingGame):
    """B flights in step. They are drawn whole at the start, since no action changes a channel."""

    def __init__(
        self,
        n_threads: int,
        /,
        *,
        observation: str = "features",
        tolerance: float = TOLERANCE,
        max_nodes: int | None = None,
        **options: Any,
    ) -> None:
        check_option_names(options, ("observation",), FlightConfig)
        self._accuracy = check_accuracy(tolerance, max_nodes)
        self._source = make_flight_scenario(**options)
        scenario, self.n_slots = self._source.scenario, self._source.n_slots
        observer = Observer(scenario, observation, N_WHEREABOUTS + scenario.max_streams + 1, N_SHARED)
        super().__init__(scenario, observer, n_threads)

    def check_capacity(self, n_episodes: int) -> None:
        self._source.check_memory(n_episodes)

    def start(self, keys: np.ndarray) -> None:
        self.flights, self.done = self._source.draw_joined(keys), np.zeros(len(keys), bool)
        self._first_rows, self._n_played = self.n_slots * np.arange(len(keys)), 0
        self._previous = np.full((len(keys), self.scenario.n_gbs), -1)
        self._solved: SolutionBatch | None = None
        truth, estimates = self.flights.truth, self.flights.estimates
        # Copying a slot's positions at every step would be wasted.
        estimates = None if estimates is None else replace(estimates, geometry=None)
        self._bare = replace(self.flights, truth=replace(truth, geometry=None), estimates=estimates)

    def start_on(self, batch: InstanceBatch, name: str) -> None:
        raise ValueError(f"a flight takes no {name}: give sites and a route when making the environment")

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        if self._n_played == self.n_slots:
            raise ResetNeeded("call reset: the flight has ended")
        first = self._n_played == 0
        handovers = np.zeros(len(rows), np.int64) if first else count_handovers(self._previous, actions)
        slots = self._bare.take(self._first_rows + self._n_played)
        played = play_slots(slots, actions, handovers, *self._accuracy, self.n_threads)
        self._previous, self._solved, self._n_played = actions, played.solutions, self._n_played + 1
        self.done.fill(self._n_played == self.n_slots)
        report = solution_values(played.solutions) | {"handovers": handovers}
        if played.interference_w is not None and played.user_rate_losses is not None:
            delivered = {"sum_rate": played.sum_rates, "rates": played.rates}
            report |= delivered
            report |= {"interference_w": played.interference_w, "user_rate_losses": played.user_rate_losses}
            report["expected_sum_rate"] = played.solutions.sum_rate
            self._solved = SolutionBatch(**vars(played.solutions) | delivered)  # for pictures
        return Played(played.rewards, report)

    def observe(self, rows: np.ndarray) -> np.ndarray:
        slots, place = self._first_rows + self._index, self.flights.truth.geometry
        assert place is not None
        out = self.observer.observe(self.flights.known, slots, self.n_threads)
        course = place.uav_m, place.heading_rad, place.gbs_m, self.flights.moves, self._previous
        left = 1 - self._n_played / self.n_slots
        write_course(slots, *course, self.scenario.max_streams, left, self.observer.gbs_width, out)
        return out

    def instances(self, rows: np.ndarray) -> InstanceBatch:
        return self.flights.known.take(self._first_rows + self._index)

    def first_slot(self) -> Slot:
        return Slot(self.flights, self._index, self._previous[0] if self._n_played else None)

    def scene(self) -> tuple[Instance, Solution | None, np.ndarray]:
        truth = self.flights.truth
        assert truth.geometry is not None
        solution = None if self._solved is None else self._solved[0]
        return truth[max(self._n_played - 1, 0)], solution, truth.geometry.uav_m

    @property
    def _index(self) -> int:
        """The slot to be played next; after the end, the last one."""
        return min(self._n_played, self.n_slots - 1)


class NomaUavFlightEnv(SingleEnv):
    """The action labels each GBS, and the reward is the slot's best sum rate less the cost of handovers."""

    metadata = SingleEnv.metadata | {"render_fps": 10}

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        super().__init__(FlightGame(1, **options), render_mode)

    @property
    def instance(self) -> Slot:
        """What the UAV knows of the slot that comes next, with the previous assignment."""
        return self._game.first_slot()

    @property
    def flight(self) -> Flight:
        """A copy of the whole flight, its future included, for the oracle."""
        return self._game.flights.take(np.arange(self._game.n_slots))


class NomaUavFlightVectorEnv(NativeVectorEnv):
    """The natively batched form of `NomaUavFlight-v0`."""

    _game_type = FlightGame
