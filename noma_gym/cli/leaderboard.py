"""`noma-gym leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_gym.cli.running import check_output_file, progress_bar
from noma_gym.envs.core.game import MisfitError
from noma_gym.experiments.leaderboard import can_play, suite_section, write_section
from noma_gym.experiments.suites import SUITES, find_suite


def leaderboard(
    page: Annotated[Path | None, typer.Option(help="A Markdown page whose tables to rewrite.")] = None,
    suite: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A suite to play; all by default.")
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A policy to add, where its spaces fit.")
    ] = None,
) -> None:
    """Play the baselines and shipped agents on the fixed suites, and print Markdown tables."""
    chosen = [find_suite(name) for name in suite or SUITES]
    check_output_file("--page", page)
    added = {
        fixed.name: [name for name in policy or () if can_play(name, fixed, MisfitError)] for fixed in chosen
    }
    if nowhere := set(policy or ()).difference(*added.values()):
        raise ValueError(f"policy {min(nowhere)!r} fits none of these suites")
    for fixed in chosen:
        with progress_bar() as progress:
            section = suite_section(fixed, added[fixed.name], progress)
        print(f"## {fixed.name}\n\n{section}\n", flush=True)
        if page is not None:
            write_section(page, fixed, section)
