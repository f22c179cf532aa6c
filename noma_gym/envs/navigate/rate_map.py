"""The mean rate at a place, estimated by sampling the fading and finding the best assignment."""

from dataclasses import replace

import numpy as np

from noma_gym.baselines.optimum.optimal import find_optima
from noma_gym.baselines.searching import MAX_NODES, TOLERANCE
from noma_gym.beamforming.solve import solve_labels
from noma_gym.envs.navigate.mission import Mission, Surveys, faded
from noma_gym.scenarios.keys import validation_keys
from noma_gym.user_loss import outer_rate_loss

MAX_SAMPLES = 10_000
_AT_ONCE = 2**18  # entries of channel matrices


def sampled_rates(mission: Mission, surveys: Surveys, n_samples: int) -> np.ndarray:
    """(Q,) mean rewards in bit/s/Hz, before energy, for Q surveys of the mission's network.

    A cell gets the same samples at every place, which makes differences between places far less noisy. They
    have nothing to do with the fading that the mission will meet.
    """
    source, count = mission.source, len(surveys.uav_m)
    rows, keys = np.repeat(np.arange(count), n_samples), np.tile(validation_keys(n_samples), count)
    rates, at_once = (
        np.empty(len(rows)),
        max(_AT_ONCE // surveys.cells.shape[1] // source.scenario.n_antennas, 1),
    )
    for first in range(0, len(rows), at_once):
        part = slice(first, first + at_once)
        batch = replace(
            faded(source.network, Surveys(*(x[rows[part]] for x in surveys)), keys[part]), geometry=None
        )
        labels, rates[part], *_ = find_optima(batch, source.max_streams, TOLERANCE, MAX_NODES)
        if batch.outer is not None and source.config.outer_loss_weight:
            beams = solve_labels(batch, labels, source.max_streams, TOLERANCE, MAX_NODES).beamformers
            rates[part] -= source.config.outer_loss_weight * outer_rate_loss(batch.outer, beams)
    return rates.reshape(count, n_samples).mean(axis=1)


def mean_rate_map(mission: Mission, n_samples: int) -> np.ndarray:
    """(P,) `sampled_rates` at every place that the mission can visit, and NaN at the others."""
    if (key := ("map", n_samples)) not in mission.memo:
        rates = np.full(len(mission.uav_m), np.nan)
        places = np.flatnonzero(mission.visitable().any(axis=0))
        rates[places] = sampled_rates(mission, mission.survey(places), n_samples)
        mission.memo[key] = rates
    return mission.memo[key]
