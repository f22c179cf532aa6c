"""The paper's two charts, from the rows of their tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from noma_gym.plots.style import INK, add_note, series, styled

_TableRows = Sequence[Mapping[str, Any]]


@styled()
def dof_figure(rows: _TableRows) -> Figure:
    """Lines from the formulas, and markers at the measured slopes."""
    figure = Figure(figsize=(5.6, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="Antennas at the UAV, M", ylabel="Degrees of freedom")
    curves = (
        ("joint_decoding", "joint decoding (upper bound)", series(2), "--"),
        ("heuristic", "NOMA (Theorem 1)", series(0), "-"),
        ("zero_forcing", "no NOMA (lower bound)", series(1), ":"),
    )
    handles: list[Any] = []
    labels = []
    for scheme, label, look, dashes in curves:
        antennas, dof, slope, error = _columns(rows, scheme, "n_antennas", "dof", "slope", "slope_ci95")
        (line,) = axes.plot(antennas, dof, color=look["color"], linestyle=dashes)
        markers, _, _ = axes.errorbar(antennas, slope, error, linestyle="none", **look).lines
        handles.append((line, markers))  # the legend draws one over the other
        labels.append(label)
    antennas, slope = _columns(rows, "optimal", "n_antennas", "slope")
    handles += axes.plot(antennas, slope, "o", markersize=12, color=INK, mfc="none", mew=0.8)
    labels.append("NOMA, best assignment")
    axes.legend(handles, labels, handlelength=3)
    axes.set(title="DoF with 8 GBSs", xticks=antennas)
    add_note(axes, "lines: formulas;  markers: measured slopes")
    axes.grid()
    return figure


@styled()
def rate_figure(rows: _TableRows) -> Figure:
    """Mean rates with their 95% intervals."""
    figure = Figure(figsize=(5.6, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="UAV power, P (dBm)", ylabel="Mean sum rate (bit/s/Hz)")
    proved = all(row["certified"] for row in rows)
    curves = (
        ("optimal", "optimum" if proved else "best found", series(2)),
        ("heuristic", "the paper's association", series(0)),
        ("random", "random association", series(1)),
    )
    for scheme, label, look in curves:
        power, rate, error = _columns(rows, scheme, "power_dbm", "mean_rate", "mean_rate_ci95")
        axes.plot(power, rate, label=label, markersize=4.5, linewidth=1.1, **look)
        axes.fill_between(power, rate - error, rate + error, color=look["color"], alpha=0.25, linewidth=0)
    axes.set(title="Rate with 8 GBSs and 6 antennas", xticks=power, ylim=(0, None))
    axes.legend(title=f"{rows[0]['episodes']} draws; bands are 95% intervals", alignment="left")
    axes.grid()
    return figure


def _columns(rows: _TableRows, scheme: str, *names: str) -> list[np.ndarray]:
    """The named columns of one scheme's rows."""
    return [np.array([row[name] for row in rows if row["scheme"] == scheme]) for name in names]
