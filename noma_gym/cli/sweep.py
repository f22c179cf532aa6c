"""`noma-gym sweep`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from noma_gym.cli.running import progress_bar, say
from noma_gym.experiments.sweep.running import run_sweep


def sweep(
    config: Annotated[Path, typer.Argument(help="A TOML file with the grid, policies and seeds.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for results; NAME-results beside NAME.toml.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes; one for each core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Play a grid of scenarios, policies and seeds. Run it again to resume or extend it."""
    out = config.parent / f"{config.stem}-results" if out is None else out
    try:
        with progress_bar() as progress:
            report = run_sweep(config, out, workers=workers, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        print(f"Stopped. Finished parts are in {out}, and the same command resumes.", file=sys.stderr)
        raise
    print(f"{out}: {report.n_played} parts played, {report.n_kept} kept, {len(report.failures)} failed")
    # One line for each policy. Going backwards, its first error is the one that is kept.
    first_errors = {failure["policy"]: failure["error"] for failure in reversed(report.failures)}
    for policy, error in reversed(first_errors.items()):
        cause = error if error.startswith("policy ") else f"policy {policy!r} failed: {error}"
        say("error", f"{cause} (see {out / 'failures.csv'})")
    if report.failures:
        raise typer.Exit(1)
