"""An upper bound on the best sum rate, for networks too large to search."""

import math

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.baselines.bounds import joint_decoding_rate
from noma_gym.beamforming.null_space import make_reflector, reflect, tail_energy
from noma_gym.beamforming.water_filling import sum_rates
from noma_gym.instance import Instance

_MAX_SUBSETS = 2 * 10**7


def rate_ceiling(instance: Instance) -> float:
    """A sum rate in bit/s/Hz that no assignment beats, on any channels."""
    ceiling = joint_decoding_rate(instance)
    strengths = instance.strengths
    alive = strengths > 0
    if alive.any() and instance.occupied.all():
        units = instance.channels[alive] / np.sqrt(strengths * instance.noise)[alive, None]
        left, singular, _ = np.linalg.svd(units)
        size = _smallest_group(left, singular)
        # The j best streams hold at least j * size GBSs, and each obeys g * sum(1 / strength) <= singular^2.
        ranked = np.sort(strengths[alive])[::-1]
        weakest, costs = ranked[size - 1 :: size], np.cumsum(1 / ranked)[size - 1 :: size]
        gains = np.minimum(weakest, np.arange(1, len(costs) + 1) * singular[0] ** 2 / costs)
        ceiling = min(ceiling, sum_rates(gains[None], instance.power)[0])
    return float(ceiling * (1 + 1e-9))


def _smallest_group(left: np.ndarray, singular: np.ndarray) -> int:
    """A size below which no group is feasible. Theorem 1 would do, but holds for generic channels only.

    A stream's signals are orthogonal to the left null space, so its group's rows of that are dependent.
    """
    checks = np.ascontiguousarray(left[:, len(singular) :])
    n_gbs, depth = len(checks), 0
    while depth < checks.shape[1] and math.comb(n_gbs, depth + 1) <= _MAX_SUBSETS:
        depth += 1
    if depth == 0 or singular[-1] < 1e-8:
        return 1
    return _smallest_dependent_set(checks, depth, (1e-9 / singular[-1]) ** 2)


@entry_kernel
def _smallest_dependent_set(rows: np.ndarray, largest: int, negligible: float) -> int:
    """The fewest rows that are dependent, or `largest` + 1 if it takes more."""
    n_rows, width = rows.shape
    levels = np.empty((largest + 1, n_rows, width), np.complex128)
    reflectors, position = np.empty((width, width), np.complex128), np.empty(largest + 1, np.int64)
    for row in range(n_rows):
        for m in range(width):
            levels[0, row, m] = rows[row, m]
    position[0] = depth = 0
    while depth >= 0:
        row = position[depth]
        position[depth] += 1
        if row >= n_rows or depth >= largest:
            depth -= 1
        elif tail_energy(levels[depth], row, depth) <= negligible:
            largest = depth
        elif depth + 1 < largest:
            make_reflector(levels[depth], row, depth, reflectors)
            for later in range(row + 1, n_rows):
                reflect(levels[depth], levels[depth + 1], later, depth, reflectors)
            depth += 1
            position[depth] = row + 1
    return largest + 1
