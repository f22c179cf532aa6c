"""The UAV's best rate and the unprotected users' loss, as more of a fixed set of cells is protected."""

from collections.abc import Mapping, Sequence
from typing import Any

from noma_gym._validation import MAX_GBS, whole_number
from noma_gym.experiments.compare import checked_episodes, seed_keys
from noma_gym.experiments.runs import Progress, no_progress, run_reference
from noma_gym.experiments.statistics import summarise_reference
from noma_gym.experiments.suites import make_scoring
from noma_gym.files.own.results import FORMAT_VERSION

SIZES = (7, 10, 13, 19, 28, 37, 49, 61)
TOTAL_GBS = 91  # five rings of hexagons round a cell
N_ANTENNAS = 8  # few enough that the optimum is proved up to N = 61
PROPAGATIONS = ("paper", "uma-av")


def protect_more_cells(
    options: Mapping[str, Any],
    sizes: Sequence[int] = SIZES,
    total_gbs: int = TOTAL_GBS,
    episodes: int | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> list[dict[str, Any]]:
    """A row for each propagation model and N, with the optimum's mean rate and outer loss in bit/s/Hz.

    Args:
        options: the scenario's. Unless they say otherwise, M is 8 and both `PROPAGATIONS` are played.
        sizes: the values of N. A model's rows share their draws, so each N protects more of the same cells.
        total_gbs: N + K, the same in every row.
        episodes: the draws for each row; 200 by default.
        seed: chooses the draws.
        progress: is told of each row.
    """
    total_gbs = whole_number("total_gbs", total_gbs, 2, MAX_GBS)
    sizes = sorted({whole_number("size", size, 1, MAX_GBS) for size in sizes})
    if sizes[-1] >= total_gbs:
        raise ValueError(f"total_gbs is {total_gbs}, which leaves no outer cell at N = {sizes[-1]}")
    episodes = checked_episodes(episodes)
    propagations = [options["propagation"]] if "propagation" in options else PROPAGATIONS

    scorings = []  # all are made before any is played, so that a mistake shows at once
    for propagation in propagations:
        defaults = {"propagation": propagation, "n_antennas": N_ANTENNAS}
        for n_gbs in sizes:
            cells = {"n_gbs": n_gbs, "outer_gbs": total_gbs - n_gbs}
            scorings.append(make_scoring({**defaults, **options, **cells}))

    keys = seed_keys(scorings[0], seed, episodes)
    stamp = {"format_version": FORMAT_VERSION, "seed": seed, "episodes": len(keys)}
    rows: list[dict[str, Any]] = []
    for scoring in scorings:
        setting = {
            name: scoring.options[name] for name in ("propagation", "n_gbs", "n_antennas", "outer_gbs")
        }
        progress(f"{setting['propagation']}, N = {setting['n_gbs']}", len(rows), len(scorings))
        figures = summarise_reference(run_reference(scoring, scoring.optimum, keys))
        rows.append(stamp | setting | figures)
    return rows
