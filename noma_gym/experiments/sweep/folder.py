"""A sweep's folder: what it was started with, each finished part, and the tables made from those.

sweep.json      the manifest: everything that decides the results
parts/*.json    the scores of each finished part
episodes.csv    a row for each scenario, policy, seed and episode
summary.csv     a row for each scenario and policy
timings.csv     the times, in a file of their own since only they vary between runs
failures.csv    a row for each part that failed
"""

import json
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from noma_gym.envs.core.scoring import Score
from noma_gym.experiments.report import TIME_COLUMN, advice_on_masks, episode_rows, note_on_labels
from noma_gym.experiments.runs import Run
from noma_gym.experiments.statistics import summarise
from noma_gym.experiments.sweep.parts import Part
from noma_gym.experiments.sweep.planning import HEURISTIC, GridPoint
from noma_gym.files.own.atomic import replacing
from noma_gym.files.own.results import FORMAT_VERSION, write_csv

MANIFEST_FILE = "sweep.json"
SUMMARY_FILE = "summary.csv"

_MAY_DIFFER = ("varied", "noma_gym_version")  # entries of the manifest that do not stop a sweep from resuming
_DIGESTS_IN_WORDS = {"inputs_digest": "the content of an input file", "weights": "the weights of a model"}


class SweepFolder:
    """Opens the folder, or starts it. One that was started with another manifest is refused untouched."""

    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self._path = path
        self._manifest = manifest
        if (path / MANIFEST_FILE).exists():
            self._check_same_sweep(read_manifest(path))
        elif path.exists() and any(not entry.name.startswith(".") for entry in path.iterdir()):
            raise ValueError(f"{path} is not empty and holds no sweep; write to another folder")
        else:
            path.mkdir(parents=True, exist_ok=True)
            _write_json(path / MANIFEST_FILE, manifest, indent=2)
        (path / "parts").mkdir(exist_ok=True)

    def _check_same_sweep(self, stored: dict[str, Any]) -> None:
        wanted = {"metrics": False} | json.loads(json.dumps(self._manifest))  # as it would read back
        changed = [
            _DIGESTS_IN_WORDS.get(name, name)
            for name, value in wanted.items()
            # A release that lacks a task stores no switch for it, which is a switch that is off.
            if name not in _MAY_DIFFER and stored.get(name, False) != value
        ]
        if changed:
            raise ValueError(
                f"{self._path} holds a sweep that differs in {', '.join(changed)}; "
                "restore that, or write to another folder"
            )
        version = stored.get("noma_gym_version")
        if version != wanted["noma_gym_version"]:
            logging.getLogger("noma_gym").warning(
                f"noma-gym {version} began this sweep, and its parts stand as they are. If the release "
                "notes have since corrected a result that it uses, write to another folder."
            )

    def save(self, part: Part, scores: list[dict[str, Any]]) -> None:
        content = {"format_version": FORMAT_VERSION, "outcomes": scores}
        if part.source_digest is not None:
            content["source_digest"] = part.source_digest
        _write_json(self._file_of(part), content)

    def load(self, part: Part) -> Run | None:
        """None if the part is still to play. A damaged file counts as missing."""
        try:
            scores = [Score(**fields) for fields in self._read(part)["outcomes"]]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        return Run(scores) if len(scores) == part.n_episodes else None

    def is_from_other_code(self, part: Part) -> bool:
        """Whether the file of a finished part's policy, or of one of its functions, has changed since."""
        if part.source_digest is None:
            return False
        stored_digest = self._read(part).get("source_digest")
        return stored_digest is not None and stored_digest != part.source_digest

    def _read(self, part: Part) -> dict[str, Any]:
        return json.loads(self._file_of(part).read_bytes())

    def _file_of(self, part: Part) -> Path:
        return self._path / "parts" / f"{part.name}.json"

    def write_tables(self, points: list[GridPoint], failures: list[dict[str, Any]]) -> None:
        """A policy with a missing part is left out of that scenario, whose other rows stay paired."""
        stamp = {name: self._manifest[name] for name in ("format_version", "noma_gym_version")}
        seeds = self._manifest["seeds"]
        episodes = []
        summaries = []
        timings = []
        notes: list[str] = []
        for point in points:
            finished = self._finished_runs(point)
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
                episodes.append(columns | {"seed": seeds[seed_index]} | row)
            summary = summarise(runs, heuristic, optimum, bounds={})
            notes += advice_on_masks(runs)
            for note in note_on_labels(summary | {"episodes": point.episodes * len(seeds)}):
                notes.append(f"Scenario {point.columns['scenario']}: {note}")
            for row in _summary_rows(summary):
                seconds = row.pop(TIME_COLUMN)
                timings.append(columns | {"policy": row["policy"], TIME_COLUMN: seconds})
                summaries.append(columns | {"episodes": point.episodes * len(seeds)} | row)
        self._write_table("failures.csv", [stamp | failure for failure in failures])
        self._write_table("episodes.csv", episodes)
        self._write_table("timings.csv", timings)
        self._write_table(SUMMARY_FILE, summaries)
        for note in dict.fromkeys(notes):
            logging.getLogger("noma_gym").warning(note)

    def _finished_runs(self, point: GridPoint) -> dict[str | None, Run]:
        """By policy, or None for the optimum, the run of each that has all of its parts."""
        runs = {policy: self._joined(parts) for policy, parts in point.parts.items()}
        return {policy: run for policy, run in runs.items() if run is not None}

    def _joined(self, parts: Iterable[Part]) -> Run | None:
        scores = []
        for part in parts:
            run = self.load(part)
            if run is None:
                return None
            scores += run.outcomes
        return Run(scores)

    def _write_table(self, name: str, rows: list[dict[str, Any]]) -> None:
        """With no rows, the file of an earlier run is removed."""
        if rows:
            write_csv(self._path / name, rows)
        else:
            (self._path / name).unlink(missing_ok=True)


def read_manifest(folder: Path) -> dict[str, Any]:
    """Raises ValueError unless the folder holds a sweep in a format that this release reads."""
    try:
        manifest = json.loads((folder / MANIFEST_FILE).read_bytes())
        version = manifest["format_version"]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise ValueError(
            f"{folder} is not the folder of a sweep: it has no readable {MANIFEST_FILE}"
        ) from None
    if version != FORMAT_VERSION:
        raise ValueError(f"{folder} has format version {version!r}, but this package reads {FORMAT_VERSION}")
    return manifest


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


def _write_json(path: Path, content: dict[str, Any], indent: int | None = None) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content, indent=indent).encode())
