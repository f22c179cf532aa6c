"""The mean rate at nearby places, as far as the UAV can tell from its observation and the model."""

import numpy as np

from noma_gym.envs.navigate.mission import Surveys, mean_strengths
from noma_gym.envs.navigate.observation import MAP_RADIUS
from noma_gym.envs.navigate.rate_map import sampled_rates
from noma_gym.envs.navigate.situation import Situation

_LOS_QUANTILES = (np.arange(8) + 0.5) / 8


def believed_rates(now: Situation, places: np.ndarray, n_samples: int) -> np.ndarray:
    """(Q,) in bit/s/Hz at (Q,) places, from the cells in view. The outer cells are not among those.

    Each link's shadowing is unknown. Where the observed map reaches, it corrects the links' mean.
    """
    mission, network = now.mission, now.mission.source.network
    uav_m, cells = (
        mission.uav_m[places],
        np.tile(mission.cells.take(mission.seen[now.place]), (len(places), 1)),
    )
    gbs_m, shape = cells["gbs_m"].copy(), cells.shape
    quantiles = _LOS_QUANTILES if network.propagation.random else [0.5]
    links = [network.propagation.links(uav_m, gbs_m, np.full(shape, x), np.zeros(shape)) for x in quantiles]
    gains = np.mean(links, axis=0).swapaxes(0, 1)
    distances_m = np.linalg.norm((gbs_m - uav_m[:, None])[..., :2], axis=2)
    order = -gains.sum(axis=1) if network.takes_strongest else distances_m.round(3)
    chosen = np.lexsort((cells["name"], order))[:, : network.n_gbs]
    cells, gains = np.take_along_axis(cells, chosen, 1), np.take_along_axis(gains, chosen[:, None], 2)
    on_map = np.isin(places, mission.source.lattice.window(now.place, MAP_RADIUS))
    shifts = ((mission.strengths[places] - mean_strengths(network, cells, gains)) * on_map).round(6) + 0.0
    # A place is worked out again only if what is known of it has changed.
    keys = [
        (n_samples, *known)
        for known in zip(places.tolist(), shifts.tolist(), map(bytes, cells["name"].copy()), strict=True)
    ]
    if new := [q for q, key in enumerate(keys) if key not in mission.memo]:
        headings, gains = np.full(len(new), mission.heading_rad), gains[new] * 10 ** shifts[new, None, None]
        rates = sampled_rates(mission, Surveys(uav_m[new], headings, cells[new], gains), n_samples)
        mission.memo.update(zip([keys[q] for q in new], rates.tolist(), strict=True))
    return np.array([mission.memo[key] for key in keys])
