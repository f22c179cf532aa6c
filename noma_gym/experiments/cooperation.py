"""Four ways to protect terrestrial users, each at its optimum, against the share of occupied cells."""

from collections.abc import Mapping
from typing import Any

from noma_gym._validation import whole_number
from noma_gym.envs.core.suites import MAX_EPISODES
from noma_gym.envs.one_shot.scoring import OneShotScoring
from noma_gym.experiments.compare import count_episodes, seed_keys
from noma_gym.experiments.runs import Progress, run_reference
from noma_gym.experiments.statistics import summarise_reference
from noma_gym.files.own.results import FORMAT_VERSION

SCHEMES = ("zero forcing", "NOMA", "cooperation", "joint decoding")
_MOST_STEPS = 12


def compare_schemes(
    options: Mapping[str, Any], episodes: int | None = None, seed: int = 0, progress: Progress | None = None
) -> list[dict[str, Any]]:
    """A row for each share and scheme. All rows see the same channels, and cells fill in the same order."""
    if episodes is not None:
        episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    first = OneShotScoring({**options, "cooperation": True})
    keys, n_gbs = seed_keys(first, seed, count_episodes(first, episodes)), first.game.scenario.n_gbs
    n_steps = min(n_gbs, _MOST_STEPS)
    counts = [round(step * n_gbs / n_steps) for step in range(n_steps + 1)]
    rows: list[dict[str, Any]] = []
    for count in counts:
        linked = OneShotScoring({**options, "occupied_share": count / n_gbs, "cooperation": True})
        references = linked.bounds["zero_forcing"], linked.optimum_without_backhaul, linked.optimum
        for scheme, reference in zip(SCHEMES, (*references, linked.bounds["joint_decoding"]), strict=True):
            if progress is not None:
                progress(scheme, len(rows), len(counts) * len(SCHEMES))
            figures = summarise_reference(run_reference(linked, reference, keys))
            setting = {"occupied_share": count / n_gbs, "occupied_cells": count, "scheme": scheme}
            kept = {
                name: value for name, value in figures.items() if name.startswith(("mean_rate", "certified"))
            }
            rows.append(
                {"format_version": FORMAT_VERSION, "seed": seed, "episodes": len(keys)} | setting | kept
            )
    return rows
