"""Runs a sweep, or what is left of one."""

import logging
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noma_gym._threads import thread_count
from noma_gym._validation import whole_number
from noma_gym.experiments.runs import Progress, no_progress
from noma_gym.experiments.sweep.config import read_config
from noma_gym.experiments.sweep.folder import MANIFEST_FILE, SweepFolder, read_manifest
from noma_gym.experiments.sweep.parts import Part
from noma_gym.experiments.sweep.planning import DEALS_DRAWS, GridPoint, plan_sweep
from noma_gym.experiments.sweep.workers import play_locally, play_on_cluster

MAX_WORKERS = 1024
MAX_WINDOWS_WORKERS = 61  # Windows waits on a limited number of handles, as in `ProcessPoolExecutor`
_log = logging.getLogger("noma_gym")


@dataclass(frozen=True)
class SweepReport:
    """How many parts were found finished and how many were played; and a row for each that failed."""

    n_kept: int
    n_played: int
    failures: list[dict[str, Any]]


def run_sweep(
    config_path: Path,
    out: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> SweepReport:
    """Only this process writes to `out`, and it saves each part as it arrives. Failed parts are not saved."""
    if workers is not None and scheduler is not None:
        raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    n_workers = _count_local_workers(workers)
    manifest, points = _plan(config_path, out)
    folder = SweepFolder(out, manifest)

    point_by_part = {part: point for point in points for parts in point.parts.values() for part in parts}
    pending = [part for part in point_by_part if folder.load(part) is None]
    kept = point_by_part.keys() - set(pending)
    _warn_of_changed_code(folder, kept)

    progress("parts", len(kept), len(point_by_part))
    if pending and scheduler:
        answers = play_on_cluster(pending, scheduler)
    else:
        answers = play_locally(pending, n_workers)
    errors = {}
    with closing(answers):
        for done, (part, answer) in enumerate(answers, len(kept) + 1):
            if isinstance(answer, str):
                errors[part] = answer
            else:
                folder.save(part, answer)
            progress("parts", done, len(point_by_part))

    # In the plan's order, since the order of arrival varies.
    failures = [
        _failure_row(point, part, errors[part]) for part, point in point_by_part.items() if part in errors
    ]
    folder.write_tables(points, failures)
    return SweepReport(n_kept=len(kept), n_played=len(pending) - len(failures), failures=failures)


def _count_local_workers(asked: int | None) -> int:
    """By default, one for each core."""
    count = thread_count(None) if asked is None else whole_number("workers", asked, 1, MAX_WORKERS)
    if sys.platform == "win32" and count > MAX_WINDOWS_WORKERS:
        count = MAX_WINDOWS_WORKERS
        _log.warning(f"Windows can wait on {count} workers, so that many are used; a scheduler has no limit.")
    return count


def _plan(config_path: Path, out: Path) -> tuple[dict[str, Any], list[GridPoint]]:
    """The manifest and the points."""
    config = read_config(config_path)
    # A folder goes on with the draws that it began with, or its policies would be unpaired.
    is_new = not (out / MANIFEST_FILE).exists()
    deal_draws = is_new or DEALS_DRAWS in read_manifest(out)
    try:
        return plan_sweep(config, config_path.absolute().parent, deal_draws)
    except ValueError as error:
        raise ValueError(f"{config_path}: {error}") from error


def _warn_of_changed_code(folder: SweepFolder, kept: set[Part]) -> None:
    outdated = sorted({part.policy_in_words for part in kept if folder.is_from_other_code(part)})
    if outdated:
        _log.warning(
            f"Your code has changed since the kept parts of {', '.join(outdated)} were played. They stand as "
            "they are; to play everything anew, write to another folder."
        )


def _failure_row(point: GridPoint, part: Part, error: str) -> dict[str, Any]:
    return {
        **point.columns,
        "policy": part.policy_in_words,
        "seed": part.seed,
        "first_episode": part.start,
        "error": error,
    }
