"""`noma-train`."""

import inspect
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from noma_agents.config import TrainConfig
from noma_agents.extra import needing_extra
from noma_agents.kinds import KIND_CONFIGS, KINDS
from noma_agents.recipe import Recipe, defaults_of, read_recipe
from noma_gym.cli import Version, as_flags, config_flags, new_app, progress_bar, run, say
from noma_gym.scenarios import ScenarioConfig

_DEFAULT_FOLDER = Path("runs/agent")
# `config_flags` gives an option that two configs share to the last of them, so the earlier kind comes last.
_KIND_OPTIONS: dict[str, Any] = {f"{name}_options": KIND_CONFIGS[name] for name in reversed(KIND_CONFIGS)}

app = new_app("Train an agent.")


def _kind_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer a flag for each kind, such as --edit, after --config. They arrive as the `**` keywords."""
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False,
            annotation=Annotated[bool, typer.Option(f"--{name}", help=KINDS[name].flag_help)],
        )
        for name in sorted(KIND_CONFIGS)
    ]
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.kind is not parameter.VAR_KEYWORD:
            parameters.append(parameter)
        if parameter.name == "config":
            parameters += flags
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return command


@app.command()
@config_flags(
    common=("seed", "updates", "n_gbs", "n_antennas", "power_dbm", "sites", "propagation"),
    training=TrainConfig,
    scenario=ScenarioConfig,
    **_KIND_OPTIONS,
)
@_kind_flags
def noma_train(
    *,
    training: dict,
    scenario: dict,
    out: Annotated[
        Path, typer.Option(help="The run's folder. A run that is there resumes.")
    ] = _DEFAULT_FOLDER,
    config: Annotated[Path | None, typer.Option(help="A TOML file of options. Flags override it.")] = None,
    tensorboard: Annotated[
        bool, typer.Option("--tensorboard", help="Write the curves for TensorBoard too, in the run's folder.")
    ] = False,
    version: Version = False,
    **of_kinds: Any,
) -> None:
    """Train an agent. Its folder is then a policy for `noma-gym compare`.

    The strongest agent for single draws comes from --edit. With no task's flag, it trains on NomaUavBuild-v0.
    The training defaults shown here are that task's; docs/agents.md lists the others.
    """
    from_file = Recipe() if config is None else read_recipe(config)
    kind_tables = _kind_tables(of_kinds, from_file)
    typed = Recipe.from_tables({"scenario": scenario, "training": training, **kind_tables})
    given = from_file.overridden(typed.anchored(Path.cwd()))
    recipe = _train_with_progress(out, given, tensorboard)
    _print_advice(out, recipe, tensorboard)


def _kind_tables(of_kinds: dict[str, Any], from_file: Recipe) -> dict[str, dict[str, Any]]:
    """The options that were typed for each kind, if its flag or any of them was.

    Args:
        of_kinds: For each kind, its flag under its name, and its typed options under "<name>_options".
        from_file: The recipe of --config.
    """
    tables: dict[str, dict[str, Any]] = {}
    for name in KIND_CONFIGS:
        own = of_kinds[f"{name}_options"]
        is_chosen = of_kinds[name] or own or from_file.kind.name == name
        if is_chosen:  # an option that it shares with an earlier kind has arrived as that one's
            for earlier in tables.values():
                shared = [option for option in defaults_of(name) if option in earlier]
                for option in shared:
                    own[option] = earlier.pop(option)
        tables[name] = own
    return {name: table for name, table in tables.items() if table or of_kinds[name]}


def _train_with_progress(out: Path, given: Recipe, tensorboard: bool) -> Recipe:
    """Returns the run's whole recipe, of which a resumed run may have been given only a part."""
    with needing_extra("noma-train"):
        import sb3_contrib  # noqa: F401
        import torch

        from noma_agents.training import train
    torch.set_num_threads(1)  # the networks are too small to gain from more, and results then repeat
    try:
        with progress_bar() as progress:

            def report(done: int, total: int, row: dict[str, float] | None) -> None:
                progress("training", done, total)
                if row is not None:
                    print(_line(row, total), flush=True)

            return train(out, given, report, tensorboard).recipe
    except KeyboardInterrupt:
        say("note", "stopped; the same command resumes from the last checkpoint")
        raise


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
    command += ["--policy", str(out), "--policy", recipe.kind.shipped_policy]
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
    run(app, arguments)
