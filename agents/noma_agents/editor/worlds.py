"""Random scenarios that span what users bring: sizes, 3GPP models, irregular sites, idle cells and backhaul.

No size has N = 12, 19 or 37, and no site list is a real one, so that those can test the agent.
"""

import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.scenarios import Scenario, make_scenario

HELD_OUT_SIZES = (12, 19, 37)
_N_SITES, _N_CLUSTERS = 150, 12
_SITE_SPACING_M = {"paper": 350.0, "uma-av": 500.0, "umi-av": 200.0, "rma-av": 1732.0}
_MODEL_SHARES = (0.5, 0.35, 0.075, 0.075)


def random_scenario(rng: np.random.Generator, family: int) -> Scenario:
    """A scenario of one of the `N_FAMILIES` kinds of size and occupancy."""
    model = str(rng.choice(list(_SITE_SPACING_M), p=_MODEL_SHARES))
    options: dict[str, Any] = _FAMILIES[family](rng) | {"propagation": model}
    options["n_gbs"] += options["n_gbs"] in HELD_OUT_SIZES
    options["power_dbm"] = float(np.clip(rng.normal(32, 8), 10, 46))
    if rng.random() < 0.15:
        options["uav_array"] = "planar"
    if model != "paper":
        options["gbs_gain_for_users"] = bool(rng.random() < 0.5)
        options["uav_height_m"] = rng.uniform(60, 200)
        if rng.random() < (0.6 if "occupied_share" in options else 0.15):
            options["gbs_choice"] = "strongest"
    if options.get("cooperation") and (rng.random() < 0.4 or "gbs_choice" in options):
        options["backhaul_range_m"] = _SITE_SPACING_M[model] * rng.uniform(1.1, 4.0)
    if rng.random() < 0.7:
        return make_scenario(**options)
    return _on_random_sites(rng, _SITE_SPACING_M[model] * rng.uniform(0.3, 1.2), options)


def _between(rng: np.random.Generator, least: int, most: int) -> int:
    return int(rng.integers(least, most + 1))


def _small(rng: np.random.Generator) -> dict[str, Any]:
    n_antennas = _between(rng, 3, 9)
    return {"n_gbs": n_antennas + _between(rng, -1, 4), "n_antennas": n_antennas}


def _few_streams(rng: np.random.Generator) -> dict[str, Any]:
    n_antennas = _between(rng, 6, 12)
    return {"n_gbs": n_antennas + _between(rng, 2, n_antennas - 2), "n_antennas": n_antennas}


def _one_stream(rng: np.random.Generator) -> dict[str, Any]:
    n_antennas = _between(rng, 4, 10)
    return {"n_gbs": _between(rng, 2 * n_antennas - 1, 40), "n_antennas": n_antennas}


def _idle_cells(rng: np.random.Generator) -> dict[str, Any]:
    n_gbs, n_antennas = _between(rng, 8, 40), _between(rng, 4, 10)
    n_occupied = min(_between(rng, n_antennas - 3, 2 * n_antennas), n_gbs - 1)
    return {"n_gbs": n_gbs, "n_antennas": n_antennas, "occupied_share": n_occupied / n_gbs}


def _backhaul(rng: np.random.Generator) -> dict[str, Any]:
    sizes = {"n_gbs": _between(rng, 8, 44), "n_antennas": _between(rng, 4, 10)}
    return sizes | {"occupied_share": rng.triangular(0.15, 0.35, 0.9), "cooperation": True}


def _many_antennas(rng: np.random.Generator) -> dict[str, Any]:
    n_antennas = _between(rng, 13, 30)
    return {"n_gbs": n_antennas + _between(rng, 2, n_antennas // 3), "n_antennas": n_antennas}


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
        np.savetxt(path, sites_m, "%.1f", ",", header="x_m,y_m", comments="")
        level = logger.level
        logger.setLevel(logging.ERROR)  # notes on a list that the user never saw would only confuse
        try:
            return make_scenario(sites=str(path), **options)
        finally:
            logger.setLevel(level)
