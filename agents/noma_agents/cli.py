"""`noma-train`."""

import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from noma_agents.extra import needing_extra
from noma_agents.flags import DEFAULT_FOLDER, app_for, given_recipe
from noma_agents.recipe import Recipe
from noma_agents.run_folder import Checkpoint
from noma_gym.cli import Version, as_flags, progress_bar, run, say

_SECONDS_BETWEEN_LINES = 10  # of progress, where there is no terminal for a bar


def noma_train(
    *,
    training: dict,
    scenario: dict,
    of_kinds: dict,
    out: Annotated[
        Path, typer.Option(help="The run's folder. A run that is there resumes.")
    ] = DEFAULT_FOLDER,
    config: Annotated[Path | None, typer.Option(help="A TOML file of options. Flags override it.")] = None,
    tensorboard: Annotated[
        bool, typer.Option("--tensorboard", help="Write the curves for TensorBoard too, in the run's folder.")
    ] = False,
    version: Version = False,
    **kind_flags: bool,
) -> None:
    """Train an agent. Its folder is then a policy for `noma-gym compare`.

    The strongest agent for single draws comes from --edit. With no task's flag, it trains on the task of
    --init, or else on NomaUavBuild-v0. Add --help to a task's flag or to --init to see its defaults.
    """
    given = given_recipe(config, {"scenario": scenario, "training": training}, of_kinds, kind_flags, out)
    state = _train_with_progress(out, given, tensorboard)
    if state.best is not None:
        print(_kept_line(state))
    _print_advice(out, state.recipe, tensorboard)


def _train_with_progress(out: Path, given: Recipe, tensorboard: bool) -> Checkpoint:
    """Returns the run's last state. That has its whole recipe, of which it may have been given a part."""
    with needing_extra("noma-train"):
        import sb3_contrib  # noqa: F401
        import torch

        from noma_agents.training import train
    torch.set_num_threads(1)  # the networks are too small to gain from more, and results then repeat
    try:
        with progress_bar() if sys.stderr.isatty() else _progress_lines() as progress:

            def report(done: int, total: int, row: dict[str, float] | None) -> None:
                progress("training", done, total)
                if row is not None:
                    print(_line(row, total), flush=True)

            return train(out, given, report, tensorboard)
    except KeyboardInterrupt:
        say("note", "stopped; the same command resumes from the last checkpoint")
        raise


@contextmanager
def _progress_lines() -> Iterator[Callable[[str, int, int], None]]:
    """As `progress_bar`, for a log or a notebook: a line now and then, with the time that is left."""
    first: tuple[int, float] | None = None  # the rounds done and the time, at the first call
    last_line_s = 0.0

    def progress(label: str, done: int, total: int) -> None:
        nonlocal first, last_line_s
        now_s = monotonic()
        if first is None:
            first = done, now_s
            last_line_s = now_s
        elif now_s - last_line_s >= _SECONDS_BETWEEN_LINES and done < total:
            first_done, first_s = first
            left_s = (total - done) * (now_s - first_s) / (done - first_done)
            say(label, f"update {done}/{total}, about {timedelta(seconds=round(left_s))} left")
            last_line_s = now_s

    yield progress


def _kept_line(state: Checkpoint) -> str:
    """Which weights a run that keeps its best has kept."""
    best = state.agent.validation
    line = f"Kept the weights of update {best['update']}, with validation {best['rate']:.3f} bit/s/Hz"
    began_at = state.extensions[-1]["update"] if state.extensions else 0
    return f"{line}: the rounds since did no better." if best["update"] <= began_at else f"{line}."


def _line(row: dict[str, float], total: int) -> str:
    """A row of the curves, for a run of `total` rounds."""
    rate = row["rate"]
    if row.get("straight_rate", 0) > 0:
        versus = f"{rate / row['straight_rate']:.3f} x the straight line"
    elif row["heuristic_rate"] > 0:
        versus = f"{rate / row['heuristic_rate']:.3f} x the heuristic"
    else:
        versus = f"heuristic {row['heuristic_rate']:.3f}"
    rounds = f"{row['update']:>{len(str(total))}}/{total}"
    return f"update {rounds}  validation {rate:.3f} bit/s/Hz, {versus}  CPU {row['cpu_seconds']:.0f} s"


def _print_advice(out: Path, recipe: Recipe, tensorboard: bool) -> None:
    """Say how to see the finished run's curves, and how to score it."""
    if recipe.scenario.get("channels") and not recipe.scenario.get("channels_test_share"):
        say(
            "note", "The run has seen every draw of the file; channels_test_share holds some out for testing."
        )
    if tensorboard:
        print("Curves:", _command_line(["tensorboard", "--logdir", str(out)]))
    command = ["noma-gym", "compare"]
    if recipe.kind.env_config is not None:
        command.append(f"--{recipe.kind.name}")
    command += as_flags(recipe.env_options)
    for policy in dict.fromkeys([str(out), recipe.training.get("init"), recipe.kind.shipped_policy]):
        if policy is not None:
            command += ["--policy", policy]
    print("Next:", _command_line(command))


def _command_line(words: list[str]) -> str:
    """A command to paste into this system's shell."""
    if sys.platform == "win32":
        return " ".join(map(_quoted_for_windows, words))
    return shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    """Double quotes are the ones that cmd, PowerShell and Git Bash all take."""
    if re.fullmatch(r"[\w=:./-]+", word):
        return word
    # The library quotes only a word with a space, though the shells also split at & and the like.
    return subprocess.list2cmdline([f" {word}"]).replace(" ", "", 1)


def main(arguments: Sequence[str] | None = None) -> None:
    run(app_for(noma_train, sys.argv[1:] if arguments is None else arguments), arguments)
