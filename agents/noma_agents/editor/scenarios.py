"""Random scenarios that span what users bring: sizes, 3GPP models, irregular sites, idle cells and backhaul.

No size has N = 12, 19 or 37, and no site list is a real one, so that those can test the agent.
"""

import logging
import math
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.scenarios import Scenario, make_scenario

HELD_OUT_SIZES = (12, 19, 37)

# How often a scenario has each feature.
_MODEL_SHARES = {"paper": 0.5, "uma-av": 0.35, "umi-av": 0.075, "rma-av": 0.075}
_PLANAR_ARRAY_SHARE = 0.15
_GAIN_FOR_USERS_SHARE = 0.5  # under a 3GPP model
_STRONGEST_SHARE = 0.15  # under a 3GPP model, with every cell occupied
_STRONGEST_SHARE_WITH_IDLE_CELLS = 0.6
_RANGED_BACKHAUL_SHARE = 0.4  # of those with backhaul. The others link neighbouring cells.
_HEXAGONS_SHARE = 0.7  # the others have random sites

_PAPER_SITE_SPACING_M = 350.0  # that of hexagons with a radius of 200 m, in round figures
_N_SITES = 150
_N_CLUSTERS = 12


def random_scenario(rng: np.random.Generator, family: int) -> Scenario:
    """A scenario of one of the `N_FAMILIES` kinds of size and occupancy."""
    model = str(rng.choice(list(_MODEL_SHARES), p=list(_MODEL_SHARES.values())))
    spacing_m = _site_spacing_m(model)
    options: dict[str, Any] = _FAMILIES[family](rng) | {"propagation": model}
    if options["n_gbs"] in HELD_OUT_SIZES:
        options["n_gbs"] += 1
    options["power_dbm"] = float(np.clip(rng.normal(loc=32, scale=8), 10, 46))
    if rng.random() < _PLANAR_ARRAY_SHARE:
        options["uav_array"] = "planar"
    if model != "paper":
        options["gbs_gain_for_users"] = bool(rng.random() < _GAIN_FOR_USERS_SHARE)
        options["uav_height_m"] = rng.uniform(60, 200)
        has_idle_cells = "occupied_share" in options
        strongest_share = _STRONGEST_SHARE_WITH_IDLE_CELLS if has_idle_cells else _STRONGEST_SHARE
        if rng.random() < strongest_share:
            options["gbs_choice"] = "strongest"
    if options.get("cooperation"):
        has_range = rng.random() < _RANGED_BACKHAUL_SHARE
        if has_range or "gbs_choice" in options:  # the strongest GBSs need not be neighbours
            options["backhaul_range_m"] = spacing_m * rng.uniform(1.1, 4.0)
    if rng.random() < _HEXAGONS_SHARE:
        return make_scenario(**options)
    return _on_random_sites(rng, spacing_m * rng.uniform(0.3, 1.2), options)


@cache
def _site_spacing_m(model: str) -> float:
    """The distance between neighbouring sites, which for hexagons is sqrt(3) times their radius."""
    if model == "paper":
        return _PAPER_SITE_SPACING_M
    network = make_scenario(propagation=model).network
    assert network is not None
    return float(round(math.sqrt(3) * network.layout.cell_radius_m))  # 3GPP gives it in whole metres


def _between(rng: np.random.Generator, least: int, most: int) -> int:
    return int(rng.integers(least, most + 1))


def _small(rng: np.random.Generator) -> dict[str, Any]:
    """Sizes about the paper's, with N near M."""
    n_antennas = _between(rng, 3, 9)
    return {"n_gbs": n_antennas + _between(rng, -1, 4), "n_antennas": n_antennas}


def _few_streams(rng: np.random.Generator) -> dict[str, Any]:
    """M < N < 2 M - 1, where Theorem 1 allows two streams or a few more."""
    n_antennas = _between(rng, 6, 12)
    return {"n_gbs": n_antennas + _between(rng, 2, n_antennas - 2), "n_antennas": n_antennas}


def _one_stream(rng: np.random.Generator) -> dict[str, Any]:
    """N >= 2 M - 1, where Theorem 1 allows a single stream."""
    n_antennas = _between(rng, 4, 10)
    return {"n_gbs": _between(rng, 2 * n_antennas - 1, 40), "n_antennas": n_antennas}


def _idle_cells(rng: np.random.Generator) -> dict[str, Any]:
    """From M - 3 to 2 M occupied cells, among available ones with no backhaul."""
    n_gbs = _between(rng, 8, 40)
    n_antennas = _between(rng, 4, 10)
    n_occupied = min(_between(rng, n_antennas - 3, 2 * n_antennas), n_gbs - 1)
    return {"n_gbs": n_gbs, "n_antennas": n_antennas, "occupied_share": n_occupied / n_gbs}


def _backhaul(rng: np.random.Generator) -> dict[str, Any]:
    """Mostly available cells, which cooperate."""
    sizes = {"n_gbs": _between(rng, 8, 44), "n_antennas": _between(rng, 4, 10)}
    return sizes | {"occupied_share": rng.triangular(0.15, 0.35, 0.9), "cooperation": True}


def _many_antennas(rng: np.random.Generator) -> dict[str, Any]:
    """Large arrays, with N a little above M."""
    n_antennas = _between(rng, 13, 30)
    return {"n_gbs": n_antennas + _between(rng, 2, n_antennas // 3), "n_antennas": n_antennas}


# A round draws from each entry, so one that stands twice gets twice the draws.
_FAMILIES = (
    _small,
    _few_streams,
    _backhaul,
    _one_stream,
    _idle_cells,
    _backhaul,
    _few_streams,
    _many_antennas,
)
N_FAMILIES = len(_FAMILIES)


def _on_random_sites(rng: np.random.Generator, spacing_m: float, options: dict[str, Any]) -> Scenario:
    """Half of the sites are uniform on a square, and half gather in clusters."""
    side_m = spacing_m * _N_SITES**0.5
    sites_m = rng.uniform(0, side_m, (_N_SITES, 2))
    centres_m = sites_m[rng.integers(_N_CLUSTERS, size=_N_SITES // 2)]
    sites_m[-len(centres_m) :] = rng.normal(centres_m, spacing_m)
    logger = logging.getLogger("noma_gym")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sites.csv")
        np.savetxt(path, sites_m, fmt="%.1f", delimiter=",", header="x_m,y_m", comments="")
        level = logger.level
        logger.setLevel(logging.ERROR)  # notes on a list that the user never saw would only confuse
        try:
            return make_scenario(sites=str(path), **options)
        finally:
            logger.setLevel(level)
