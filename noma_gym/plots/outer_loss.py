"""The UAV's rate and the outer cells' loss against N, from the rows of their table."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from noma_gym.plots.style import add_note, series, styled

_TITLES = {"paper": "The paper's model", "uma-av": "UMa-AV", "rma-av": "RMa-AV", "umi-av": "UMi-AV"}


@styled()
def outer_loss_figure(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """A panel for each propagation model, with means and their 95% intervals on a logarithmic axis."""
    models = list(dict.fromkeys(row["propagation"] for row in rows))
    figure = Figure(figsize=(4.4 * len(models) + 1, 4.2), layout="constrained")
    (panels,) = figure.subplots(1, len(models), sharey=True, squeeze=False)
    proved = all(row["certified"] for row in rows)
    label_of_column = {
        "mean_rate_at_least": f"the UAV's rate, {'at the optimum' if proved else 'best found'}",
        "outer_rate_loss": "what the outer cells' users lose",
    }
    for axes, model in zip(panels, models, strict=True):
        _draw_panel(axes, [row for row in rows if row["propagation"] == model], label_of_column)

    leftmost = panels[0]  # the others share its y axis
    leftmost.set_ylabel("Mean sum rate (bit/s/Hz)")
    if any(row["mean_rate_at_least"] > 0 for row in rows):
        leftmost.set_yscale("log")
        leftmost.yaxis.set_major_formatter("{x:g}")
        leftmost.yaxis.set_minor_formatter("")
        leftmost.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    figure.legend(*leftmost.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _draw_panel(axes: Axes, rows: Sequence[Mapping[str, Any]], label_of_column: Mapping[str, str]) -> None:
    """The rows of one propagation model, with a curve for each of the columns."""
    sizes = [row["n_gbs"] for row in rows]
    for index, (column, label) in enumerate(label_of_column.items()):
        means = [row[column] for row in rows]
        errors = [row[f"{column}_ci95"] or 0 for row in rows]  # a single draw has no interval
        axes.errorbar(sizes, means, errors, capsize=2, label=label, **series(index))
    first = rows[0]
    n_cells = first["n_gbs"] + first["outer_gbs"]
    axes.set(title=_TITLES[first["propagation"]], xlabel=f"Protected cells, N, of {n_cells}", xticks=sizes)
    add_note(axes, f"M = {first['n_antennas']}, {first['episodes']} draws")
    axes.grid()
