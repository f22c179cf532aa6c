"""`noma-gym compare`."""

import json
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import make_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

from noma_gym._options import option
from noma_gym._user_functions import function_name
from noma_gym.cli.flags import as_flags, config_flags
from noma_gym.cli.running import check_output_file, progress_bar, say, wants_tracebacks
from noma_gym.envs.registry import option_configs
from noma_gym.experiments.compare import ComparisonPlan, plan_comparison
from noma_gym.experiments.policies import list_policies
from noma_gym.experiments.report import note_on_labels, print_report
from noma_gym.experiments.suites import SINGLE_DRAWS, SWITCHES


def _switch_field(task: str) -> tuple[str, Any, Any]:
    """The name, type and field of the flag that asks for a task, such as --flight."""
    if task == SINGLE_DRAWS:
        return task, bool | None, option(None, "Play single draws, even with --estimation-error-db.")
    noun = SWITCHES[task].episode_name or task
    return task, bool | None, option(None, f"Play {noun}s; any {noun} flag implies it.")


# The class's name is the title of these flags in `--help-all`.
_TaskSwitches = make_dataclass("Task", [_switch_field(task) for task in SWITCHES])


@config_flags(
    options=[_TaskSwitches, *option_configs()],
    common=(*SWITCHES.keys() - {SINGLE_DRAWS}, "n_gbs", "n_antennas", "power_dbm", "sites"),
)
def compare(
    options: dict[str, Any],
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name, module:name or trained run; repeatable.")
    ] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:NAME", help="Your own figure of an outcome; repeatable."),
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(help="Draws to play; 200, or 10 flights or missions.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Chooses the draws.")] = 0,
    suite: Annotated[
        str | None, typer.Option(metavar="NAME", help="A fixed test set, such as paper or flight.")
    ] = None,
    optimum: Annotated[
        bool, typer.Option(help="Find the optimum, for share and regret.", show_default=False)
    ] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each episode and policy.")] = None,
    layout: Annotated[Path | None, typer.Option(help="Save a picture of the first draw's layout.")] = None,
    show_names: Annotated[bool, typer.Option("--list-policies", help="List the policies and stop.")] = False,
) -> None:
    """Play policies on the same draws, and report their rate, regret and cost."""
    if show_names:
        _print_policies(as_json)
        return
    inputs = [*options.values(), *(policy or [])]
    check_output_file("--csv", csv, *inputs)
    check_output_file("--layout", layout, *inputs)
    with redirect_stdout(sys.stderr):  # a user's policy or generator may print
        plan = plan_comparison(
            policy or None,
            options,
            episodes=episodes,
            seed=seed,
            suite=suite,
            optimum=optimum,
            metrics=metric,
            spell=_as_command_line,
        )
        if layout is not None:
            _save_layout(plan, layout)
        with progress_bar() as progress:
            comparison = plan.play(progress, keep_going=not wants_tracebacks())
    if as_json:
        print(json.dumps(comparison.summary(), indent=2, allow_nan=False))
        for note in note_on_labels(comparison.summary()):
            say("note", note)
    elif comparison.runs:
        print_report(comparison.summary(), Console())
    if csv is not None and comparison.runs:
        comparison.write_csv(csv)
    for failure in comparison.failures.values():
        say("error", failure)
    if comparison.failures:
        raise typer.Exit(1)


def _as_command_line(options: Mapping[str, Any]) -> str:
    """The flags for these options. The double quotes that a space needs serve in every shell."""
    named = {name: function_name(value) if callable(value) else value for name, value in options.items()}
    return " ".join(f'"{flag}"' if " " in flag else flag for flag in as_flags(named))


def _print_policies(as_json: bool) -> None:
    described = list_policies()
    if as_json:
        print(json.dumps(described, indent=2))
        return
    table = Table("policy", "what it is", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    for name, description in described.items():
        table.add_row(name, description)
    Console(markup=False, emoji=False).print(table)


def _save_layout(plan: ComparisonPlan, path: Path) -> None:
    from noma_gym.plots.layout import save_layout  # loads matplotlib

    instance, _, route_m = plan.scoring.draw(int(plan.keys[0])).scene()
    if instance.geometry is None:
        raise ValueError("--layout needs positions, and these draws have none")
    network = plan.scoring.game.scenario.network
    layout = None if network is None else network.layout
    sites_m = getattr(layout, "sites_m", None)  # only a site list has them
    save_layout(instance, path, sites_m, route_m)
