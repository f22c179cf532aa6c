"""`noma-gym outer-loss`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from noma_gym.cli.flags import config_flags
from noma_gym.cli.running import check_table_and_plot, progress_bar
from noma_gym.experiments.columns import format_estimate
from noma_gym.experiments.outer_loss import N_ANTENNAS, SIZES, TOTAL_GBS, protect_more_cells
from noma_gym.experiments.report import text_table
from noma_gym.files.own.results import write_csv
from noma_gym.scenarios import ScenarioConfig

# The scenario's options that get no flag: this command sets the sizes, and outer cells need a map.
_SET_HERE = "n_gbs", "n_antennas", "outer_gbs", "max_streams"
_WITHOUT_A_MAP = [name for name in vars(ScenarioConfig()) if name.startswith(("channels", "generator"))]


@config_flags(scenario=ScenarioConfig, common=("power_dbm", "sites"), without=(*_SET_HERE, *_WITHOUT_A_MAP))
def outer_loss(
    scenario: dict[str, Any],
    size: Annotated[
        list[int] | None, typer.Option(metavar="N", help="Protected cells; repeatable. 7 to 61.")
    ] = None,
    total_gbs: Annotated[int, typer.Option(help="Protected and outer cells together.")] = TOTAL_GBS,
    n_antennas: Annotated[int, typer.Option(help="Antennas on the UAV, M.")] = N_ANTENNAS,
    episodes: Annotated[int | None, typer.Option(help="Draws at each N; 200.")] = None,
    seed: Annotated[int, typer.Option(help="Chooses the draws.")] = 0,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each model and N.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the curves to a .png, .pdf or .svg.")] = None,
) -> None:
    """Show the UAV's rate and the unprotected users' loss as N grows."""
    check_table_and_plot(csv, plot, *scenario.values())
    options = scenario | {"n_antennas": n_antennas}
    with progress_bar() as progress:
        rows = protect_more_cells(options, size or SIZES, total_gbs, episodes, seed, progress)
    _print_table(rows)
    if csv is not None:
        write_csv(csv, rows)
    if plot is not None:
        from noma_gym.plots.outer_loss import outer_loss_figure
        from noma_gym.plots.style import save_figure

        save_figure(outer_loss_figure(rows), plot)


def _print_table(rows: list[dict[str, Any]]) -> None:
    table = [["model", "N", "outer cells", "UAV's rate", "outer loss"]]
    for row in rows:
        figures = [format_estimate(row, name, digits=2) for name in ("mean_rate", "outer_rate_loss")]
        table.append([row["propagation"], str(row["n_gbs"]), str(row["outer_gbs"]), *figures])
    console = Console(highlight=False)
    console.print(text_table(table, console.width), "")
    console.print(f"Means at the optimum on {rows[0]['episodes']} draws, in bit/s/Hz, ± a 95% interval.")
    if not all(row["certified"] for row in rows):
        console.print("A range a..b is a gap: the best found, which causes the loss, and a bound.")
