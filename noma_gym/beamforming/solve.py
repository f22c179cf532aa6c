"""From an assignment to its beams, powers and rates: the path that every reward takes."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel
from noma_gym._threads import thread_count
from noma_gym._validation import check_labels, whole_number
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy, solve_roles
from noma_gym.beamforming.multicast import Gains
from noma_gym.beamforming.roles import nulled_gbs, stream_roles
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.beamforming.water_filling import pour
from noma_gym.instance import ONLY_ROW, Instance, InstanceBatch, as_batch, stack_instances


def solve(
    instance: Instance,
    assignment: ArrayLike,
    *,
    method: Literal["exact", "sdr", "sca"] = "exact",
    tolerance: float = TOLERANCE,
    max_nodes: int | None = None,
    seed: int = 0,
) -> Solution:
    """The best null-space beams, powers and rates for an assignment, with a proved upper bound.

    Args:
        assignment: (N,) labels from 0 to N. Label j decodes stream j; 0 decodes nothing.
        method: "exact", or one of the literature's: "sdr" (relaxation with randomisation) or "sca".
        tolerance: the relative gap in each gain that counts as certified, from 1e-9 to 1.
        max_nodes: the branch-and-bound budget for each stream. The default depends on the group's size.
        seed: for the random draws of "sdr" and "sca".
    """
    batch = as_batch(instance)
    labels = check_labels("assignment", assignment, (batch.n_gbs,), batch.n_gbs)
    tolerance, max_nodes = check_accuracy(tolerance, max_nodes)
    if method == "exact":
        return solve_labels(batch, labels[None], max(labels.tolist()), tolerance, max_nodes)[0]
    if method not in ("sdr", "sca"):
        raise ValueError(f"method must be 'exact', 'sdr' or 'sca', got {method!r}")
    return _solve_with_cvxpy(instance, labels, method, tolerance, whole_number("seed", seed, 0))


def solve_batch(
    instances: InstanceBatch | Sequence[Instance],
    assignments: ArrayLike,
    *,
    n_streams: int | None = None,
    tolerance: float = TOLERANCE,
    max_nodes: int | None = None,
    n_threads: int | None = None,
) -> SolutionBatch:
    """`solve` for B instances of one size and their `assignments` (B, N), on all cores by default.

    Per-stream fields have `n_streams` columns: by default, the highest label in the batch.
    """
    batch = instances if isinstance(instances, InstanceBatch) else stack_instances(instances)
    highest = batch.n_gbs if n_streams is None else whole_number("n_streams", n_streams, 0, batch.n_gbs)
    labels = check_labels("assignments", assignments, (len(batch), batch.n_gbs), highest)
    n_columns = int(labels.max(initial=0)) if n_streams is None else highest
    return solve_labels(
        batch, labels, n_columns, *check_accuracy(tolerance, max_nodes), thread_count(n_threads)
    )


def _solve_with_cvxpy(
    instance: Instance, labels: np.ndarray, method: str, tolerance: float, seed: int
) -> Solution:
    from noma_gym.beamforming.convex import convex_beam  # cvxpy takes a second to import

    rng = np.random.default_rng(seed)
    scaled = instance.channels / np.sqrt(instance.noise)[:, None]
    batch, nulled = as_batch(instance), nulled_gbs(instance, labels)
    shape = 1, len(nulled)
    gains = Gains(np.zeros(shape), np.zeros(shape), np.zeros((*shape, batch.n_antennas), np.complex128))
    for j in np.unique(labels[labels > 0]) - 1:
        best = convex_beam(scaled, labels == j + 1, nulled[j], method, rng)
        gains.beams[0, j], gains.found[0, j], gains.bounds[0, j] = best
    record_solver_calls(len(nulled))
    return _with_powers(batch, labels[None], gains, tolerance)[0]


def solve_labels(
    batch: InstanceBatch,
    labels: np.ndarray,
    n_streams: int,
    tolerance: float = TOLERANCE,
    max_nodes: int | None = None,
    n_threads: int = 1,
) -> SolutionBatch:
    """`solve_batch` without its checks: `labels` (B, N) must be C-ordered int64 in 0..n_streams."""
    rows = ONLY_ROW if len(labels) == 1 else np.arange(len(labels))
    roles = stream_roles(batch, rows, labels, n_streams)
    beams = np.zeros((len(labels), n_streams, batch.n_antennas), np.complex128)
    gains = solve_roles(batch, rows, roles, tolerance, max_nodes, n_threads, beams=beams)
    return _with_powers(batch, labels, gains, tolerance)


class _Allocation(NamedTuple):
    """The last fields of a `SolutionBatch`."""

    powers: np.ndarray
    rates: np.ndarray
    sum_rate: np.ndarray
    upper_bound: np.ndarray
    certified: np.ndarray
    infeasible: np.ndarray


def _with_powers(batch: InstanceBatch, labels: np.ndarray, gains: Gains, tolerance: float) -> SolutionBatch:
    """Shares out the power, and scales the unit beams in place."""
    count, _ = shape = gains.found.shape
    by_stream, by_row = (np.empty(shape), np.empty(shape)), (np.empty(count), np.empty(count))
    out = *by_stream, *by_row, np.empty(count, bool), np.zeros(shape, bool)
    _allocate(batch.power, labels, tuple(gains), tolerance, out)
    return SolutionBatch(labels, gains.beams, gains.found, gains.bounds, *out)


@entry_kernel
def _allocate(power: np.ndarray, labels: np.ndarray, solved: tuple, tolerance: float, empty: tuple) -> None:
    gains, out = Gains(*solved), _Allocation(*empty)
    for row in range(len(labels)):
        found, bounds, powers = gains.found[row], gains.bounds[row], out.powers[row]
        upper_bound = pour(bounds, power[row], powers)
        pour(found, power[row], powers)
        sum_rate, out.certified[row] = 0.0, True
        for j in range(len(found)):
            out.rates[row, j] = math.log1p(powers[j] * found[j]) / math.log(2.0)
            sum_rate += out.rates[row, j]
            if bounds[j] > found[j] * (1.0 + tolerance):
                out.certified[row] = False
            for m in range(gains.beams.shape[2]):
                gains.beams[row, j, m] *= math.sqrt(powers[j])
        out.sum_rate[row], out.upper_bound[row] = sum_rate, max(sum_rate, upper_bound)
        for label in labels[row]:
            if label > 0 and bounds[label - 1] == 0.0:
                out.infeasible[row, label - 1] = True
