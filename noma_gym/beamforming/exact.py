"""From checked labels to solutions: the path that every reward takes."""

import math

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.beamforming.gains import TOLERANCE, solve_roles
from noma_gym.beamforming.roles import stream_roles
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.beamforming.water_filling import pour
from noma_gym.instance import InstanceBatch


def solve_labels(
    batch: InstanceBatch,
    labels: np.ndarray,
    n_streams: int,
    tolerance: float = TOLERANCE,
    max_nodes: int | None = None,
    n_threads: int = 1,
) -> SolutionBatch:
    """Solve `labels` (B, N), which must be C-ordered int64 in 0..n_streams."""
    rows = np.arange(len(labels))
    roles = stream_roles(batch, rows, labels, n_streams)
    beams = np.zeros((len(labels), n_streams, batch.n_antennas), np.complex128)
    results = solve_roles(batch, rows, roles, tolerance, max_nodes, n_threads, beams=beams)
    return allocate_power(batch, labels, results, beams, tolerance)


def allocate_power(
    batch: InstanceBatch, labels: np.ndarray, results: np.ndarray, beams: np.ndarray, tolerance: float
) -> SolutionBatch:
    """Solutions from gains and bounds (2, B, J) and unit `beams` (B, J, M), which are scaled in place."""
    shares, totals = np.empty(results.shape), np.empty((2, len(labels)))
    certified, infeasible = np.empty(len(labels), bool), np.zeros(results.shape[1:], bool)
    _allocate(batch.power, labels, results, tolerance, beams, shares, totals, certified, infeasible)
    return SolutionBatch(
        labels,
        beams,
        results[0],
        results[1],
        shares[0],
        shares[1],
        totals[0],
        totals[1],
        certified,
        infeasible,
    )


@entry_kernel
def _allocate(
    power: np.ndarray,
    labels: np.ndarray,
    results: np.ndarray,
    tolerance: float,
    beams: np.ndarray,
    shares: np.ndarray,
    totals: np.ndarray,
    certified: np.ndarray,
    infeasible: np.ndarray,
) -> None:
    for row in range(len(labels)):
        gains, bounds, powers = results[0, row], results[1, row], shares[0, row]
        upper_bound = pour(bounds, power[row], powers)
        pour(gains, power[row], powers)
        sum_rate, certified[row] = 0.0, True
        for j in range(len(gains)):
            shares[1, row, j] = math.log1p(powers[j] * gains[j]) / math.log(2.0)
            sum_rate += shares[1, row, j]
            if bounds[j] > gains[j] * (1.0 + tolerance):
                certified[row] = False
            for m in range(beams.shape[2]):
                beams[row, j, m] *= math.sqrt(powers[j])
        totals[0, row], totals[1, row] = sum_rate, max(sum_rate, upper_bound)
        for label in labels[row]:
            if label > 0 and bounds[label - 1] == 0.0:
                infeasible[row, label - 1] = True
