"""The mean rate at a place, estimated by sampling the fading and finding the best assignment."""

import numpy as np

from noma_gym.baselines.optimum.optimal import Optima, find_optima
from noma_gym.baselines.searching import UNPROVED_MAX_NODES, UNPROVED_TOLERANCE
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.instance import InstanceBatch, in_papers_model
from noma_gym.scenarios.keys import validation_keys
from noma_gym.scenarios.navigate.mission import Mission, Surveys, faded
from noma_gym.scenarios.navigate.setting import MissionSetting

MAX_SAMPLES = 10_000
_AT_ONCE = 2**18  # entries of channel matrices
# A proof would be wasted, since the samples are far noisier than the solver's error.
_WITHOUT_PROOF = Transmitter(tolerance=UNPROVED_TOLERANCE, max_nodes=UNPROVED_MAX_NODES)


def best_rewards(
    source: MissionSetting, batch: InstanceBatch, transmitter: Transmitter
) -> tuple[Optima, np.ndarray]:
    """The optima of Q draws, and (Q,) their rewards in bit/s/Hz before the charge for energy."""
    best = find_optima(batch, source.max_streams, transmitter)
    if batch.outer is None or not source.config.outer_loss_weight:
        return best, best.sum_rate
    outcome = transmitter.outcome(batch, best.assignment, source.max_streams)  # an optimum holds no beams
    return best, best.sum_rate - source.config.outer_loss_weight * outcome.outer_rate_loss()


def draws_at_once(source: MissionSetting, n_cells: int) -> int:
    """How many draws of so many cells to hold at a time."""
    return max(_AT_ONCE // n_cells // source.scenario.n_antennas, 1)


def sampled_rates(mission: Mission, surveys: Surveys, n_samples: int) -> np.ndarray:
    """(Q,) mean rewards in bit/s/Hz, before energy, for Q surveys of the mission's network.

    A cell gets the same samples at every place, which makes differences between places far less noisy. They
    have nothing to do with the fading that the mission will meet.
    """
    source = mission.source
    source.scenario.model.note_exact_nulls(
        "The map of rates of fly-hover-fly, greedy-move, planner and mean-map"
    )
    count, n_cells = surveys.cells.shape
    rows = np.repeat(np.arange(count), n_samples)
    keys = np.tile(validation_keys(n_samples), count)
    rates = np.empty(len(rows))
    at_once = draws_at_once(source, n_cells)
    for first in range(0, len(rows), at_once):
        part = slice(first, first + at_once)
        batch = in_papers_model(faded(source.network, surveys.take(rows[part]), keys[part]))
        _, rates[part] = best_rewards(source, batch, _WITHOUT_PROOF)
    return rates.reshape(count, n_samples).mean(axis=1)


def mean_rate_map(mission: Mission, n_samples: int) -> np.ndarray:
    """(P,) `sampled_rates` at every place that the mission can visit, and NaN at the others."""
    key = "map", n_samples
    if key not in mission.memo:
        rates = np.full(len(mission.uav_m), np.nan)
        places = np.flatnonzero(mission.visitable().any(axis=0))
        rates[places] = sampled_rates(mission, mission.survey(places), n_samples)
        mission.memo[key] = rates
    return mission.memo[key]
