"""`noma-gym plot`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from noma_gym.cli.running import check_picture_file
from noma_gym.experiments.figures import plot_sweep


def plot(
    folder: Annotated[Path, typer.Argument(help="The folder of a finished sweep.")],
    x: Annotated[str | None, typer.Option("--x", help="A varied option, or a column of summary.csv.")] = None,
    y: Annotated[str, typer.Option("--y", help="A column of summary.csv, such as regret.")] = "mean_rate",
    out: Annotated[Path | None, typer.Option(help="A .png, .pdf, .svg or .eps; FOLDER/Y.png.")] = None,
    width: Annotated[
        str | None, typer.Option(help="For print: column, double, or a length such as 84mm.")
    ] = None,
) -> None:
    """Draw a finished sweep: a curve for each policy, with 95% intervals."""
    from noma_gym.plots.style import save_figure  # loads matplotlib

    check_picture_file("--out", out)
    figure = plot_sweep(folder, x=x, y=y, width=width)
    if out is None:
        stem = re.sub(r'[\\/:*?"<>|]', "_", y)  # a metric's name may hold what a file's cannot
        out = folder / f"{stem}.png"
        check_picture_file("--out", out)
    save_figure(figure, out)
    print(out)
