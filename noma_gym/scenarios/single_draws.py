"""The places and random processes of a single draw, in which every link is drawn afresh."""

from functools import partial

import numpy as np

from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import random
from noma_gym.scenarios.assembly import assemble, large_scale, with_estimates
from noma_gym.scenarios.config import ScenarioConfig
from noma_gym.scenarios.network import Cells, Network
from noma_gym.scenarios.occupancy import draw_occupied


class SingleDraws:
    """A simulated network as a source of draws."""

    has_available_gbs = False  # beyond those that `occupied_share` frees

    def __init__(self, config: ScenarioConfig, estimation_error_db: float | None = None) -> None:
        self._estimation_error_db = estimation_error_db
        self.network = Network(config)
        self.n_gbs = config.n_gbs
        self.n_antennas = config.n_antennas
        self.notes = self.network.notes
        self.unused_options = self.network.unused_options

    def draw(self, keys: np.ndarray) -> InstanceBatch:
        """The instances of (B,) uint64 keys."""
        network = self.network
        uav_keys, user_keys, fading_keys = network.part_keys(keys)
        link_variates = partial(_link_variates, fading_keys)

        uav_m, heading_rad = network.place_uav(uav_keys)
        names, gbs_m = network.layout.nearest(uav_m, network.n_candidates)
        names, gbs_m = network.chosen_first(uav_m, names, gbs_m, link_variates)
        names, gbs_m, others = network.split_candidates(user_keys, names, gbs_m)
        users_m = network.layout.place_users(user_keys, names, gbs_m)
        occupied = draw_occupied(user_keys, names, network.n_occupied)
        own = Cells(names, gbs_m, users_m, occupied)
        slow = large_scale(network, uav_m, heading_rad, own, others, link_variates)
        truth = assemble(network, slow, partial(independent_scattering, fading_keys, self.n_antennas))
        if self._estimation_error_db is None:
            return truth
        errors = partial(independent_errors, keys, self.n_antennas)
        return with_estimates(truth, slow, self._estimation_error_db, errors)


def independent_scattering(keys: np.ndarray, n_antennas: int, names: np.ndarray) -> np.ndarray:
    """(B, C, M) CN(0, 1), which depends only on the key (B,) and the cell (B, C)."""
    return random.complex_normals(keys, random.SCATTERING, names, n_antennas)


def independent_errors(keys: np.ndarray, n_antennas: int, names: np.ndarray) -> np.ndarray:
    """(B, C, M) CN(0, 1) for the errors of estimates, likewise."""
    return random.complex_normals(keys, random.ESTIMATION_ERROR, names, n_antennas)


def _link_variates(keys: np.ndarray, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(B, C) LoS uniforms and shadowing normals, which depend only on the key (B,) and the cell (B, C)."""
    return (
        random.uniforms(keys, random.LINE_OF_SIGHT, names, 1).reshape(names.shape),
        random.normals(keys, random.SHADOWING, names, 1).reshape(names.shape),
    )
