"""The UAV's rate and the outer cells' loss against N, from the rows of their table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from noma_gym.plots.style import add_note, series, styled

_TITLES = {"paper": "The paper's model", "uma-av": "UMa-AV", "rma-av": "RMa-AV", "umi-av": "UMi-AV"}


@styled()
def outer_loss_figure(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """A panel for each propagation model, with means and their 95% intervals on a logarithmic axis."""
    models = list(dict.fromkeys(row["propagation"] for row in rows))
    figure = Figure(figsize=(4.4 * len(models) + 1, 4.2), layout="constrained")
    panels = figure.subplots(1, len(models), sharey=True, squeeze=False)[0]
    proved = all(row["certified"] for row in rows)
    curves = {
        "mean_rate_at_least": f"the UAV's rate, {'at the optimum' if proved else 'best found'}",
        "outer_rate_loss": "what the outer cells' users lose",
    }
    for axes, model in zip(panels, models, strict=True):
        own = [row for row in rows if row["propagation"] == model]
        sizes = [row["n_gbs"] for row in own]
        for index, (name, label) in enumerate(curves.items()):
            mean, error = np.array([(row[name], row[f"{name}_ci95"] or 0) for row in own]).T
            axes.errorbar(sizes, mean, error, capsize=2, label=label, **series(index))
        total = own[0]["n_gbs"] + own[0]["outer_gbs"]
        axes.set(title=_TITLES[model], xlabel=f"Protected cells, N, of {total}", xticks=sizes)
        add_note(axes, f"M = {own[0]['n_antennas']}, {own[0]['episodes']} draws")
        axes.grid()
    panels[0].set_ylabel("Mean sum rate (bit/s/Hz)")
    if any(row["mean_rate_at_least"] > 0 for row in rows):
        panels[0].set_yscale("log")
        panels[0].yaxis.set_major_formatter("{x:g}")
        panels[0].yaxis.set_minor_formatter("")
        panels[0].yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
