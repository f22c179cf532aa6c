"""Four ways to protect terrestrial users, each at its optimum, against the share of occupied cells."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

from noma_gym.envs.core.scoring import Score
from noma_gym.envs.one_shot.scoring import OneShotScoring
from noma_gym.experiments.compare import checked_episodes, seed_keys
from noma_gym.experiments.runs import Progress, no_progress, run_reference
from noma_gym.experiments.statistics import summarise_reference
from noma_gym.files.own.results import FORMAT_VERSION

_MAX_SHARE_STEPS = 12  # from no occupied cell to all; enough for a smooth curve


def compare_schemes(
    options: Mapping[str, Any], episodes: int | None = None, seed: int = 0, progress: Progress = no_progress
) -> list[dict[str, Any]]:
    """A row for each share and scheme. All rows see the same channels, and cells fill in the same order."""
    episodes = checked_episodes(episodes)
    as_given = OneShotScoring({**options, "occupied_share": 0.5, "cooperation": True})  # gives the notes
    keys = seed_keys(as_given, seed, episodes)
    n_gbs = as_given.game.scenario.n_gbs
    n_steps = min(n_gbs, _MAX_SHARE_STEPS)
    occupied_counts = [round(step * n_gbs / n_steps) for step in range(n_steps + 1)]
    stamp = {"format_version": FORMAT_VERSION, "seed": seed, "episodes": len(keys)}
    rows: list[dict[str, Any]] = []
    for n_occupied in occupied_counts:
        share = n_occupied / n_gbs
        scoring = _quiet_scoring({**options, "occupied_share": share, "cooperation": True})
        schemes = _schemes(scoring)
        for scheme, reference in schemes.items():
            progress(scheme, len(rows), len(occupied_counts) * len(schemes))
            figures = summarise_reference(run_reference(scoring, reference, keys))
            setting = {"occupied_share": share, "occupied_cells": n_occupied, "scheme": scheme}
            rate_and_proof = {
                name: value for name, value in figures.items() if name.startswith(("mean_rate", "certified"))
            }
            rows.append(stamp | setting | rate_and_proof)
    return rows


def _quiet_scoring(options: Mapping[str, Any]) -> OneShotScoring:
    """One point of the curve. At its two ends some options have no effect, which needs no note."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return "no effect" not in record.getMessage()

    logger = logging.getLogger("noma_gym")
    logger.addFilter(is_wanted)
    try:
        return OneShotScoring(options)
    finally:
        logger.removeFilter(is_wanted)


def _schemes(scoring: OneShotScoring) -> dict[str, Callable[[Any], Score]]:
    """What scores an episode under each scheme, from the weakest to the strongest."""
    return {
        "zero forcing": scoring.bounds["zero_forcing"],
        "NOMA": scoring.optimum_without_backhaul,
        "cooperation": scoring.optimum,
        "joint decoding": scoring.bounds["joint_decoding"],
    }
