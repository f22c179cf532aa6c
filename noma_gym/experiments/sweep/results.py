"""Gathers a sweep's parts into tidy tables. Times go to a file of their own, since only they vary."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from noma_gym.experiments.report import TIME_COLUMN, episode_rows
from noma_gym.experiments.runs import Run
from noma_gym.experiments.statistics import summarise
from noma_gym.experiments.sweep.parts import Part
from noma_gym.experiments.sweep.planning import BASELINE, Point
from noma_gym.experiments.sweep.store import Store
from noma_gym.files.own.results import write_csv

SUMMARY = "summary.csv"
Row = dict[str, Any]


def write_results(store: Store, manifest: Row, points: list[Point], failures: list[Row]) -> None:
    """A policy with a missing part is left out of that scenario, whose other rows stay paired."""
    stamp = {name: manifest[name] for name in ("format_version", "noma_gym_version")}
    episodes: list[Row] = []
    summaries: list[Row] = []
    timings: list[Row] = []
    for point in points:
        played = {player: run for player, parts in point.parts.items() if (run := _joined(store, parts))}
        runs = {name: played[player] for name, player in point.rows.items() if player in played}
        if BASELINE not in played:
            continue
        columns, references = stamp | point.columns, (played[BASELINE], played.get(None))
        for row in episode_rows(runs, *references):
            seed, row["episode"] = divmod(row["episode"], point.episodes)
            del row[TIME_COLUMN]
            episodes.append(columns | {"seed": manifest["seeds"][seed]} | row)
        for row in summary_rows(summarise(runs, *references, {})):
            timings.append(columns | {"policy": row["policy"], TIME_COLUMN: row.pop(TIME_COLUMN)})
            summaries.append(columns | {"episodes": point.episodes * len(manifest["seeds"])} | row)
    _replace(store.folder / "failures.csv", [stamp | failure for failure in failures])
    _replace(store.folder / "episodes.csv", episodes)
    _replace(store.folder / "timings.csv", timings)
    _replace(store.folder / SUMMARY, summaries)


def summary_rows(summary: Row) -> Iterator[Row]:
    optimum = summary["optimum"] or {}
    gap = {f"optimum_{end}": optimum[f"mean_rate_{end}"] for end in ("at_least", "at_most") if optimum}
    proof = {"optimum_certified": optimum["certified"]} if optimum else {}
    for name, figures in summary["policies"].items():
        yield {"policy": name} | figures | proof | gap


def _joined(store: Store, parts: Iterable[Part]) -> Run | None:
    outcomes = []
    for part in parts:
        if (run := store.load(part)) is None:
            return None
        outcomes += run.outcomes
    return Run(outcomes)


def _replace(path: Path, rows: list[Row]) -> None:
    if rows:
        write_csv(path, rows)
    else:
        path.unlink(missing_ok=True)
