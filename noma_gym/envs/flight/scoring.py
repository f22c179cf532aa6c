"""How flights are scored. One-shot policies play them too, slot by slot."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noma_gym.baselines.flight import find_flight_optimum, hold, hysteresis, myopic
from noma_gym.baselines.flight.oracle import model_refusal, oracle_refusal
from noma_gym.envs.core.game import Values
from noma_gym.envs.core.scoring import Score, Scoring
from noma_gym.envs.flight.game import FlightGame
from noma_gym.scenarios.flight.slots import Slot


class FlightScoring(Scoring):
    """The optimum is the oracle's, which knows the whole flight."""

    game_type = FlightGame
    name = "flight"
    rate_meaning = "mean reward for each slot, net of handovers"
    optimum_name = "oracle"
    default_policies: tuple[str, ...] = "hold", "heuristic", "optimal", "hysteresis", "myopic"
    agents = ("flight-agent",)
    policies = {"hold": hold, "hysteresis": hysteresis, "myopic": myopic}  # noqa: RUF012

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        super().__init__(options, rounded)
        source = self.game.source
        model = source.scenario.model
        if model.changes_reward:  # the others would try every assignment in every slot
            self.default_policies = "hold", "heuristic", "local-search", "myopic"
        self.optimum_refusal = model_refusal(model, source.config.user_loss_weight) or oracle_refusal(
            source.n_gbs, source.max_streams, source.n_slots, source.config.perfect_knowledge
        )

    def figures(self, report: Values) -> dict[str, float]:
        figures = {"sum_rate": report["sum_rate"], "handovers_per_slot": report["handovers"]}
        return {name: float(values.mean()) for name, values in figures.items()}

    def optimum(self, episode: FlightGame) -> Score:
        best = find_flight_optimum(episode.flights)

        def plan(slot: Slot) -> np.ndarray:
            return best.assignments[slot.index]

        return self.play_plan(episode, plan, best.upper_bound, best.certified, episode.n_slots)
