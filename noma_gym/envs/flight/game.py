"""The rules and the suites of `NomaUavFlight-v0`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym._batches import overwritten
from noma_gym.beamforming.solution import Solution
from noma_gym.envs.core.game import (
    LabellingGame,
    MisfitError,
    Played,
    Values,
    blank_rates,
    check_budget_is_there,
    check_same_labels,
    rate_values,
)
from noma_gym.envs.core.observer import Observer
from noma_gym.envs.core.single import SingleEnv
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.core.vector import NativeVectorEnv
from noma_gym.envs.flight.observation import N_OFFSETS, N_SHARED, FlightStates, write_flight_columns
from noma_gym.instance import Instance, InstanceBatch, as_batch
from noma_gym.scenarios import ScenarioConfig
from noma_gym.scenarios.flight.config import FlightConfig
from noma_gym.scenarios.flight.draws import FlightScenario
from noma_gym.scenarios.flight.handover import UNASSIGNED, count_handovers, roles_before
from noma_gym.scenarios.flight.slots import Flight, Slot, slot_rewards
from noma_gym.scenarios.layout import EAST_AND_NORTH
from noma_gym.scenarios.model_config import ModelConfig
from noma_gym.scenarios.rounding import rounded_batch


class _Followed(Instance):
    """A slot to be drawn on a map that moves with the UAV, and shows `view_radius_m` about it."""

    __slots__ = ("view_radius_m",)

    def __init__(self, instance: Instance, view_radius_m: float) -> None:
        self._batch = as_batch(instance)
        self.view_radius_m = view_radius_m


class FlightGame(LabellingGame):
    """Flights are drawn whole at the start, since no action changes a channel, and lie end to end."""

    configs = ScenarioConfig, ModelConfig, FlightConfig
    suites = (Suite("flight-v1", series="flight-v1", episodes=100),)
    default_episodes = 10

    def __init__(self, *, observation: str = "features", **options: Any) -> None:
        self.source = FlightScenario.from_options(**options)
        scenario = self.source.scenario
        gbs_extras = N_OFFSETS + scenario.max_streams + 1
        super().__init__(scenario, Observer(scenario, observation, gbs_extras, N_SHARED))
        self._changes_model = bool(scenario.model_config.given())

    def check_capacity(self, n_episodes: int) -> None:
        self.source.check_memory(n_episodes)

    def draw(self, keys: np.ndarray) -> Flight:
        flights = self.source.draw_joined(keys)
        return _with_batches(flights, rounded_batch) if self.rounded else flights

    def begin(self, flights: Flight, n_slots: int | None = None) -> None:
        self.flights = flights
        self.batch = flights.truth
        self.n_slots = n_slots or self.source.n_slots
        # Copying a slot's positions at every step would be wasted.
        self._without_geometry = _with_batches(flights, lambda batch: replace(batch, geometry=None))

        n_flights = len(flights) // self.n_slots
        self.done = np.zeros(n_flights, bool)
        self._last_outcome = None
        self._slots = self.n_slots * np.arange(n_flights)  # the row to play next; after the end, the last
        geometry = flights.truth.geometry
        assert geometry is not None
        self._states = FlightStates(
            uav_m=geometry.uav_m,
            heading_rad=geometry.heading_rad,
            gbs_m=geometry.gbs_m,
            moves=flights.moves,
            previous=np.full((n_flights, self.scenario.n_gbs), UNASSIGNED),
            n_played=np.zeros(n_flights, np.int64),
        )

    def restart(self, rows: np.ndarray, keys: np.ndarray) -> None:
        if len(rows) == len(self.done):
            self.start(keys)
            return
        fresh = self.draw(keys)
        slots = (self.n_slots * rows[:, None] + np.arange(self.n_slots)).ravel()
        overwritten(self.flights.truth, slots, fresh.truth)
        if self.flights.estimates is not None:
            overwritten(self.flights.estimates, slots, fresh.estimates)
        self.flights.moves[slots] = fresh.moves
        if self.flights.new_gbs is not None:
            self.flights.new_gbs[slots] = fresh.new_gbs
        self._slots[rows] = self.n_slots * rows
        self.done[rows] = False
        self._states.previous[rows] = UNASSIGNED
        self._states.n_played[rows] = 0

    def check_fit(self, given: Instance | InstanceBatch, name: str) -> None:
        if not isinstance(given, Slot):
            raise MisfitError(
                "a flight takes no single draw as its instance. A model trained on it plays flights only: "
                "add --flight, or flight=True in Python. For your own flights, give sites and a route"
            )
        super().check_fit(given, name)
        check_same_labels(given.n_streams, self.max_streams, name)
        check_budget_is_there(given._flight.truth, self.scenario, name)

    def _truth_of(self, given: Slot) -> InstanceBatch:
        return given._flight.truth

    def start_on(self, given: Any, name: str, rng: np.random.Generator) -> None:
        """A slot takes its own flight up from there."""
        self.check_fit(given, name)
        self.begin(given._flight, len(given._flight))
        self._slots[0] = given.index
        self._states.n_played[0] = given.index
        self._states.previous[0] = UNASSIGNED if given.last_action is None else given.last_action

    def step(self, rows: np.ndarray, actions: np.ndarray) -> Played:
        if self.done[rows[0]]:
            raise ResetNeeded("call reset: the flight has ended")
        playing = slice(None) if len(rows) == len(self.done) else rows  # a slice is the quicker index
        handovers = count_handovers(self._roles()[playing], actions)
        slots = self._without_geometry.take(self._slots[playing])
        outcome = self.transmitter.outcome(slots.truth, actions, slots.n_streams, slots.estimates)

        self._last_outcome = outcome
        self._states.previous[playing] = actions
        self._states.n_played[playing] += 1
        self.done = self._states.n_played == self.n_slots
        self._slots[playing] += ~self.done[playing]
        report = (
            rate_values(outcome) | {"handovers": handovers} | self._as_released(self.loss_values(outcome))
        )
        return Played(rewards=slot_rewards(slots, outcome, handovers), report=report, outcome=outcome)

    def _as_released(self, losses: dict[str, Any]) -> dict[str, Any]:
        """A flight that only has a delay keeps the keys of `info` that release 0.2.0 gave it."""
        if losses and not self._changes_model:
            losses.pop("user_rate_loss", None)
        return losses

    def observe(self, rows: np.ndarray) -> np.ndarray:
        slots = self._slots if len(rows) == len(self.done) else self._slots[rows]
        out = self.observer.observe(self.flights.known, slots, self.n_threads)
        states = self._states
        if self.flights.new_gbs is not None:
            states = states._replace(previous=self._roles())
        write_flight_columns(tuple(states), rows, slots, self.max_streams, self.observer.gbs_width, out)
        return out

    def describe(self, rows: np.ndarray) -> Values:
        if self.flights.new_gbs is None:
            return {}
        return {"new_gbs": self.flights.new_gbs[self._slots[rows]] & ~self.done[rows, None]}

    def _roles(self) -> np.ndarray:
        """(B, N) the labels that the next slot's GBSs had in the last, or UNASSIGNED."""
        last_actions = self._states.previous
        if self.flights.new_gbs is None:
            return last_actions
        under_way = (last_actions[:, 0] != UNASSIGNED) & ~self.done
        return roles_before(last_actions, self.flights.new_gbs[self._slots] & under_way[:, None])

    def blank_report(self) -> dict[str, Any]:
        losses = self._as_released(self.blank_losses(has_estimates=self.flights.estimates is not None))
        return blank_rates(self.max_streams) | {"handovers": 0} | losses

    def instances(self, rows: np.ndarray) -> InstanceBatch:
        return self.flights.known.take(self._slots[rows])

    def instance(self, row: int) -> Slot:
        flight = self.flights if len(self.done) == 1 else self.flight(row)
        index = self._slots.item(row) % self.n_slots
        previous = self._states.previous[row]
        return Slot(flight, index, None if previous[0] == UNASSIGNED else previous)

    def flight(self, row: int) -> Flight:
        """A copy of one episode's whole flight."""
        return self.flights.take(row * self.n_slots + np.arange(self.n_slots))

    def follows(self, before: Any, decision: np.ndarray, instance: Any) -> bool:
        if not isinstance(instance, Slot) or instance.last_action is None:
            return False
        is_next = instance._flight is before._flight and instance.index == before.index + 1
        return is_next and np.array_equal(instance.last_action, decision)

    def scene(self) -> tuple[Instance, Solution | None, np.ndarray]:
        states = self._states
        last_played = max(states.n_played.item(0) - 1, 0)
        instance = self.batch[last_played]
        if self.flights.new_gbs is not None:  # one radius for the whole flight, or a video would shake
            offsets_m = states.gbs_m[..., EAST_AND_NORTH] - states.uav_m[:, None, EAST_AND_NORTH]
            instance = _Followed(instance, float(np.abs(offsets_m).max()))
        return instance, self._last_beams(), states.uav_m


