"""The numbers behind the paper's three figures, as rows of a table."""

from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym import baselines
from noma_gym.baselines import bounds
from noma_gym.baselines.optimum import find_optimum
from noma_gym.beamforming.solution import Solution
from noma_gym.beamforming.solve import solve_batch
from noma_gym.dof import max_dof
from noma_gym.experiments.statistics import mean_interval, named, ratio_interval
from noma_gym.instance import Instance
from noma_gym.scenarios import make_scenario

POWERS_DBM = (13, 18, 23, 28, 33, 38, 43)
ANTENNA_COUNTS = (1, 2, 3, 4, 5, 6, 7)
SLOPE_POWERS_DBM = (103, 133)  # far past any real UAV, so that even the weakest stream is at high SNR

Row = dict[str, Any]


def layout_rows(instance: Instance, solution: Solution) -> list[Row]:
    """The UAV, then each GBS with its label, then each GBS's user."""
    geometry = instance.geometry
    assert geometry is not None

    def row(kind: str, point_m: np.ndarray, **more: Any) -> Row:
        return {"kind": kind, **dict(zip(("x_m", "y_m", "height_m"), point_m.tolist(), strict=False)), **more}

    sinr_db = (10 * np.log10(instance.power * instance.strengths)).tolist()
    labels = solution.assignment.tolist()
    return [
        row("uav", geometry.uav_m, heading_deg=float(np.degrees(geometry.heading_rad))),
        *(row("gbs", at, gbs=n, label=labels[n], sinr_db=sinr_db[n]) for n, at in enumerate(geometry.gbs_m)),
        *(row("user", at, gbs=n) for n, at in enumerate(geometry.users_m)),
    ]


def dof_rows(n_antennas: int, keys: np.ndarray) -> list[Row]:
    """Each scheme's DoF by its formula, and as the rate gained when the power doubles at high SNR."""
    low, high = (make_scenario(n_antennas=n_antennas, power_dbm=p).draw(keys) for p in SLOPE_POWERS_DBM)
    doublings = np.log2(high.power[0] / low.power[0])
    theorem = max_dof(low.n_gbs, n_antennas)
    schemes: dict[str, tuple[int, Callable[[Instance], float]]] = {
        "joint_decoding": (bounds.joint_decoding_dof(low[0]), bounds.joint_decoding_rate),
        "optimal": (theorem, lambda draw: find_optimum(draw).sum_rate),
        "heuristic": (theorem, lambda draw: solve_batch([draw], [baselines.heuristic(draw)])[0].sum_rate),
        "zero_forcing": (
            bounds.zero_forcing_dof(low[0]),
            lambda draw: find_optimum(draw, noma=False).sum_rate,
        ),
    }
    rows = []
    for scheme, (dof, rate) in schemes.items():
        slopes = (
            np.array([rate(loud) - rate(quiet) for quiet, loud in zip(low, high, strict=True)]) / doublings
        )
        where = {"n_antennas": n_antennas, "scheme": scheme, "episodes": len(keys)}
        rows.append({**where, "dof": int(dof), **named("slope", mean_interval(slopes))})
    return rows


def rate_rows(power_dbm: float, keys: np.ndarray, seed: int) -> list[Row]:
    """The optimum, the heuristic and the random association on the same draws."""
    draws = make_scenario(power_dbm=power_dbm).draw(keys)
    instances, rng = list(draws), np.random.default_rng(seed)  # the same random groups at every power
    optima = [find_optimum(instance) for instance in instances]
    assignments = {
        "optimal": [optimum.assignment for optimum in optima],
        "heuristic": [baselines.heuristic(instance) for instance in instances],
        "random": [baselines.random_association(instance, rng=rng) for instance in instances],
    }
    solved = {scheme: solve_batch(draws, np.array(labels)) for scheme, labels in assignments.items()}
    proved = all(optimum.certified for optimum in optima)
    best, heuristic = solved["optimal"].sum_rate, solved["heuristic"].sum_rate
    return [
        {
            "power_dbm": power_dbm,
            "scheme": scheme,
            "episodes": len(keys),
            **named("mean_rate", mean_interval(solutions.sum_rate)),
            **named("difference_from_heuristic", mean_interval(solutions.sum_rate - heuristic)),
            **named("share_of_optimum", ratio_interval(solutions.sum_rate, best)),
            "share_with_one_stream": float(np.mean(np.count_nonzero(solutions.rates, axis=1) == 1)),
            "share_with_label_0": float(np.mean((solutions.assignment == 0).any(axis=1))),
            "certified": bool(solutions.certified.all()) and (proved or scheme != "optimal"),
        }
        for scheme, solutions in solved.items()
    ]
