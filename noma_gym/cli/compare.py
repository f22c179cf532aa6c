"""`noma-gym compare`."""

import json
import re
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import make_dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from rich.console import Console
from rich.table import Table

from noma_gym._options import option
from noma_gym._user_functions import function_name
from noma_gym._widths import width_inches
from noma_gym.cli.flags import as_flags, config_flags
from noma_gym.cli.running import check_output_file, check_picture_file, progress_bar, say, wants_tracebacks
from noma_gym.envs.registry import option_configs
from noma_gym.experiments.columns import refuse_unknown_columns
from noma_gym.experiments.compare import ComparisonPlan, plan_comparison
from noma_gym.experiments.figures import paths_figure, require_paths
from noma_gym.experiments.policies import list_policies, named_policies
from noma_gym.experiments.presenting import Tables, load_comparison
from noma_gym.experiments.report import note_on_labels, print_report
from noma_gym.experiments.suites import SINGLE_DRAWS, SWITCHES
from noma_gym.files.own.atomic import replacing


def _switch_field(task: str) -> tuple[str, Any, Any]:
    """The name, type and field of the flag that asks for a task, such as --flight."""
    if task == SINGLE_DRAWS:
        return task, bool | None, option(None, "Play single draws, even with --estimation-error-db.")
    noun = SWITCHES[task].episode_name or task
    return task, bool | None, option(None, f"Play {noun}s; any {noun} flag implies it.")


# The class's name is the title of these flags in `--help-all`.
_TaskSwitches = make_dataclass("Task", [_switch_field(task) for task in SWITCHES])


class _LatexFile(NamedTuple):
    """What the flags ask of the LaTeX table."""

    path: Path | None
    columns: str | None
    caption: str | None
    width: str

    def write(self, results: Tables) -> None:
        """Its label is "tab:" and the file's stem."""
        if self.path is None or not results.summary()["policies"]:
            return
        label = "tab:" + re.sub(r"[^\w.-]", "-", self.path.stem, flags=re.ASCII)
        text = results.to_latex(self.columns, width=self.width, caption=self.caption, label=label)
        with replacing(self.path) as file:
            file.write(text.encode())


def _rare(help_text: str) -> Any:
    """A flag that only `--help-all` lists."""
    return typer.Option(help=help_text, hidden=True)


@config_flags(
    options=[_TaskSwitches, *option_configs()],
    common=(*SWITCHES.keys() - {SINGLE_DRAWS}, "n_gbs", "n_antennas", "power_dbm", "sites"),
)
def compare(
    options: dict[str, Any],
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="[Title=]name, module:name or run; repeatable.")
    ] = None,
    metric: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE:NAME", help="Your own figure, or Title=MODULE:NAME; repeatable."),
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
    layout: Annotated[Path | None, _rare("Save a picture of the first draw's layout.")] = None,
    latex: Annotated[Path | None, typer.Option(help="Write the table as LaTeX.")] = None,
    columns: Annotated[str | None, _rare("The LaTeX table's figures, such as mean_rate,regret.")] = None,
    caption: Annotated[str | None, _rare("The LaTeX table's caption, as LaTeX.")] = None,
    paths: Annotated[Path | None, _rare("Save a picture of each policy's path in the first mission.")] = None,
    width: Annotated[str | None, _rare("Of --latex and --paths: column, double, or such as 84mm.")] = None,
    from_json: Annotated[Path | None, _rare("Show the stored output of --json, and play nothing.")] = None,
    show_names: Annotated[bool, typer.Option("--list-policies", help="List the policies and stop.")] = False,
) -> None:
    """Play policies on the same draws, and report their rate, regret and cost."""
    if show_names:
        _print_policies(as_json)
        return
    named = named_policies(policy or [])
    inputs = [*options.values(), *named.values(), from_json and str(from_json)]
    check_output_file("--csv", csv, *inputs)
    check_picture_file("--layout", layout, *inputs)
    check_picture_file("--paths", paths, *inputs)
    check_output_file("--latex", latex, *inputs)
    _check_page_flags(latex, paths, columns, caption, width)
    table = _LatexFile(path=latex, columns=columns, caption=caption, width=width or "column")
    if from_json is not None:
        of_a_run = (policy, metric, episodes, suite, csv, layout, paths)
        if options or seed or not optimum or any(value not in (None, []) for value in of_a_run):
            raise ValueError("--from-json plays nothing, so it takes only --json and the flags of --latex")
        stored = load_comparison(from_json)
        _print(stored, as_json)
        table.write(stored)
        return
    with redirect_stdout(sys.stderr):  # a user's policy or generator may print
        plan = plan_comparison(
            named or None,
            options,
            episodes=episodes,
            seed=seed,
            suite=suite,
            optimum=optimum,
            metrics=metric,
            spell=_as_command_line,
        )
        if paths is not None:
            require_paths(plan, "--paths")
        if columns is not None:
            refuse_unknown_columns(columns, plan.scoring.metrics)
        if layout is not None:
            _save_layout(plan, layout)
        with progress_bar() as progress:
            comparison = plan.play(progress, keep_going=not wants_tracebacks())
    _print(comparison, as_json)  # first, so that a file that cannot be written loses no result
    if csv is not None and comparison.runs:
        comparison.write_csv(csv)
    if paths is not None and comparison.runs:
        from noma_gym.plots.style import save_figure  # loads matplotlib

        with redirect_stdout(sys.stderr):  # the map calls a user's propagation model
            save_figure(paths_figure(plan, comparison, width), paths)
    table.write(comparison)
    if comparison.failures:
        raise typer.Exit(1)


def _check_page_flags(
    latex: Path | None, paths: Path | None, columns: str | None, caption: str | None, width: str | None
) -> None:
    if latex is None and (columns is not None or caption is not None):
        raise ValueError("--columns and --caption are for the table of --latex FILE")
    if width is not None:
        if latex is None and paths is None:
            raise ValueError("--width is for --latex FILE or --paths FILE")
        width_inches(width)


def _print(results: Tables, as_json: bool) -> None:
    summary = results.summary()
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
        for note in note_on_labels(summary):
            say("note", note)
    elif summary["policies"]:
        print_report(summary, Console())
    for failure in summary["failures"].values():
        say("error", failure)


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

    episode = plan.scoring.draw(int(plan.keys[0]))
    instance, _, route_m = episode.scene()
    if instance.geometry is None:
        raise ValueError("--layout needs positions, and these draws have none")
    network = plan.scoring.game.scenario.network
    layout = None if network is None else network.layout
    sites_m = getattr(layout, "sites_m", None)  # only a site list has them
    save_layout(instance, path, sites_m, route_m, plan.scoring.layout_marks(episode))
