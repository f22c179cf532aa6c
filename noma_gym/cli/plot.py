"""`noma-gym plot`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_gym.cli.running import check_output_file
from noma_gym.experiments.sweep.curves import read_curves


def plot(
    folder: Annotated[Path, typer.Argument(help="The folder of a finished sweep.")],
    x: Annotated[str | None, typer.Option("--x", help="A varied option, or a column of summary.csv.")] = None,
    y: Annotated[str, typer.Option("--y", help="A column of summary.csv, such as regret.")] = "mean_rate",
    out: Annotated[Path | None, typer.Option(help="A .png, .pdf or .svg; FOLDER/Y.png.")] = None,
) -> None:
    """Draw a finished sweep: a curve for each policy, with 95% intervals."""
    from noma_gym.plots.sweep import save_curves  # loads matplotlib

    x_column = None if x is None else x.replace("-", "_")  # either may be spelled as a flag
    y_column = y.replace("-", "_")
    curves, x_label, y_label = read_curves(folder, x_column, y_column)
    out = folder / f"{y}.png" if out is None else out
    check_output_file("--out", out)
    save_curves(curves, x_label, y_label, out)
    print(out)
