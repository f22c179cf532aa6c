"""Remakes the paper's three figures in a folder, each with the table of numbers behind it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from noma_gym import baselines
from noma_gym._threads import thread_count
from noma_gym._validation import whole_number
from noma_gym.baselines import bounds
from noma_gym.baselines.optimum import find_optimum
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.beamforming.solution import Solution
from noma_gym.dof import max_dof
from noma_gym.envs.core.suites import MAX_EPISODES
from noma_gym.experiments.runs import Progress, no_progress
from noma_gym.experiments.statistics import estimate_columns, mean_interval, ratio_interval
from noma_gym.files.own.results import FORMAT_VERSION, write_csv
from noma_gym.instance import Instance
from noma_gym.plots.layout import layout_figure
from noma_gym.plots.paper import dof_figure, rate_figure
from noma_gym.plots.style import save_figure
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

POWERS_DBM = (13, 18, 23, 28, 33, 38, 43)
ANTENNA_COUNTS = (1, 2, 3, 4, 5, 6, 7)
SLOPE_POWERS_DBM = (103, 133)  # far past any real UAV, so that even the weakest stream is at high SNR
_SLOPE_EPISODES = 50  # a slope hardly varies between draws


class _Scheme(NamedTuple):
    """A way to transmit: its DoF by formula, and its sum rate on a draw in bit/s/Hz."""

    dof: int
    rate: Callable[[Instance], float]


def reproduce_paper(
    out: str | os.PathLike[str],
    episodes: int = 500,
    seed: int = 0,
    progress: Progress = no_progress,
) -> dict[str, list[dict[str, Any]]]:
    """Write layout, dof and rate, each as .png, .pdf and .csv, and return the rows of each.

    A row of layout is the UAV, a GBS or a user of the first draw. One of dof is a scheme at one M, and one of
    rate is a scheme at one power.
    """
    keys = evaluation_keys(seed, whole_number("episodes", episodes, 2, MAX_EPISODES))
    folder = Path(out)
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file, but the figures need a folder")
    folder.mkdir(parents=True, exist_ok=True)

    instance = make_scenario().draw(keys[:1])[0]
    solution = Transmitter().single_outcome(instance, baselines.heuristic(instance)).delivered()[0]
    tables = {"layout": layout_rows(instance, solution), "dof": [], "rate": []}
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
    stamp = {"seed": seed, "format_version": FORMAT_VERSION}
    for name, figure in figures.items():
        write_csv(folder / f"{name}.csv", [row | stamp for row in tables[name]])
        for suffix in ("png", "pdf"):
            save_figure(figure, folder / f"{name}.{suffix}")
    return tables


def layout_rows(instance: Instance, solution: Solution) -> list[dict[str, Any]]:
    """The UAV, then each GBS with its label, then each GBS's user."""
    geometry = instance.geometry
    assert geometry is not None

    def row(kind: str, point_m: np.ndarray, **more: Any) -> dict[str, Any]:
        coordinates = dict(zip(("x_m", "y_m", "height_m"), point_m.tolist(), strict=False))
        return {"kind": kind, **coordinates, **more}

    sinr_db = (10 * np.log10(instance.power * instance.strengths)).tolist()
    labels = solution.assignment.tolist()
    rows = [row("uav", geometry.uav_m, heading_deg=float(np.degrees(geometry.heading_rad)))]
    for gbs, point_m in enumerate(geometry.gbs_m):
        rows.append(row("gbs", point_m, gbs=gbs, label=labels[gbs], sinr_db=sinr_db[gbs]))
    for gbs, point_m in enumerate(geometry.users_m):
        rows.append(row("user", point_m, gbs=gbs))
    return rows


def dof_rows(n_antennas: int, keys: np.ndarray) -> list[dict[str, Any]]:
    """Each scheme's DoF by its formula, and as the rate gained when the power doubles at high SNR."""
    low, high = (
        make_scenario(n_antennas=n_antennas, power_dbm=power_dbm).draw(keys) for power_dbm in SLOPE_POWERS_DBM
    )
    doublings = np.log2(high.power[0] / low.power[0])
    noma_dof = max_dof(low.n_gbs, n_antennas)  # Theorem 1
    schemes = {
        "joint_decoding": _Scheme(dof=bounds.joint_decoding_dof(low[0]), rate=bounds.joint_decoding_rate),
        "optimal": _Scheme(dof=noma_dof, rate=_optimal_rate),
        "heuristic": _Scheme(dof=noma_dof, rate=_heuristic_rate),
        "zero_forcing": _Scheme(dof=bounds.zero_forcing_dof(low[0]), rate=_zero_forcing_rate),
    }
    rows = []
    for name, scheme in schemes.items():
        # slope = (R(P_high) - R(P_low)) / log2(P_high / P_low), on the same channels
        gains = [scheme.rate(loud) - scheme.rate(quiet) for quiet, loud in zip(low, high, strict=True)]
        slope = mean_interval(np.array(gains) / doublings)
        setting = {"n_antennas": n_antennas, "scheme": name, "episodes": len(keys)}
        rows.append({**setting, "dof": int(scheme.dof), **estimate_columns("slope", slope)})
    return rows


def _optimal_rate(draw: Instance) -> float:
    return find_optimum(draw).sum_rate


def _heuristic_rate(draw: Instance) -> float:
    return Transmitter().single_outcome(draw, baselines.heuristic(draw)).sum_rate.item()


def _zero_forcing_rate(draw: Instance) -> float:
    return find_optimum(draw, noma=False).sum_rate


def rate_rows(power_dbm: float, keys: np.ndarray, seed: int) -> list[dict[str, Any]]:
    """The optimum, the heuristic and the random association on the same draws."""
    draws = make_scenario(power_dbm=power_dbm).draw(keys)
    instances = list(draws)
    rng = np.random.default_rng(seed)  # the same random groups at every power
    optima = [find_optimum(instance) for instance in instances]
    assignments = {
        "optimal": [optimum.assignment for optimum in optima],
        "heuristic": [baselines.heuristic(instance) for instance in instances],
        "random": [baselines.random_association(instance, rng=rng) for instance in instances],
    }
    transmitter = Transmitter(n_threads=thread_count(None))
    outcomes = {
        scheme: transmitter.outcome(draws, np.array(labels, np.int64), int(np.max(labels)))
        for scheme, labels in assignments.items()
    }
    optimal_rates = outcomes["optimal"].sum_rate
    heuristic_rates = outcomes["heuristic"].sum_rate
    rows = []
    for scheme, outcome in outcomes.items():
        rates = outcome.sum_rate
        certified = bool(outcome.designed.certified.all())
        if scheme == "optimal":  # its labels need a proof, as well as its beams
            certified = certified and all(optimum.certified for optimum in optima)
        rows.append(
            {
                "power_dbm": power_dbm,
                "scheme": scheme,
                "episodes": len(keys),
                **estimate_columns("mean_rate", mean_interval(rates)),
                **estimate_columns("difference_from_heuristic", mean_interval(rates - heuristic_rates)),
                **estimate_columns("share_of_optimum", ratio_interval(rates, optimal_rates)),
                "share_with_one_stream": float(np.mean(np.count_nonzero(outcome.rates, axis=1) == 1)),
                "share_with_label_0": float(np.mean((outcome.designed.assignment == 0).any(axis=1))),
                "certified": certified,
            }
        )
    return rows
