"""`noma-gym cooperation`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from noma_gym.cli.flags import config_flags
from noma_gym.cli.running import check_table_and_plot, progress_bar
from noma_gym.experiments.cooperation import compare_schemes
from noma_gym.experiments.quantities import figure_quantity, option_quantity
from noma_gym.experiments.report import scheme_rows, text_table
from noma_gym.experiments.sweep.curves import curve_columns
from noma_gym.files.own.results import write_csv
from noma_gym.scenarios import ScenarioConfig


@config_flags(
    scenario=ScenarioConfig,
    common=("n_gbs", "n_antennas", "power_dbm", "sites"),
    without=("occupied_share", "cooperation", "max_streams", "outer_gbs"),
)
def cooperation(
    scenario: dict[str, Any],
    episodes: Annotated[int | None, typer.Option(help="Draws at each share; 200.")] = None,
    seed: Annotated[int, typer.Option(help="Chooses the draws.")] = 0,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each share and scheme.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the curves to a .png, .pdf or .svg.")] = None,
) -> None:
    """Compare zero forcing, NOMA, cooperation and joint decoding as the cells fill up."""
    check_table_and_plot(csv, plot, *scenario.values())
    with progress_bar() as progress:
        rows = compare_schemes(scenario, episodes, seed, progress)
    _print_table(rows)
    if csv is not None:
        write_csv(csv, rows)
    if plot is not None:
        _save_plot(rows, plot)


def _print_table(rows: list[dict[str, Any]]) -> None:
    table = scheme_rows(
        rows, "occupied cells", label_of=lambda row: f"{row['occupied_cells']} ({row['occupied_share']:.0%})"
    )
    console = Console(highlight=False)
    console.print(text_table(table, console.width), "")
    console.print(
        f"Each scheme's best mean sum rate on {rows[0]['episodes']} draws, in bit/s/Hz, ± a 95% interval."
    )
    if not all(row["certified"] for row in rows):
        console.print("A range a..b is a gap: the best found, and a bound that nothing beats.")


def _save_plot(rows: list[dict[str, Any]], path: Path) -> None:
    import pandas as pd

    from noma_gym.plots.sweep import save_curves

    table = pd.DataFrame(rows)
    curves = curve_columns(table, "mean_rate")
    curves = curves.assign(x=table["occupied_share"], curve=table["scheme"], panel="")
    save_curves(curves, option_quantity("occupied_share").label, figure_quantity("mean_rate").label, path)
