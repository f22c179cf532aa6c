"""Makes the rows of a sweep's tables from its parts.

Every figure is worked out anew from the episodes, since some depend on the other policies.
"""

import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

from noma_gym import __version__
from noma_gym.experiments.report import TIME_COLUMN, advice_on_masks, episode_rows, note_on_labels
from noma_gym.experiments.statistics import summarise
from noma_gym.experiments.sweep.part_files import PartFiles
from noma_gym.experiments.sweep.planning import HEURISTIC, Plan
from noma_gym.files.own.results import FORMAT_VERSION

Rows = list[dict[str, Any]]


class Tables(NamedTuple):
    """The rows of each CSV file, under the file's name. The summary is last, since it marks the end."""

    failures: Rows
    episodes: Rows
    timings: Rows
    summary: Rows


def make_tables(plan: Plan, files: PartFiles, failures: Rows) -> Tables:
    """A policy with a missing part is left out of that scenario, whose other rows stay paired."""
    stamp = {"format_version": FORMAT_VERSION, "noma_gym_version": __version__}
    seeds = plan.manifest["seeds"]
    tables = Tables(failures=[stamp | failure for failure in failures], episodes=[], timings=[], summary=[])
    notes: list[str] = []
    for point in plan.points:
        finished = {policy: run for policy, series in point.series.items() if (run := files.run(series))}
        if HEURISTIC not in finished:
            continue
        heuristic = finished[HEURISTIC]
        optimum = finished.get(None)
        runs = {name: finished[policy] for name, policy in point.reported.items() if policy in finished}
        columns = stamp | point.columns
        for row in episode_rows(runs, heuristic, optimum):
            # A run holds the episodes of one seed after another.
            seed_index, row["episode"] = divmod(row["episode"], point.episodes)
            del row[TIME_COLUMN]
            tables.episodes.append(columns | {"seed": seeds[seed_index]} | row)
        summary = summarise(runs, heuristic, optimum, bounds={})
        notes += advice_on_masks(runs)
        for note in note_on_labels(summary | {"episodes": point.episodes * len(seeds)}):
            notes.append(f"Scenario {point.columns['scenario']}: {note}")
        for row in _summary_rows(summary):
            seconds = row.pop(TIME_COLUMN)
            tables.timings.append(columns | {"policy": row["policy"], TIME_COLUMN: seconds})
            tables.summary.append(columns | {"episodes": point.episodes * len(seeds)} | row)
    for note in dict.fromkeys(notes):
        logging.getLogger("noma_gym").warning(note)
    return tables


def _summary_rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A row for each policy. Each repeats what is known of the optimum."""
    optimum_columns = {}
    if optimum := summary["optimum"]:
        optimum_columns = {
            "optimum_certified": optimum["certified"],
            "optimum_at_least": optimum["mean_rate_at_least"],
            "optimum_at_most": optimum["mean_rate_at_most"],
        }
        if "within_labels" in optimum:
            optimum_columns["best_within_labels"] = optimum["within_labels"]["mean_rate"]
    for name, figures in summary["policies"].items():
        yield {"policy": name} | figures | optimum_columns
