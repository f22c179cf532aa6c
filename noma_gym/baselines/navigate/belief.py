"""The mean rate at nearby places, as far as the UAV can tell from its observation and the model."""

from functools import partial

import numpy as np

from noma_gym.baselines.navigate.rate_map import sampled_rates
from noma_gym.scenarios.layout import EAST_AND_NORTH
from noma_gym.scenarios.navigate.mission import Surveys, mean_strengths
from noma_gym.scenarios.navigate.situation import Situation
from noma_gym.scenarios.navigate.view import MAP_RADIUS
from noma_gym.scenarios.network import Network

_LOS_QUANTILES = (np.arange(8) + 0.5) / 8  # of the uniform that decides a link's line of sight
_DISTANCE_DECIMALS = 3  # so that rounding does not break ties in distance
_SHIFT_DECIMALS = 6  # so that rounding does not make a place look newly known


def believed_rates(now: Situation, places: np.ndarray, n_samples: int) -> np.ndarray:
    """(Q,) in bit/s/Hz at (Q,) places, from the cells in view. The outer cells are not among those.

    Each link's shadowing is unknown. Where the observed map reaches, it corrects the links' mean.
    """
    mission = now.mission
    believed = _believed_surveys(now, places)
    on_map = np.isin(places, mission.source.lattice.window(now.place, MAP_RADIUS))
    believed_strengths = mean_strengths(mission.source.network, believed.cells, believed.gains)
    shifts = (mission.strengths[places] - believed_strengths) * on_map  # in decades
    shifts = shifts.round(_SHIFT_DECIMALS) + 0.0  # adding zero turns -0.0 into 0.0

    # A place is worked out again only if what is known of it has changed.
    cell_names = map(bytes, believed.cells["name"].copy())
    keys = [(n_samples, *known) for known in zip(places.tolist(), shifts.tolist(), cell_names, strict=True)]
    if new := [q for q, key in enumerate(keys) if key not in mission.memo]:
        surveys = believed.take(np.array(new))
        corrected = surveys._replace(gains=surveys.gains * 10 ** shifts[new, None, None])
        rates = sampled_rates(mission, corrected, n_samples)
        mission.memo.update(zip([keys[q] for q in new], rates.tolist(), strict=True))
    return np.array([mission.memo[key] for key in keys])


def _believed_surveys(now: Situation, places: np.ndarray) -> Surveys:
    """The N cells that each place would take of those now in view, with the mean gains to be expected."""
    mission = now.mission
    network = mission.source.network
    uav_m = mission.uav_m[places]
    in_view = np.tile(mission.cells.take(mission.seen[now.place]), (len(places), 1))
    gbs_m = in_view["gbs_m"].copy()
    gains = _expected_gains(network, uav_m, in_view["name"], gbs_m)
    if network.takes_strongest:
        ranks = -gains.sum(axis=1)
    else:
        ranks = np.linalg.norm((gbs_m - uav_m[:, None])[..., EAST_AND_NORTH], axis=2).round(
            _DISTANCE_DECIMALS
        )
    chosen = np.lexsort((in_view["name"], ranks))[:, : network.n_gbs]
    return Surveys(
        uav_m=uav_m,
        heading_rad=np.full(len(places), mission.heading_rad),
        cells=np.take_along_axis(in_view, chosen, axis=1),
        gains=np.take_along_axis(gains, chosen[:, None], axis=2),
    )


def _expected_gains(network: Network, uav_m: np.ndarray, names: np.ndarray, gbs_m: np.ndarray) -> np.ndarray:
    """(Q, 2, C) as in `Surveys`, without shadowing and averaged over whether each link has line of sight."""
    quantiles = _LOS_QUANTILES if network.propagation.random else _LOS_QUANTILES[:1]
    gains = [network.mean_gains(uav_m, names, gbs_m, partial(_unshadowed, x)) for x in quantiles]
    return np.mean(gains, axis=0).swapaxes(0, 1)


def _unshadowed(los_uniform: float, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.full(names.shape, los_uniform), np.zeros(names.shape)
