"""How flights are scored. One-shot policies play them too, slot by slot."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from noma_gym.baselines.flight import find_flight_optimum, hold, hysteresis, myopic
from noma_gym.baselines.flight.oracle import oracle_refusal
from noma_gym.envs.core.game import Values
from noma_gym.envs.core.scoring import Outcome, Scoring
from noma_gym.envs.flight.game import FlightGame


class FlightScoring(Scoring):
    game_type = FlightGame
    name, rate_meaning, optimum_name = "flight", "mean reward for each slot, net of handovers", "oracle"
    default_policies = "hold", "heuristic", "optimal", "hysteresis", "myopic"
    agents = ("flight-agent",)
    policies = {"hold": hold, "hysteresis": hysteresis, "myopic": myopic}  # noqa: RUF012

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        super().__init__(options, rounded)
        source = self.game.source
        self.options |= vars(source.config)
        size = source.n_gbs, source.max_streams, source.n_slots
        self.optimum_refusal = oracle_refusal(*size, source.config.perfect_knowledge)

    def figures(self, report: Values) -> dict[str, float]:
        figures = {"sum_rate": report["sum_rate"], "handovers_per_slot": report["handovers"]}
        if "user_rate_losses" in report:
            figures["user_rate_loss"] = report["user_rate_losses"].sum(axis=1)
        return {name: float(values.mean()) for name, values in figures.items()}

    def optimum(self, episode: FlightGame) -> Outcome:
        best = find_flight_optimum(episode.flights)
        played = self.play(episode, lambda slot: best.assignments[slot.index])
        bound = max(played.rate, best.upper_bound / episode.n_slots)
        return replace(played, certified=best.certified, upper_bound=bound, n_decisions=episode.n_slots)
