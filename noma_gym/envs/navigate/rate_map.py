"""The mean rate at a place, estimated by sampling the fading and finding the best assignment."""

import numpy as np

from noma_gym.baselines.optimum.optimal import Optima, find_optima
from noma_gym.baselines.searching import MAX_NODES, TOLERANCE
from noma_gym.beamforming.solve import solve_labels
from noma_gym.envs.navigate.draws import MissionScenario
from noma_gym.envs.navigate.mission import Mission, Surveys, faded
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.keys import validation_keys
from noma_gym.user_loss import outer_rate_loss

MAX_SAMPLES = 10_000
_AT_ONCE = 2**18  # entries of channel matrices


def best_rewards(
    source: MissionScenario, batch: InstanceBatch, tolerance: float, max_nodes: int | None, n_threads: int = 1
) -> tuple[Optima, np.ndarray]:
    """The optima of Q draws, and (Q,) their rewards in bit/s/Hz before the charge for energy."""
    best = find_optima(batch, source.max_streams, tolerance, max_nodes, n_threads)
    if batch.outer is None or not source.config.outer_loss_weight:
        return best, best.sum_rate
    beams = solve_labels(batch, best.assignment, source.max_streams, tolerance, max_nodes).beamformers
    return best, best.sum_rate - source.config.outer_loss_weight * outer_rate_loss(batch.outer, beams)


def draws_at_once(source: MissionScenario, n_cells: int) -> int:
    """How many draws of so many cells to hold at a time."""
    return max(_AT_ONCE // n_cells // source.scenario.n_antennas, 1)


def sampled_rates(mission: Mission, surveys: Surveys, n_samples: int) -> np.ndarray:
    """(Q,) mean rewards in bit/s/Hz, before energy, for Q surveys of the mission's network.

    A cell gets the same samples at every place, which makes differences between places far less noisy. They
    have nothing to do with the fading that the mission will meet.
    """
    source, count = mission.source, len(surveys.uav_m)
    rows, keys = np.repeat(np.arange(count), n_samples), np.tile(validation_keys(n_samples), count)
    rates, at_once = np.empty(len(rows)), draws_at_once(source, surveys.cells.shape[1])
    for first in range(0, len(rows), at_once):
        part = slice(first, first + at_once)
        batch = faded(source.network, Surveys(*(x[rows[part]] for x in surveys)), keys[part])
        _, rates[part] = best_rewards(source, batch, TOLERANCE, MAX_NODES)
    return rates.reshape(count, n_samples).mean(axis=1)


def mean_rate_map(mission: Mission, n_samples: int) -> np.ndarray:
    """(P,) `sampled_rates` at every place that the mission can visit, and NaN at the others."""
    if (key := ("map", n_samples)) not in mission.memo:
        rates = np.full(len(mission.uav_m), np.nan)
        places = np.flatnonzero(mission.visitable().any(axis=0))
        rates[places] = sampled_rates(mission, mission.survey(places), n_samples)
        mission.memo[key] = rates
    return mission.memo[key]
