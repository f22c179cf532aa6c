"""`noma-gym records`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from noma_gym._validation import whole_number
from noma_gym.beamforming.group_gains import TOLERANCE
from noma_gym.cli.running import check_output_file, progress_bar
from noma_gym.envs.one_shot.records import read_records, shipped_records, write_records
from noma_gym.envs.one_shot.scoring import OneShotScoring
from noma_gym.experiments.policies import find_policy
from noma_gym.experiments.record_search import MAX_EFFORT, improve_records
from noma_gym.experiments.suites import find_suite, suite_scoring


def records(
    suite: Annotated[str, typer.Option(metavar="NAME", help="A one-shot suite.")],
    file: Annotated[Path, typer.Option(help="The JSON file to improve; a new one starts as the package's.")],
    effort: Annotated[int, typer.Option(help="Multiplies the searches' budgets; 0 for no search.")] = 1,
    seed: Annotated[int, typer.Option(help="Gives other annealing runs.")] = 0,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A policy to try too.")] = None,
) -> None:
    """Look for better assignments than a suite's best known."""
    fixed = find_suite(suite)
    if not isinstance(scoring := suite_scoring(fixed), OneShotScoring):
        raise ValueError(f"only one-shot suites have records, and {fixed.name} is a {scoring.name} suite")
    check_output_file("--file", file)
    effort, seed = whole_number("effort", effort, 0, MAX_EFFORT), whole_number("seed", seed, 0)
    known = read_records(file, fixed) if file.exists() else shipped_records(fixed)
    policies = [find_policy(name, scoring, None) for name in policy or ()]
    words = ["--suite", fixed.name, "--file", file.name, "--effort", str(effort), "--seed", str(seed)]
    command = shlex.join(
        ["noma-gym", "records", *words, *(x for name in policy or () for x in ("--policy", name))]
    )
    with progress_bar() as progress:
        found, before, after = improve_records(fixed, known, policies, effort, seed, command, progress)
    write_records(file, fixed, found)
    n_better, n_proved = (
        (after > before * (1 + TOLERANCE)).sum(),
        (found.upper_bounds <= after * (1 + TOLERANCE)).sum(),
    )
    print(
        f"{fixed.name}: {n_better} of {fixed.episodes} records improved, and {n_proved} are proved optimal. "
        f"The mean rate went from {before.mean():.4f} to {after.mean():.4f} bit/s/Hz."
    )
