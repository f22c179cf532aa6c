"""The public solver: checks its arguments and picks the method."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._threads import thread_count
from noma_gym._validation import check_labels, whole_number
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.exact import allocate_power, solve_labels
from noma_gym.beamforming.gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.roles import nulled_gbs
from noma_gym.beamforming.solution import Solution, SolutionBatch
from noma_gym.instance import Instance, InstanceBatch, as_batch, stack_instances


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
    nulled = nulled_gbs(instance, labels)
    results = np.zeros((2, 1, len(nulled)))
    beams = np.zeros((1, len(nulled), instance.n_antennas), np.complex128)
    for j in np.unique(labels[labels > 0]) - 1:
        beams[0, j], results[0, 0, j], results[1, 0, j] = convex_beam(
            scaled, labels == j + 1, nulled[j], method, rng
        )
    record_solver_calls(len(nulled))
    return allocate_power(as_batch(instance), labels[None], results, beams, tolerance)[0]
