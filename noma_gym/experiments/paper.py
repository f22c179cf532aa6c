"""Remakes the paper's figures in a folder."""

import os
from collections.abc import Callable
from pathlib import Path

from noma_gym import baselines
from noma_gym._validation import whole_number
from noma_gym.beamforming.solve import solve
from noma_gym.envs.core.suites import MAX_EPISODES
from noma_gym.experiments.paper_data import ANTENNA_COUNTS, POWERS_DBM, Row, dof_rows, layout_rows, rate_rows
from noma_gym.files.own.results import FORMAT_VERSION, write_csv
from noma_gym.plots.layout import layout_figure
from noma_gym.plots.paper import dof_figure, rate_figure
from noma_gym.plots.style import save_figure
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

_SLOPE_EPISODES = 50  # a slope hardly varies between draws


def reproduce_paper(
    out: str | os.PathLike[str],
    episodes: int = 500,
    seed: int = 0,
    progress: Callable[[str, int, int], None] = lambda label, done, total: None,
) -> dict[str, list[Row]]:
    """Write layout, dof and rate, each as .png, .pdf and .csv, and return the rows of each."""
    keys = evaluation_keys(seed, whole_number("episodes", episodes, 2, MAX_EPISODES))
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, but the figures need a folder")
    folder.mkdir(parents=True, exist_ok=True)

    instance = make_scenario().draw(keys[:1])[0]
    solution = solve(instance, baselines.heuristic(instance))
    tables: dict[str, list[Row]] = {"layout": layout_rows(instance, solution), "dof": [], "rate": []}
    for done, n_antennas in enumerate(ANTENNA_COUNTS, 1):
        tables["dof"] += dof_rows(n_antennas, keys[:_SLOPE_EPISODES])
        progress("DoF against antennas", done, len(ANTENNA_COUNTS))
    for done, power_dbm in enumerate(POWERS_DBM, 1):
        tables["rate"] += rate_rows(power_dbm, keys, seed)
        progress("rate against power", done, len(POWERS_DBM))

    figures = {
        "layout": layout_figure(instance, solution),
        "dof": dof_figure(tables["dof"]),
        "rate": rate_figure(tables["rate"]),
    }
    for name, figure in figures.items():
        stamp = {"seed": seed, "format_version": FORMAT_VERSION}
        write_csv(folder / f"{name}.csv", [{**row, **stamp} for row in tables[name]])
        for suffix in ("png", "pdf"):
            save_figure(figure, folder / f"{name}.{suffix}")
    return tables
