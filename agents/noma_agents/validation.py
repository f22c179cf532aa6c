"""How a run on single draws is judged while it trains."""

from typing import Any

from noma_agents.builder.agent import Agent
from noma_gym import baselines, solve_batch
from noma_gym.scenarios import Scenario
from noma_gym.scenarios.keys import validation_keys

_NODES = 200  # real beams reach these rates; a proof for a large group would only cost time


class Validation:
    """Fixed draws of a scenario, and the heuristic's rate on them."""

    def __init__(self, scenario: Scenario, n_draws: int) -> None:
        self._draws = scenario.draw(validation_keys(n_draws))
        self._heuristic_rate = self._mean_rate([baselines.heuristic(draw) for draw in self._draws])

    def figures(self, agent: Agent) -> dict[str, float]:
        """What `Trainer.validate` returns."""
        return {"rate": self._mean_rate(agent.assign(self._draws)), "heuristic_rate": self._heuristic_rate}

    def _mean_rate(self, assignments: Any) -> float:
        return float(solve_batch(self._draws, assignments, max_nodes=_NODES, n_threads=1).sum_rate.mean())
