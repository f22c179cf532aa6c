"""Gains of groups of GBSs, many at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._threads import run_chunks
from noma_gym._validation import real_number, whole_number
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.multicast import DEFAULT_BUDGET, stream_gains
from noma_gym.beamforming.relaxation import relaxation_bound
from noma_gym.beamforming.roles import group_roles
from noma_gym.instance import InstanceBatch

TOLERANCE = 1e-6
_NO_FLOORS = np.zeros(0)
_NO_BEAMS = np.zeros((0, 0, 0), np.complex128)


def check_accuracy(tolerance: Any, max_nodes: Any) -> tuple[float, int | None]:
    """The solver's two settings, checked."""
    if tolerance is not TOLERANCE:
        tolerance = real_number("tolerance", tolerance, 1e-9, 1.0)
    return tolerance, None if max_nodes is None else whole_number("max_nodes", max_nodes, 0, 10**15)


def solve_roles(
    batch: InstanceBatch,
    rows: np.ndarray,
    roles: np.ndarray,
    tolerance: float,
    max_nodes: int | None,
    n_threads: int,
    floors: np.ndarray = _NO_FLOORS,
    beams: np.ndarray = _NO_BEAMS,
) -> np.ndarray:
    """(2, Q, J) gains and bounds of the streams `roles` (Q, J, N). Fills the zeroed `beams` if given."""
    results = np.empty((2, *roles.shape[:2]))
    budget = DEFAULT_BUDGET if max_nodes is None else max_nodes

    def work(start: int, stop: int) -> None:
        if not stream_gains(
            batch.channels, batch.noise, rows, roles, floors, tolerance, budget, results, beams, start, stop
        ):
            return
        # A depth-first search that is cut short leaves a weak bound, and the relaxation's is far better.
        gains, bounds = results[:, start:stop]
        enough = np.maximum(gains, floors[start:stop, None]) if len(floors) else gains
        for q, j in np.argwhere(bounds > enough * (1 + tolerance)):
            row = rows[start + q]
            relaxed = relaxation_bound(batch.channels[row], batch.noise[row], roles[start + q, j])
            bounds[q, j] = max(gains[q, j], min(bounds[q, j], relaxed))

    run_chunks(work, len(rows), n_threads)
    record_solver_calls(roles.shape[0] * roles.shape[1])
    return results


def group_gains(
    batch: InstanceBatch,
    rows: ArrayLike,
    groups: ArrayLike,
    *,
    decoders: ArrayLike | None = None,
    floors: ArrayLike | None = None,
    tolerance: float = TOLERANCE,
    max_nodes: int | None = None,
    n_threads: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """The gain per watt that real beams achieve for each group, and a bound that none can beat; both (Q,).

    Args:
        rows: (Q,) which instance of the batch each group belongs to.
        groups: (Q, N) bool, the GBSs that decode the stream.
        decoders: (Q, N) bool, the GBSs that decode any stream. It matters only with available GBSs.
        floors: (Q,) a group is left once its gain is proved to be at most this. Its gain may then read 0.
        max_nodes: 0 skips branch and bound.
    """
    rows, groups = np.array(rows, np.int64), np.asarray(groups, bool)
    if groups.shape != (len(rows), batch.n_gbs) or (rows.view(np.uint64) >= len(batch)).any():
        raise ValueError(
            f"groups must have shape (Q, {batch.n_gbs}), and rows must be Q indices into {batch}"
        )
    roles = group_roles(batch, rows, groups, groups if decoders is None else np.asarray(decoders, bool))
    lowest = _NO_FLOORS if floors is None else np.maximum(np.zeros(len(rows)), floors)
    results = solve_roles(batch, rows, roles, *check_accuracy(tolerance, max_nodes), n_threads, lowest)
    return results[0, :, 0], results[1, :, 0]
