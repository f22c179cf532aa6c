"""The corrected results of the release notes, as far as a sweep can hold them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from noma_gym.baselines.by_name import plain_name
from noma_gym.envs.core.scoring import Score
from noma_gym.experiments.notes import without_notes
from noma_gym.experiments.suites import make_scoring
from noma_gym.experiments.sweep.parts import Origin
from noma_gym.experiments.sweep.planning import GridPoint

_SHIPPED_AGENTS = ("agent", "agent-best-of-16")
_SEARCHING_POLICIES = ("greedy", "local-search", "annealing", *_SHIPPED_AGENTS)


class _Stored(NamedTuple):
    """One policy's stored episodes of one scenario."""

    task: str
    options: dict[str, Any]  # as `GridPoint.options`
    policy: str  # its plain name, which is empty for the optimum
    scores: list[Score]


class Correction(NamedTuple):
    """A result that has changed since a release.

    Attributes:
        releases: Those that gave the old result.
        what: The result, for a message.
        concerns: Whether stored episodes are of that kind.
        is_certain: Whether all of that kind changed. A reader's correction concerns only some files.
    """

    releases: tuple[str, ...]
    what: str
    concerns: Callable[[_Stored], bool]
    is_certain: bool = True


def _searches_raised_labels(stored: _Stored) -> bool:
    limit = stored.options.get("max_streams")
    if stored.task != "one-shot" or stored.policy not in _SEARCHING_POLICIES or limit is None:
        return False
    return bool(limit > _highest_label(stored.options | {"max_streams": None}))


def _is_optimum_beyond_labels(stored: _Stored) -> bool:
    if stored.task != "one-shot" or stored.policy:
        return False
    return max(score.extras["streams"] for score in stored.scores) > _highest_label(stored.options)


def _highest_label(options: dict[str, Any]) -> int:
    with without_notes():
        return int(make_scoring(options).game.scenario.max_streams)


def _is_myopic_search(stored: _Stored) -> bool:
    is_large = stored.options.get("n_gbs", 0) > 10 and stored.options.get("n_antennas", 0) <= 8
    return stored.policy == "myopic" and is_large


def _has(*options: str) -> Callable[[_Stored], bool]:
    return lambda stored: any(stored.options.get(name) for name in options)


_FIRST = ("0.1.0",)
_FIRST_TWO = ("0.1.0", "0.2.0")
_CORRECTIONS = (
    Correction(_FIRST, "the shipped agent", lambda stored: stored.policy in _SHIPPED_AGENTS),
    Correction(_FIRST, "myopic in large networks", _is_myopic_search),
    Correction(_FIRST, "the reading of site lists", _has("sites"), is_certain=False),
    Correction(
        _FIRST,
        "the solver for large groups of decoders",
        lambda stored: not all(score.certified for score in stored.scores),
        is_certain=False,
    ),
    Correction(_FIRST_TWO, "the fading of flights with doppler", _has("doppler")),
    Correction(_FIRST_TWO, "the search under max_streams", _searches_raised_labels),
    Correction(_FIRST_TWO, "the column best_within_labels", _is_optimum_beyond_labels, is_certain=False),
    Correction(_FIRST_TWO, "the reading of routes", _has("route"), is_certain=False),
    Correction(_FIRST_TWO, "the reading of no-fly zones", _has("no_fly_zones"), is_certain=False),
    Correction(_FIRST_TWO, "the filter sites_keep", _has("sites_keep"), is_certain=False),
)


def corrections_since(
    origin: Origin, point: GridPoint, policy: str | None, scores: list[Score]
) -> list[Correction]:
    """Those that concern the `scores` which `origin` gave a policy, or None for the optimum, at a point."""
    if origin.is_this_release:
        return []
    stored = _Stored(task=point.task, options=point.options, policy=plain_name(policy or ""), scores=scores)
    return [
        each for each in _CORRECTIONS if origin.noma_gym_version in each.releases and each.concerns(stored)
    ]
