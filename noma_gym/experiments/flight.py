"""Flights as a task for comparisons. An episode's rate is its mean reward for each slot."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from noma_gym._validation import check_labels
from noma_gym.baselines.flight import find_flight_optimum, hold, hysteresis, myopic
from noma_gym.baselines.flight.oracle import oracle_refusal
from noma_gym.experiments.rounding import rounded_batch
from noma_gym.experiments.task import Outcome, Policy
from noma_gym.instance import Instance
from noma_gym.scenarios.flight.data import Flight, Slot
from noma_gym.scenarios.flight.handover import count_handovers
from noma_gym.scenarios.flight.rewards import play_slots
from noma_gym.scenarios.flight.scenario import make_flight_scenario

POLICIES: dict[str, Policy] = {"hold": hold, "hysteresis": hysteresis, "myopic": myopic}


class FlightTask:
    """A `Task`. One-shot policies play it too, slot by slot."""

    name = "flight"
    rate_meaning = "mean reward for each slot, net of handovers"
    optimum_name = "oracle"
    default_episodes = 10

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        flights = self._flights = make_flight_scenario(**options)
        self._rounded, self.scenario = rounded, flights.scenario
        self.options = asdict(flights.scenario.config) | asdict(flights.config)
        self.optimum_refusal = oracle_refusal(
            flights.n_gbs, flights.max_streams, flights.n_slots, flights.config.perfect_knowledge
        )
        self.policies: Mapping[str, Policy] = POLICIES
        self.bounds: Mapping[str, Callable[[Any], Outcome]] = {}

    @property
    def default_policies(self) -> tuple[str, ...]:
        oracle = () if self.optimum_refusal else (self.optimum_name,)
        return ("hold", "heuristic", "optimal", "hysteresis", "myopic", *oracle)

    def draw(self, key: int) -> Flight:
        flight = self._flights.draw(key)
        if not self._rounded:
            return flight
        estimates = None if flight.estimates is None else rounded_batch(flight.estimates)
        return replace(flight, truth=rounded_batch(flight.truth), estimates=estimates)

    def first_instance(self, flight: Flight) -> Instance:
        return Slot(flight, 0, None)

    def play(self, flight: Flight, policy: Policy) -> Outcome:
        return _outcome(flight, fly(flight, policy))

    def optimum(self, flight: Flight) -> Outcome:
        best = find_flight_optimum(flight)
        played = _outcome(flight, best.assignments)
        bound = max(played.rate, best.upper_bound / len(flight))
        return replace(played, certified=best.certified, upper_bound=bound, n_decisions=len(flight))


def fly(flight: Flight, policy: Policy) -> np.ndarray:
    """(T, N) the labels that `policy` chooses, seeing one slot at a time."""
    plan = np.empty((len(flight), flight.truth.n_gbs), np.int64)
    for index in range(len(flight)):
        labels = policy(Slot(flight, index, plan[index - 1] if index else None))
        plan[index] = check_labels("a flight policy's assignment", labels, plan.shape[1:], flight.n_streams)
    return plan


def _outcome(flight: Flight, plan: np.ndarray) -> Outcome:
    handovers = np.append(0, count_handovers(plan[:-1], plan[1:]))
    played = play_slots(flight, plan, handovers)
    extras = {"sum_rate": float(played.sum_rates.mean()), "handovers_per_slot": float(handovers.mean())}
    if played.user_rate_losses is not None:
        extras["user_rate_loss"] = float(played.user_rate_losses.sum(axis=1).mean())
    return Outcome(float(played.rewards.mean()), bool(played.solutions.certified.all()), extras=extras)
