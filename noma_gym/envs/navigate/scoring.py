"""How missions are scored. One-shot policies play them too, along the straight line."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from noma_gym._validation import check_labels
from noma_gym.baselines import navigate
from noma_gym.envs.core.game import Values
from noma_gym.envs.core.scoring import Outcome, Policy, Scoring
from noma_gym.envs.navigate.association import Association
from noma_gym.envs.navigate.game import NavigateGame
from noma_gym.envs.navigate.lattice import MOVES


class NavigateScoring(Scoring):
    game_type = NavigateGame
    name, episode_name, optimum_name = "navigate", "mission", "clairvoyant"
    rate_meaning = "mean reward for each slot"
    policies = {  # noqa: RUF012
        "straight": navigate.straight,
        "fly-hover-fly": navigate.fly_hover_fly,
        "greedy-move": navigate.greedy_move,
        "planner": navigate.planner,
        "mean-map": navigate.mean_map,
    }
    default_policies = ("heuristic", *policies)
    agents = ("navigate-agent",)
    shown_figures = {"energy_kj": "propulsion (kJ)", "megabits_per_joule": "Mbit/J"}  # noqa: RUF012

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        super().__init__(options, rounded)
        self.options |= vars(self.game.source.config)
        self.game.association = Association("optimal")
        self.optimum_refusal = navigate.oracle.oracle_refusal(self.game.source)

    def action(self, episode: Any, answer: Any) -> np.ndarray:
        """A move gets the optimal labels, and labels get the straight line's move."""
        n_gbs = episode.scenario.n_gbs
        if np.shape(answer) in ((), (1,)) and np.shape(answer) != (n_gbs,):
            return check_labels("its move", np.reshape(answer, ()), (), len(MOVES) - 1)
        if np.shape(answer) == (1 + n_gbs,):
            move, answer = check_labels("its move", answer[0], (), len(MOVES) - 1), answer[1:]
        else:
            move = np.array(navigate.straight(episode.instance(0)))
        return np.append(move, check_labels("its assignment", answer, (n_gbs,), episode.max_streams))

    def figures(self, report: Values) -> dict[str, float]:
        energy_j = report["energy_j"].sum()
        return {
            "sum_rate": float(report["sum_rate"].mean()),
            "energy_kj": float(energy_j / 1e3),
            "megabits_per_joule": float(report["bits_per_joule"] @ report["energy_j"] / energy_j / 1e6),
        }

    def optimum(self, episode: NavigateGame) -> Outcome:
        best = navigate.find_best_path(episode.missions[0])
        follow: Policy = lambda now: np.append(best.moves[now.index], best.assignments[now.index])  # noqa: E731
        played, n_slots = self.play(episode, follow), len(best.moves)
        bound = max(played.rate, best.upper_bound / n_slots)
        return replace(played, certified=best.certified, upper_bound=bound, n_decisions=n_slots)
