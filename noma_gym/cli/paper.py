"""`noma-gym paper`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from noma_gym.cli.running import progress_bar
from noma_gym.experiments.report import scheme_rows, text_table


def paper(
    out: Annotated[Path, typer.Option(help="Folder for the figures and their tables.", metavar="FOLDER")],
    episodes: Annotated[int, typer.Option(help="Draws at each power.")] = 500,
    seed: Annotated[int, typer.Option(help="Chooses the draws.")] = 0,
) -> None:
    """Remake the paper's figures, with the true optimum beside its heuristic."""
    from noma_gym.experiments.paper import reproduce_paper  # loads matplotlib, which other commands can skip

    with progress_bar() as progress:
        tables = reproduce_paper(out, episodes, seed, progress)
    rates = scheme_rows(tables["rate"], "power", label_of=lambda row: f"{row['power_dbm']} dBm")
    slope_error = max(abs(row["slope"] - row["dof"]) for row in tables["dof"])
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(text_table(rates, console.width), "")
    console.print(f"Mean sum rate on {episodes} draws, in bit/s/Hz, ± a 95% interval.")
    console.print(f"Every measured high-SNR slope is within {slope_error:.1e} of its DoF formula.")
    console.print(f"Wrote layout, dof and rate as .png, .pdf and .csv to {out}", soft_wrap=True)
