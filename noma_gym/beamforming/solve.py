"""From an assignment to its beams, powers and rates, on channels that are taken to be true."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel
from noma_gym._threads import thread_count
from noma_gym._validation import check_labels, whole_number
from noma_gym.beamforming.budget.solving import solve_within_budget
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.group_gains import TOLERANCE, Gains, check_accuracy, solve_roles
from noma_gym.beamforming.roles import nulled_gbs, stream_roles
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.beamforming.water_filling import allocate_power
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
    """Find the best beams, powers and rates for an assignment, and prove a bound on their sum rate.

    This is the reward of every environment. The UAV sends stream j along the beam w_j, a complex weight for
    each antenna. Let D_j be the GBSs that decode stream j, and Z_j those at which it must be nulled. When all
    GBSs are occupied, Z_j is every GBS outside D_j; `noma_gym.beamforming.roles` has the general rule. With
    `noise_n = Q_n + sigma_n^2`, the problem is

        maximise    R_1 + ... + R_J
        subject to  R_j <= log2(1 + |h_n^H w_j|^2 / noise_n)    for each n in D_j
                    h_n^H w_j = 0                               for each n in Z_j
                    |w_1|^2 + ... + |w_J|^2 <= P

    The nulls keep the streams from disturbing each other, so it splits into two steps. First each stream gets
    the direction v_j that serves its worst decoder best. What that decoder receives for each watt, over its
    noise, is the stream's *gain*:

        g_j = max over v of  min over n in D_j of  |h_n^H v|^2 / noise_n
              subject to |v| = 1, and h_n^H v = 0 for each n in Z_j

    Then water-filling shares out the power, with the level mu at which the powers add up to P:

        p_j = max(mu - 1 / g_j, 0),    w_j = sqrt(p_j) v_j,    R_j = log2(1 + p_j g_j)

    The first step is not convex, so the solver also proves a bound on each gain. A stream that cannot reach
    all its decoders while it is nulled has the gain 0. It stays silent, and the others go on.

    If the instance has a `loss_budget_bps_hz`, streams are nulled only at each other's decoders, and what
    they leak elsewhere may cost the terrestrial users that much in all. `tolerance` is then the gap in the
    sum rate. This is always the solver on the instance's channels: it calls no `beamformer` or `reward`
    function.

    Args:
        instance: The draw.
        assignment: (N,) labels from 0 to N. Label j decodes stream j, and 0 decodes nothing.
        method: "exact" searches until each gain is proved or `max_nodes` is spent. "sdr" (semidefinite
            relaxation with randomisation) and "sca" (successive convex approximation) are the literature's
            methods. They are far slower and may miss the optimum, but their bounds are true too.
        tolerance: The relative gap between a gain and its bound that counts as certified, from 1e-9 to 1.
        max_nodes: How many nodes of branch and bound "exact" may spend on each stream. The default depends on
            the group's size. 0 skips that search, which gives up the proof for large groups.
        seed: For the random draws of "sdr" and "sca".

    Returns:
        The beams and their rates in bit/s/Hz, with an `upper_bound` that no beams for this assignment beat.

    Examples:
        Two GBSs have orthogonal channels, so two streams get 3 W each and carry log2(1 + 3) bit/s/Hz.

        >>> from noma_gym import Instance, solve
        >>> instance = Instance([[1, 0], [0, 1]], noise=1.0, power=6.0)
        >>> solution = solve(instance, [1, 2])
        >>> solution.powers.round(6).tolist(), round(solution.sum_rate, 6), solution.certified
        ([3.0, 3.0], 4.0, True)

        One stream for both must divide its beam between them, and carries only half as much.

        >>> round(solve(instance, [1, 1]).sum_rate, 6)
        2.0
    """
    batch = as_batch(instance)
    labels = check_labels("assignment", assignment, (batch.n_gbs,), batch.n_gbs)
    tolerance, max_nodes = check_accuracy(tolerance, max_nodes)
    if method == "exact":
        n_streams = max(labels.tolist())  # quicker than numpy on a few labels
        return solve_labels(batch, labels[None], n_streams, tolerance, max_nodes)[0]
    if method not in ("sdr", "sca"):
        raise ValueError(f"method must be 'exact', 'sdr' or 'sca', got {method!r}")
    if batch.loss_budget_bps_hz is not None:
        raise ValueError(f"method {method!r} makes exact nulls, so it takes no instance with a loss budget")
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
    """Do what `solve` does for B instances of one size, with its exact method and on several threads.

    Args:
        instances: A batch, or a list of instances.
        assignments: (B, N) labels, one row for each instance.
        n_streams: J, the number of streams that the result has room for, and the highest label allowed. By
            default it is the highest label in `assignments`.
        tolerance: The relative gap in each gain that counts as certified, as in `solve`.
        max_nodes: The budget of branch and bound for each stream, as in `solve`.
        n_threads: How many threads to use. By default there is one for each core. It changes no result.

    Returns:
        The B solutions, as arrays with a leading batch axis.

    Examples:
        >>> from noma_gym import Instance, solve_batch
        >>> instance = Instance([[1, 0], [0, 1]], noise=1.0, power=6.0)
        >>> solve_batch([instance, instance], [[1, 2], [1, 1]]).sum_rate.round(6).tolist()
        [4.0, 2.0]
    """
    batch = instances if isinstance(instances, InstanceBatch) else stack_instances(instances)
    highest = batch.n_gbs if n_streams is None else whole_number("n_streams", n_streams, 0, batch.n_gbs)
    labels = check_labels("assignments", assignments, (len(batch), batch.n_gbs), highest)
    n_streams = int(labels.max(initial=0)) if n_streams is None else highest
    tolerance, max_nodes = check_accuracy(tolerance, max_nodes)
    return solve_labels(batch, labels, n_streams, tolerance, max_nodes, thread_count(n_threads))


def _solve_with_cvxpy(
    instance: Instance, labels: np.ndarray, method: str, tolerance: float, seed: int
) -> Solution:
    from noma_gym.beamforming.convex import convex_beam  # cvxpy takes a second to import

    rng = np.random.default_rng(seed)
    scaled = instance.channels / np.sqrt(instance.noise)[:, None]
    batch = as_batch(instance)
    nulled = nulled_gbs(instance, labels)
    n_streams = len(nulled)
    gains = Gains(
        found=np.zeros((1, n_streams)),
        bounds=np.zeros((1, n_streams)),
        beams=np.zeros((1, n_streams, batch.n_antennas), np.complex128),
    )
    for j in np.unique(labels[labels > 0]) - 1:
        beam, gain, bound = convex_beam(scaled, labels == j + 1, nulled[j], method, rng)
        gains.beams[0, j] = beam
        gains.found[0, j] = gain
        gains.bounds[0, j] = bound
    record_solver_calls(n_streams)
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
    if batch.model.loss_budget_bps_hz is not None:
        return solve_within_budget(batch, rows, labels, n_streams, tolerance, max_nodes, n_threads)
    roles = stream_roles(batch, rows, labels, n_streams)
    beams = np.zeros((len(labels), n_streams, batch.n_antennas), np.complex128)
    gains = solve_roles(batch, rows, roles, tolerance, max_nodes, n_threads, beams=beams)
    return _with_powers(batch, labels, gains, tolerance)


def _with_powers(batch: InstanceBatch, labels: np.ndarray, gains: Gains, tolerance: float) -> SolutionBatch:
    """Share out the power, and scale the unit beams in place."""
    found, bounds, beams = gains
    shape = found.shape
    n_rows = len(found)
    powers = np.empty(shape)
    rates = np.empty(shape)
    sum_rate = np.empty(n_rows)
    upper_bound = np.empty(n_rows)
    certified = np.empty(n_rows, bool)
    infeasible = np.zeros(shape, bool)
    # In the order of the fields of `SolutionBatch`. Keywords would slow a small solve measurably.
    fields = (labels, beams, found, bounds, powers, rates, sum_rate, upper_bound, certified, infeasible)
    _fill_solutions(batch.power, tolerance, *fields)
    return SolutionBatch(*fields)


@entry_kernel
def _fill_solutions(
    power: np.ndarray,
    tolerance: float,
    labels: np.ndarray,
    beams: np.ndarray,
    gains: np.ndarray,
    gain_bounds: np.ndarray,
    powers: np.ndarray,
    rates: np.ndarray,
    sum_rate: np.ndarray,
    upper_bound: np.ndarray,
    certified: np.ndarray,
    infeasible: np.ndarray,
) -> None:
    """Fill the fields of a `SolutionBatch` from `powers` on, and scale `beams`."""
    for row in range(len(labels)):
        found = gains[row]
        bounds = gain_bounds[row]
        shares = powers[row]
        # The sum rate rises with every gain, so water-filling on the gains' bounds bounds it.
        rate_bound = allocate_power(bounds, power[row], shares)
        allocate_power(found, power[row], shares)
        total_rate = 0.0
        certified[row] = True
        for j in range(len(found)):
            # R_j = log2(1 + p_j g_j) and w_j = sqrt(p_j) v_j.
            rates[row, j] = math.log1p(shares[j] * found[j]) / math.log(2.0)
            total_rate += rates[row, j]
            if bounds[j] > found[j] * (1.0 + tolerance):
                certified[row] = False
            for m in range(beams.shape[2]):
                beams[row, j, m] *= math.sqrt(shares[j])
        sum_rate[row] = total_rate
        upper_bound[row] = max(total_rate, rate_bound)
        for label in labels[row]:
            if label > 0 and bounds[label - 1] == 0.0:
                infeasible[row, label - 1] = True
