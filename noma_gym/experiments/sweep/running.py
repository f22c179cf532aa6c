"""Runs a sweep, or what is left of one."""

import logging
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noma_gym._threads import thread_count
from noma_gym._validation import whole_number
from noma_gym.experiments.runs import Progress
from noma_gym.experiments.sweep.cluster import play_on_cluster
from noma_gym.experiments.sweep.config import read_config
from noma_gym.experiments.sweep.local import play_locally
from noma_gym.experiments.sweep.planning import DEALT, plan_sweep
from noma_gym.experiments.sweep.results import write_results
from noma_gym.experiments.sweep.store import MANIFEST, Store, read_manifest

MAX_WORKERS, MAX_WINDOWS_WORKERS = 1024, 61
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
    progress: Progress = lambda label, done, total: None,
) -> SweepReport:
    """Only this process writes to `out`, and it saves each part as it arrives. Failed parts are not saved."""
    if workers is not None and scheduler is not None:
        raise ValueError("give workers or scheduler, not both: a cluster has its own workers")
    n_workers = thread_count(None) if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)
    if sys.platform == "win32" and n_workers > MAX_WINDOWS_WORKERS:
        n_workers = MAX_WINDOWS_WORKERS
        _log.warning(
            f"Windows can wait on {n_workers} workers, so that many are used; a scheduler has no limit."
        )
    config = read_config(config_path)
    deal_draws = not (out / MANIFEST).exists() or DEALT in read_manifest(out)
    try:
        manifest, points = plan_sweep(config, config_path.absolute().parent, deal_draws)
    except ValueError as error:
        raise ValueError(f"{config_path}: {error}") from error
    store = Store(out, manifest)
    parts = {part: point for point in points for series in point.parts.values() for part in series}
    pending = [part for part in parts if store.load(part) is None]
    kept = parts.keys() - set(pending)
    if outdated := sorted({part.policy or "the optimum" for part in kept if store.is_from_other_code(part)}):
        _log.warning(
            f"Your code has changed since the kept parts of {', '.join(outdated)} were played. They stand as "
            "they are; to play everything anew, write to another folder."
        )
    errors, n_kept = {}, len(parts) - len(pending)
    progress("parts", n_kept, len(parts))
    answers = (
        play_on_cluster(pending, scheduler) if pending and scheduler else play_locally(pending, n_workers)
    )
    with closing(answers):
        for done, (part, answer) in enumerate(answers, n_kept + 1):
            if isinstance(answer, str):
                errors[part] = answer
            else:
                store.save(part, answer)
            progress("parts", done, len(parts))
    failures = [
        point.columns
        | {"policy": part.policy or "the optimum", "seed": part.seed, "first_episode": part.start}
        | {"error": errors[part]}
        for part, point in parts.items()
        if part in errors
    ]
    write_results(store, manifest, points, failures)
    return SweepReport(n_kept, len(pending) - len(failures), failures)
