"""Runs a sweep, or what its folder lacks of it."""

import logging
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noma_gym._kernels.helpers import SCORING_JOBS, team
from noma_gym._threads import thread_count
from noma_gym._validation import whole_number
from noma_gym.experiments.runs import Progress, no_progress
from noma_gym.experiments.sweep.changes import check_extension, note_dropped
from noma_gym.experiments.sweep.config import read_config
from noma_gym.experiments.sweep.folder import SweepFolder, locked, stored_manifest
from noma_gym.experiments.sweep.part_files import missing_pieces
from noma_gym.experiments.sweep.parts import Part
from noma_gym.experiments.sweep.planning import GridPoint, Plan, deals_draws, plan_sweep
from noma_gym.experiments.sweep.provenance import Provenance
from noma_gym.experiments.sweep.tables import make_tables
from noma_gym.experiments.sweep.workers import play_locally, play_on_cluster
from noma_gym.experiments.warm_up import finish_expected_jobs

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
    if scheduler is None:
        team.expect(SCORING_JOBS)
    plan = _plan(config_path, out)
    with locked(out):
        folder = SweepFolder(out, home=config_path.absolute().parent)
        pending, n_kept = _find_missing_parts(plan, folder)
        folder.begin(plan.manifest)

        n_parts = n_kept + len(pending)
        progress("parts", n_kept, n_parts)
        if pending and scheduler:
            answers = play_on_cluster(list(pending), scheduler)
        else:
            if pending and team.has_helpers:  # or else every worker would compile the same kernels
                finish_expected_jobs()
            answers = play_locally(list(pending), n_workers)
        errors = {}
        with closing(answers):
            for done, (part, answer) in enumerate(answers, n_kept + 1):
                if isinstance(answer, str):
                    errors[part] = answer
                else:
                    folder.parts.save(pending[part].series[part.policy], part, answer)
                progress("parts", done, n_parts)

        # In the plan's order, since the order of arrival varies.
        failures = [
            _failure_row(point, part, errors[part]) for part, point in pending.items() if part in errors
        ]
        folder.finish(plan.manifest, make_tables(plan, folder.parts, failures))
    return SweepReport(n_kept=n_kept, n_played=len(pending) - len(failures), failures=failures)


def _count_local_workers(asked: int | None) -> int:
    """By default, one for each core."""
    count = thread_count(None) if asked is None else whole_number("workers", asked, 1, MAX_WORKERS)
    if sys.platform == "win32" and count > MAX_WINDOWS_WORKERS:
        count = MAX_WINDOWS_WORKERS
        _log.warning(f"Windows can wait on {count} workers, so that many are used; a scheduler has no limit.")
    return count


def _plan(config_path: Path, out: Path) -> Plan:
    config = read_config(config_path)
    stored = stored_manifest(out)
    deal_draws = stored is None or deals_draws(stored)
    try:
        return plan_sweep(config, config_path.absolute().parent, deal_draws)
    except ValueError as error:
        raise ValueError(f"{config_path}: {error}") from error


def _find_missing_parts(plan: Plan, folder: SweepFolder) -> tuple[dict[Part, GridPoint], int]:
    """The parts to play with the point of each, and how many are kept.

    Raises:
        ValueError: If the plan does not extend the folder's sweep, or its new parts would not fit the old.
    """
    if folder.manifest is not None:
        check_extension(folder.path, folder.manifest, plan.manifest)
    provenance = Provenance(folder.path)
    pending: dict[Part, GridPoint] = {}
    n_kept = 0
    for point in plan.points:
        for policy, series in point.series.items():
            kept = folder.parts.kept(series)
            provenance.add(point, policy, kept)
            for part in series.parts:
                pieces = list(missing_pieces(part, kept))
                pending |= dict.fromkeys(pieces, point)
                n_kept += pieces != [part]  # the stored stretch of a part that has grown counts too
    if pending:
        provenance.refuse_mixing()
    provenance.give_notes()
    if folder.manifest is not None:
        note_dropped(folder.manifest, plan.manifest)
    return pending, n_kept


def _failure_row(point: GridPoint, part: Part, error: str) -> dict[str, Any]:
    return {
        **point.columns,
        "policy": point.name_of(part.policy),
        "seed": part.seed,
        "first_episode": part.start,
        "error": error,
    }
