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
from noma_gym.dof import stream_limit
from noma_gym.envs.core.game import Game, Values
from noma_gym.envs.core.scoring import Reference, Score, Scoring
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.one_shot.game import OneShotGame
from noma_gym.envs.one_shot.records import RECORD_TRANSMITTER, shipped_records
from noma_gym.instance import Instance, in_papers_model
from noma_gym.model import Model


def _joint_decoding(episode: Game) -> Score:
    draw = episode.batch[0]
    extras: dict[str, float] = {"dof": bounds.joint_decoding_dof(draw)}
    return Score(rate=bounds.joint_decoding_rate(draw), certified=True, extras=extras)


def _zero_forcing(episode: Game) -> Score:
    draw = episode.batch[0]
    return _score_of(find_optimum(draw, noma=False), dof=bounds.zero_forcing_dof(draw))


def _exact_nulls(episode: Game) -> Score:
    """The paper's own optimum on the channels that the UAV knows, judged with the scenario's impairments."""
    truth = episode.batch
    known = in_papers_model(truth.known)
    best = find_optimum(known[0])
    impaired = replace(truth, model=Model(cancellation_residual_db=truth.cancellation_residual_db))
    outcome = episode.transmitter.single_outcome(impaired[0], best.assignment)
    extras = {"dof": stream_limit(known), "outer_rate_loss": outcome.outer_rate_loss().item()}
    if outcome.user_rate_losses is not None:
        extras["user_rate_loss"] = outcome.user_rate_losses.sum().item()
    if truth.estimated_channels is None:
        return _score_of(best, **extras)
    return Score(rate=outcome.sum_rate.item(), certified=True, extras=extras)  # that is what it delivers


class OneShotScoring(Scoring):
    """Any label up to N may be played, since dependent channels can carry more streams than J*.

    Under a changed model, the optimum is the best of the action space, and so labels keep to that.
    """

    game_type = OneShotGame
    name = "one-shot"
    rate_meaning = "mean sum rate"
    optimum_name = "optimal"
    default_policies = tuple(name for name in BASELINES if name not in ("optimal", "single-decoder"))
    agents = "agent", "agent-best-of-16", "builder-agent"
    bounds = {"joint_decoding": _joint_decoding, "zero_forcing": _zero_forcing}  # noqa: RUF012

    def __init__(self, options: Mapping[str, Any], rounded: bool = False) -> None:
        super().__init__(options, rounded)
        scenario = self.game.scenario
        model = scenario.model
        if model.changes_reward:  # annealing knows only exact nulls
            self.default_policies = tuple(name for name in self.default_policies if name != "annealing")
        elif scenario.model_config.estimation_error_db is None:
            self.game.max_streams = scenario.n_gbs
        if model.loss_budget_bps_hz is not None:
            self.default_policies += ("single-decoder",)
        if model.reward is not None:
            self.rate_meaning = "mean reward"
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
        figures: dict[str, float] = {"streams": int(np.count_nonzero(report["rates"]))}
        if self.game.scenario.model.reward is not None:
            figures["sum_rate"] = report["sum_rate"].item()
        return figures

    def references(self, with_optimum: bool) -> Mapping[str, Reference]:
        model = self.game.scenario.model
        has_other_beams = model.loss_budget_bps_hz is not None or model.beamformer is not None
        if has_other_beams and with_optimum:
            return {**self.bounds, "exact_nulls": _exact_nulls}
        return self.bounds

    def optimum(self, episode: Any) -> Score:
        draw = episode.batch[0]  # with any estimates beside the truth, so that no policy does better
        if episode.record is not None:
            best = _solved_record(draw, *episode.record)
        else:
            best = find_optimum(draw, max_streams=episode.max_streams)
        return replace(_score_of(best), assignments=best.assignment, stored=episode.record is not None)

    def completed(self, episode: Game, found: Score) -> Score:
        """An optimum holds no beams, so its labels are played as those of a policy would be."""
        if found.assignments is None:
            return found
        played = self.play(episode, lambda instance: found.assignments)
        return replace(
            found,
            extras=played.extras,
            metrics=played.metrics,
            stream_rates=played.stream_rates,
            within_labels=_best_within_labels(episode, found.assignments),
        )

    def by_episode(self, steps: np.ndarray) -> np.ndarray:
        (only,) = steps
        return only

    def optimum_without_backhaul(self, episode: Game) -> Score:
        """The best that could be done on the same draw if no GBS forwarded its stream."""
        unlinked = replace(episode.batch, backhaul=None)
        return _score_of(find_optimum(unlinked[0]))


def _best_within_labels(episode: Game, optimal_labels: np.ndarray) -> dict[str, float] | None:
    """`Score.within_labels`, or None if the optimum lies in the action space."""
    highest_label = episode.scenario.max_streams
    if optimal_labels.max() <= highest_label:
        return None
    best = find_optimum(episode.batch[0], max_streams=highest_label)
    return {"highest_label": highest_label, "rate": best.sum_rate, "certified": best.certified}


def _solved_record(draw: Instance, labels: np.ndarray, bound: float) -> Optimum:
    rate = RECORD_TRANSMITTER.single_outcome(draw, labels).sum_rate.item()
    if rate > bound * (1 + TOLERANCE):  # then the stored proof is not about this draw
        bound = rate_ceiling(draw)
    certified = bound <= rate * (1 + TOLERANCE)
    return Optimum(assignment=labels, sum_rate=rate, upper_bound=max(rate, bound), certified=certified)


def _score_of(best: Optimum, **extras: float) -> Score:
    return Score(
        rate=float(best.sum_rate),
        certified=bool(best.certified),
        upper_bound=float(best.upper_bound) if best.upper_bound < np.inf else None,
        extras=extras,
    )
