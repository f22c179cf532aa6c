"""`noma-gym records`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from noma_gym._validation import whole_number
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
    test_set = find_suite(suite)
    scoring = suite_scoring(test_set)
    if not isinstance(scoring, OneShotScoring):
        raise ValueError(f"only one-shot suites have records, and {test_set.name} is a {scoring.name} suite")
    check_output_file("--file", file)
    effort = whole_number("effort", effort, 0, MAX_EFFORT)
    seed = whole_number("seed", seed, 0)
    known = read_records(file, test_set) if file.exists() else shipped_records(test_set)
    policy_names = policy or []
    policies = [find_policy(name, scoring) for name in policy_names]
    command = _command_line(test_set.name, file, effort, seed, policy_names)
    with progress_bar() as progress:
        found = improve_records(test_set, known, policies, effort, seed, command, progress)
    write_records(file, test_set, found.records)
    print(
        f"{test_set.name}: {found.n_improved} of {test_set.episodes} records improved, "
        f"and {found.n_proved} are proved optimal. "
        f"The mean rate went from {found.rates_before.mean():.4f} to {found.rates_after.mean():.4f} bit/s/Hz."
    )


def _command_line(suite_name: str, file: Path, effort: int, seed: int, policy_names: list[str]) -> str:
    """As the records note it: with every default spelled out, and without this machine's folders."""
    words = ["noma-gym", "records", "--suite", suite_name, "--file", file.name]
    words += ["--effort", str(effort), "--seed", str(seed)]
    for name in policy_names:
        words += ["--policy", name]
    return shlex.join(words)