def _with_batches(flights: Flight, change: Callable[[InstanceBatch], InstanceBatch]) -> Flight:
    """The flights with `change` applied to their truth, and to any estimates."""
    estimates = None if flights.estimates is None else change(flights.estimates)
    return replace(flights, truth=change(flights.truth), estimates=estimates)


class NomaUavFlightEnv(SingleEnv):
    """`NomaUavFlight-v0`: choose an assignment in every time slot, while the UAV follows a route.

    Each slot poses the problem of `NomaUav-v0`. The channels drift from slot to slot, and there is a charge
    for each *handover*, which is a ground base station (GBS) that changes its role. So planning ahead pays.
    No action changes the route or the channels.

    **Observation.** That of `NomaUav-v0` for this slot, with more entries. Each GBS's block ends with how far
    ahead and to the left it lies, and its last label in one-hot form. The last six entries are the cosine and
    sine of the heading, the next move's distance, climb and turn, and the share of the flight that is left.

    **Action.** `MultiDiscrete`, with a label for each GBS. Label j decodes stream j, and 0 decodes nothing.

    **Reward.** The slot's best sum rate in bit/s/Hz, less `handover_cost_bps_hz` for each handover.
    Renumbering the streams is free, and so is the first slot.

    **End.** The episode terminates after the route's last slot. A further step raises `ResetNeeded`.

    **Info.** `handovers`, and the keys of `NomaUav-v0`. With `follow_uav`, `new_gbs` is (N,) bool and marks
    the GBSs that have just arrived. With imperfect channel knowledge, beams are designed on the estimate and
    `sum_rate` is what they earn on the true channel. `info` then also has the `expected_sum_rate`, and each
    GBS's `interference_w` and `user_rate_losses`. The reward loses `user_loss_weight` times those losses.

    Every field of `ScenarioConfig`, `ModelConfig` and `FlightConfig` is an argument, except for a channel
    file or a generator, which have no positions. `help` on those classes lists them all. The main ones are
    below, and `__init__` gives those that all tasks share, such as `suite` and `render_mode`.

    Keyword Args:
        n_slots (int): The length of a random route, which is 100 slots by default.
        route (str): A file with your own route or flight log, in place of a random one.
        handover_cost_bps_hz (float): The charge for each handover, which is 1 by default.
        follow_uav (bool): Choose the N GBSs anew in every slot, as a long route needs.
        observation (str): "features" (the default) or "channels", as in `NomaUav-v0`.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("noma_gym:NomaUavFlight-v0", n_slots=2)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([1, 1, 1, 1, 2, 2, 2, 2])
        >>> observation, reward, terminated, truncated, info = env.step([1, 1, 1, 2, 2, 2, 2, 2])
        >>> info["handovers"], round(info["sum_rate"] - reward, 6), terminated
        (1, 1.0, True)
    """

    metadata = SingleEnv.metadata | {"render_fps": 10}
    game_type = FlightGame

    @property
    def flight(self) -> Flight:
        """A copy of the whole flight, its future included, for the oracle."""
        return self._running.flight(0)


class NomaUavFlightVectorEnv(NativeVectorEnv):
    """B flights of `NomaUavFlight-v0` in compiled batches, as `gym.make_vec` makes them.

    **Observation.** (B, size) float32. Each row describes one flight's slot, as in `NomaUavFlightEnv`.

    **Action.** (B, N) labels. Label j makes a GBS decode stream j, and 0 makes it decode nothing.

    **Reward.** (B,) each slot's best sum rate in bit/s/Hz, less the charge for its handovers.

    **End.** A flight terminates after its last slot. All have the same number of slots.

    It takes `observation` and the fields of `ScenarioConfig`, `ModelConfig` and `FlightConfig` as
    `NomaUavFlightEnv` does, and `__init__` gives the arguments of the batch. Flights are drawn whole when
    they start, so memory grows with B times their length.
    """

    game_type = FlightGame

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Get what a single environment's attribute or method would give, for each flight.

        Args:
            name: The attribute or method. "instance" gives each `Slot`, and "flight" each whole `Flight`.
            *arguments: Passed to the method.
            **keywords: Passed to the method.

        Returns:
            A tuple of B values.
        """
        if name == "flight":
            return tuple(map(self._running.flight, range(self.num_envs)))
        return super().call(name, *arguments, **keywords)
