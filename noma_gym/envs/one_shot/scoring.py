"""How single draws are scored, whichever environment a policy was trained on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noma_gym.baselines import bounds
from noma_gym.baselines.optimum import Optimum, find_optimum
from noma_gym.envs.core.game import Game, Values
from noma_gym.envs.core.scoring import BASELINES, Outcome, Scoring, outer_figures
from noma_gym.envs.one_shot.game import OneShotGame
from noma_gym.instance import Instance


def _joint_decoding(episode: Game) -> Outcome:
    draw = episode.instance(0)
    return Outcome(bounds.joint_decoding_rate(draw), True, extras={"dof": bounds.joint_decoding_dof(draw)})


def _zero_forcing(episode: Game) -> Outcome:
    draw = episode.instance(0)
    return _outcome(find_optimum(draw, noma=False), dof=bounds.zero_forcing_dof(draw))


class OneShotScoring(Scoring):
    """Any label up to N may be played, since dependent channels can carry more streams than J*."""

    game_type = OneShotGame
    name, rate_meaning, optimum_name = "one-shot", "mean sum rate", "optimal"
    default_policies = tuple(name for name in BASELINES if name != "optimal")
    agents = "agent", "agent-best-of-16"
    bounds = {"joint_decoding": _joint_decoding, "zero_forcing": _zero_forcing}  # noqa: RUF012

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        super().__init__(options, rounded)
        self.game.max_streams = self.game.scenario.n_gbs

    def figures(self, report: Values) -> dict[str, float]:
        return {"streams": int(np.count_nonzero(report["rates"]))}

    def optimum(self, episode: Game) -> Outcome:
        best = find_optimum(episode.instance(0))
        return _outcome(best, streams=int(best.assignment.max()), **_outer_figures(episode, best.assignment))

    def optimum_without_backhaul(self, episode: Game) -> Outcome:
        draw = episode.instance(0)
        return _outcome(find_optimum(Instance(draw.channels, draw.noise, draw.power, occupied=draw.occupied)))


def _outer_figures(episode: Game, assignment: np.ndarray) -> dict[str, float]:
    """An optimum holds no beams, so they are solved again, as those of a policy would be."""
    if episode.batch.outer is None:
        return {}
    solved = episode.solve(episode.batch, np.array([assignment], np.int64), int(assignment.max()))
    return outer_figures(episode.outer_values(episode.batch, solved))


def _outcome(best: Optimum, **extras: float) -> Outcome:
    return Outcome(float(best.sum_rate), bool(best.certified), float(best.upper_bound), extras)
