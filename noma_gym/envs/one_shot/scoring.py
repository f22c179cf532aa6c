"""How single draws are scored, whichever environment a policy was trained on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from noma_gym.baselines import bounds
from noma_gym.baselines.by_name import BASELINES
from noma_gym.baselines.optimum import Optimum, find_optimum
from noma_gym.baselines.optimum.ceiling import rate_ceiling
from noma_gym.beamforming.group_gains import TOLERANCE
from noma_gym.envs.core.game import Game, Values
from noma_gym.envs.core.scoring import Score, Scoring, outer_figures
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.one_shot.game import OneShotGame
from noma_gym.envs.one_shot.records import RECORD_TRANSMITTER, shipped_records
from noma_gym.instance import Instance


def _joint_decoding(episode: Game) -> Score:
    draw = episode.instance(0)
    extras: dict[str, float] = {"dof": bounds.joint_decoding_dof(draw)}
    return Score(rate=bounds.joint_decoding_rate(draw), certified=True, extras=extras)


def _zero_forcing(episode: Game) -> Score:
    draw = episode.instance(0)
    return _score_of(find_optimum(draw, noma=False), dof=bounds.zero_forcing_dof(draw))


class OneShotScoring(Scoring):
    """Any label up to N may be played, since dependent channels can carry more streams than J*."""

    game_type = OneShotGame
    name = "one-shot"
    rate_meaning = "mean sum rate"
    optimum_name = "optimal"
    default_policies = tuple(name for name in BASELINES if name != "optimal")
    agents = "agent", "agent-best-of-16", "builder-agent"
    bounds = {"joint_decoding": _joint_decoding, "zero_forcing": _zero_forcing}  # noqa: RUF012

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        super().__init__(options, rounded)
        self.game.max_streams = self.game.scenario.n_gbs
        self._records: dict[int, tuple[np.ndarray, float]] = {}  # labels and bound, by key

    @classmethod
    def of_suite(cls, suite: Suite) -> Self:
        scoring = super().of_suite(suite)
        if (records := shipped_records(suite)) is not None:
            pairs = zip(records.labels, records.upper_bounds.tolist(), strict=True)
            scoring._records = dict(zip(suite.keys().tolist(), pairs, strict=True))
        return scoring

    def draw(self, key: int) -> Any:
        episode = super().draw(key)
        episode.record = self._records.get(key)
        return episode

    def figures(self, report: Values) -> dict[str, float]:
        return {"streams": int(np.count_nonzero(report["rates"]))}

    def optimum(self, episode: Any) -> Score:
        draw = episode.instance(0)
        best = find_optimum(draw) if episode.record is None else _solved_record(draw, *episode.record)
        extras = {"streams": int(best.assignment.max())} | _outer_figures(episode, best.assignment)
        return replace(_score_of(best, **extras), stored=episode.record is not None)

    def optimum_without_backhaul(self, episode: Game) -> Score:
        """The best that could be done on the same draw if no GBS forwarded its stream."""
        unlinked = replace(episode.batch, backhaul=None)
        return _score_of(find_optimum(unlinked[0]))


def _solved_record(draw: Instance, labels: np.ndarray, bound: float) -> Optimum:
    rate = RECORD_TRANSMITTER.single_outcome(draw, labels).sum_rate.item()
    if rate > bound * (1 + TOLERANCE):  # then the stored proof is not about this draw
        bound = rate_ceiling(draw)
    certified = bound <= rate * (1 + TOLERANCE)
    return Optimum(assignment=labels, sum_rate=rate, upper_bound=max(rate, bound), certified=certified)


def _outer_figures(episode: Game, assignment: np.ndarray) -> dict[str, float]:
    """An optimum holds no beams, so they are solved again, as those of a policy would be."""
    if episode.batch.outer is None:
        return {}
    outcome = episode.transmitter.single_outcome(episode.instance(0), assignment)
    return outer_figures(episode.loss_values(outcome))


def _score_of(best: Optimum, **extras: float) -> Score:
    return Score(
        rate=float(best.sum_rate),
        certified=bool(best.certified),
        upper_bound=float(best.upper_bound),
        extras=extras,
    )
