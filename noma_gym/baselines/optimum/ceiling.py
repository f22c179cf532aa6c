"""An upper bound on the best sum rate, for networks too large to search."""

import math

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.baselines.bounds import joint_decoding_rate
from noma_gym.beamforming.null_space import make_reflector, reflect, tail_energy
from noma_gym.beamforming.water_filling import sum_rates
from noma_gym.instance import Instance

_CEILING_MARGIN = 1 + 1e-9  # for rounding
_MAX_SUBSETS = 2 * 10**7  # of any one size, to test for dependence
# The null space is known only to about the rounding error over the least singular value. So rows count as
# dependent within a generous such error, and below some singular value the test is not tried.
_NULL_SPACE_ERROR = 1e-9
_LEAST_SINGULAR_VALUE = 1e-8


def rate_ceiling(instance: Instance) -> float:
    """A sum rate in bit/s/Hz that no assignment beats, on any channels."""
    ceiling = joint_decoding_rate(instance)
    if instance.occupied.all() and (instance.strengths > 0).any():
        ceiling = min(ceiling, _ceiling_from_group_size(instance))
    return float(ceiling * _CEILING_MARGIN)


def _ceiling_from_group_size(instance: Instance) -> float:
    """Where all GBSs are occupied, each stream needs a group of some least size, and strong GBSs run out.

    The j best streams hold at least j * size GBSs, which gives two bounds on the j-th best gain g:

    - One of those GBSs is no stronger than the (j * size)-th strongest, and g is at most its strength.
    - A decoder needs the power g / strength on its unit channel. A unit beam puts at most s^2 on all the unit
      channels together, where s is their largest singular value. So g * sum(1 / strength) <= j s^2, and that
      sum is least for the strongest GBSs.
    """
    strengths = instance.strengths
    alive = strengths > 0
    units = instance.channels[alive] / np.sqrt(strengths * instance.noise)[alive, None]
    left, singular, _ = np.linalg.svd(units)
    size = _smallest_group(left, singular)
    ranked = np.sort(strengths[alive])[::-1]
    group_ends = slice(size - 1, None, size)
    weakest = ranked[group_ends]
    inverse_sums = np.cumsum(1 / ranked)[group_ends]
    j = np.arange(1, len(weakest) + 1)
    gains = np.minimum(weakest, j * singular[0] ** 2 / inverse_sums)
    return sum_rates(gains[None], instance.power)[0]


def _smallest_group(left: np.ndarray, singular: np.ndarray) -> int:
    """A size below which no group is feasible. Theorem 1 would do, but holds for generic channels only.

    The signals that a beam gives the GBSs are orthogonal to the channels' left null space, and are 0 outside
    the stream's group. So the group's rows of a basis of that space are dependent.
    """
    null_basis = np.ascontiguousarray(left[:, len(singular) :])
    n_gbs, n_dims = null_basis.shape
    max_size = 0
    while max_size < n_dims and math.comb(n_gbs, max_size + 1) <= _MAX_SUBSETS:
        max_size += 1
    if max_size == 0 or singular[-1] < _LEAST_SINGULAR_VALUE:
        return 1
    return _smallest_dependent_set(null_basis, max_size, (_NULL_SPACE_ERROR / singular[-1]) ** 2)


@entry_kernel
def _smallest_dependent_set(rows: np.ndarray, max_size: int, negligible_energy: float) -> int:
    """The fewest rows that are dependent, or `max_size` + 1 if it takes more.

    It is a depth-first search over sets of rows, which adds a later row at each depth.
    """
    n_rows, width = rows.shape
    # projected[depth, row, depth:] is the part of a row outside the span of the `depth` rows chosen.
    projected = np.empty((max_size + 1, n_rows, width), np.complex128)
    reflectors = np.empty((width, width), np.complex128)
    next_row = np.empty(max_size + 1, np.int64)
    for row in range(n_rows):
        for m in range(width):
            projected[0, row, m] = rows[row, m]
    next_row[0] = 0
    depth = 0
    while depth >= 0:
        row = next_row[depth]
        next_row[depth] += 1
        if row >= n_rows or depth >= max_size:  # back up
            depth -= 1
        elif tail_energy(projected[depth], row, depth) <= negligible_energy:
            max_size = depth  # these depth + 1 rows are dependent, so only smaller sets still matter
        elif depth + 1 < max_size:  # choose the row, and go down
            make_reflector(projected[depth], row, depth, reflectors)
            for later in range(row + 1, n_rows):
                reflect(projected[depth], projected[depth + 1], later, depth, reflectors)
            depth += 1
            next_row[depth] = row + 1
    return max_size + 1
