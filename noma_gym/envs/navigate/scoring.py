"""How missions are scored. One-shot policies play them too, along the straight line."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from noma_gym._validation import check_labels
from noma_gym.baselines import navigate
from noma_gym.baselines.by_name import Policy
from noma_gym.envs.core.game import Values
from noma_gym.envs.core.scoring import MASKED_MOVES, Score, Scoring
from noma_gym.envs.navigate.association import Association
from noma_gym.envs.navigate.game import LABELS, MOVE, NavigateGame
from noma_gym.scenarios.navigate.lattice import LAST_MOVE
from noma_gym.scenarios.navigate.situation import Situation


class NavigateScoring(Scoring):
    """The optimum is the clairvoyant's, which knows all future fading."""

    game_type = NavigateGame
    name = "navigate"
    episode_name = "mission"
    optimum_name = "clairvoyant"
    rate_meaning = "mean reward for each slot"
    policies = {  # noqa: RUF012
        "straight": navigate.straight,
        "fly-hover-fly": navigate.fly_hover_fly,
        "greedy-move": navigate.greedy_move,
        "planner": navigate.planner,
        "mean-map": navigate.mean_map,
    }
    default_policies = ("heuristic", *policies)
    has_paths = True
    agents = ("navigate-agent",)
    shown_figures = {"energy_kj": "propulsion (kJ)", "megabits_per_joule": "Mbit/J"}  # noqa: RUF012

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        super().__init__(options, rounded)
        model = self.game.scenario.model
        self.game.association = Association("local-search" if model.changes_reward else "optimal")
        if model.changes_reward:  # the optimum would try every assignment in every slot
            logging.getLogger("noma_gym").warning(
                f"With {model.reward_options}, a policy that only moves gets the labels of local-search."
            )
        self.optimum_refusal = navigate.oracle.oracle_refusal(self.game.source)

    def play(self, episode: Any, policy: Policy) -> Score:
        score = super().play(episode, policy)
        places, _ = episode.progress()
        return replace(score, places=places)

    def layout_marks(self, episode: NavigateGame) -> Any:
        from noma_gym.envs.navigate.picture import mission_marks  # loads matplotlib

        return mission_marks(episode.missions[0])

    def paths_figure(self, episode: NavigateGame, paths: list[tuple[str, Any]], width: Any) -> Any:
        from noma_gym.envs.navigate.picture import mission_map  # loads matplotlib
        from noma_gym.plots.paths import paths_figure

        return paths_figure(mission_map(episode.missions[0]), paths, width)

    def action(self, episode: Any, answer: Any) -> np.ndarray:
        """A move gets the association's labels, and labels get the straight line's move."""
        n_gbs = episode.scenario.n_gbs
        shape = np.shape(answer)
        is_move_alone = shape == () or (shape == (1,) and n_gbs != 1)
        if is_move_alone:
            return check_labels("its move", np.reshape(answer, ()), (), LAST_MOVE)
        if shape == (1 + n_gbs,):
            move = check_labels("its move", answer[MOVE], (), LAST_MOVE)
            labels = answer[LABELS]
        else:
            move = np.array(navigate.straight(episode.instance(0)))
            labels = answer
        return np.append(move, check_labels("its assignment", labels, (n_gbs,), episode.max_streams))

    def figures(self, report: Values) -> dict[str, float]:
        energy_j = report["energy_j"].sum()
        n_masked = int(report["replaced"].sum())
        return ({MASKED_MOVES: n_masked} if n_masked else {}) | {
            "sum_rate": float(report["sum_rate"].mean()),
            "energy_kj": float(energy_j / 1e3),
            "megabits_per_joule": float(report["bits_per_joule"] @ report["energy_j"] / energy_j / 1e6),
        }

    def optimum(self, episode: NavigateGame) -> Score:
        best = navigate.find_best_path(episode.missions[0])

        def plan(now: Situation) -> np.ndarray:
            return np.append(best.moves[now.index], best.assignments[now.index])

        return self.play_plan(episode, plan, best.upper_bound, best.certified, len(best.moves))
