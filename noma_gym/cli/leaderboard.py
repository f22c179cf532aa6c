"""`noma-gym leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_gym.cli.running import check_output_file, progress_bar
from noma_gym.envs.core.game import MisfitError
from noma_gym.envs.core.suites import Suite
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
    suites = [find_suite(name) for name in suite or SUITES]
    check_output_file("--page", page)
    added_by_suite = _policies_that_fit(policy or [], suites)
    for test_set in suites:
        with progress_bar() as progress:
            section = suite_section(test_set, added_by_suite[test_set.name], progress)
        print(f"## {test_set.name}\n\n{section}\n", flush=True)
        if page is not None:
            write_section(page, test_set, section)


def _policies_that_fit(names: list[str], suites: list[Suite]) -> dict[str, list[str]]:
    """By the suite's name. Raises ValueError for a policy that fits none."""
    fitting = {
        suite.name: [name for name in names if can_play(name, suite, excuse=MisfitError)] for suite in suites
    }
    misfits = set(names).difference(*fitting.values())
    if misfits:
        raise ValueError(f"policy {min(misfits)!r} fits none of these suites")
    return fitting
