"""Gains of groups of GBSs, many at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._threads import run_chunks
from noma_gym._validation import numeric_array, real_number, require, whole_number
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.multicast import DEFAULT_BUDGET, Gains, stream_gains
from noma_gym.beamforming.relaxation import relaxation_bound
from noma_gym.beamforming.roles import stream_roles
from noma_gym.instance import Instance, InstanceBatch, as_batch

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
) -> Gains:
    """The gains of the streams `roles` (Q, J, N), as in `Queries`. Fills the zeroed `beams` if given."""
    budget, shape = DEFAULT_BUDGET if max_nodes is None else max_nodes, roles.shape[:2]
    queries = batch.channels, batch.noise, rows, roles, floors, tolerance, budget
    gains = Gains(np.empty(shape), np.empty(shape), beams)

    def work(start: int, stop: int) -> None:
        if not stream_gains(queries, tuple(gains), start, stop):
            return
        # A depth-first search that is cut short leaves a weak bound, and the relaxation's is far better.
        found, bounds = gains.found[start:stop], gains.bounds[start:stop]
        enough = np.maximum(found, floors[start:stop, None]) if len(floors) else found
        for q, j in np.argwhere(bounds > enough * (1 + tolerance)):
            row = rows[start + q]
            relaxed = relaxation_bound(batch.channels[row], batch.noise[row], roles[start + q, j])
            bounds[q, j] = max(found[q, j], min(bounds[q, j], relaxed))

    run_chunks(work, len(rows), n_threads)
    record_solver_calls(shape[0] * shape[1])
    return gains


def group_gains(
    batch: InstanceBatch,
    rows: ArrayLike,
    groups: np.ndarray,
    *,
    decoders: np.ndarray | None = None,
    floors: ArrayLike | None = None,
    tolerance: float = TOLERANCE,
    max_nodes: int | None = None,
    n_threads: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """`candidate_gains` on the instances `rows` (Q,) of a batch, with `floors` (Q,) as in `Queries`."""
    rows, groups = np.array(rows, np.int64), np.asarray(groups, bool)
    if groups.shape != (len(rows), batch.n_gbs) or (rows.view(np.uint64) >= len(batch)).any():
        raise ValueError(
            f"groups must have shape (Q, {batch.n_gbs}), and rows must be Q indices into {batch}"
        )
    labels = np.where(groups, 1, 0 if decoders is None else 2 * np.asarray(decoders, bool))
    roles = stream_roles(batch, rows, labels.astype(np.int64, order="C", copy=False), 1)
    lowest = _NO_FLOORS if floors is None else np.maximum(np.zeros(len(rows)), floors)
    gains = solve_roles(batch, rows, roles, *check_accuracy(tolerance, max_nodes), n_threads, lowest)
    return gains.found[:, 0], gains.bounds[:, 0]


def candidate_gains(
    instance: Instance,
    groups: ArrayLike,
    *,
    decoders: ArrayLike | None = None,
    tolerance: float = TOLERANCE,
    max_nodes: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Find what each of Q groups of GBSs would be worth as the decoders of one stream.

    The worth is the gain of `solve`: the worst decoder's signal-to-interference-plus-noise ratio for each
    watt, under the nulls that the stream needs. With p watts the stream carries `log2(1 + p * gain)`
    bit/s/Hz, and `sum_rates` does that for several streams. Each group counts as one solver call.

    Args:
        instance: The draw.
        groups: (Q, N) bool, the GBSs that would decode the stream.
        decoders: (N,) or (Q, N) bool, the GBSs that decode any stream. It matters only with available GBSs,
            which need a null if they decode another stream.
        tolerance: The relative gap between a gain and its bound that ends the search, as in `solve`.
        max_nodes: The budget of branch and bound for each group, as in `solve`. 0 skips it, which is far
            quicker for large groups.

    Returns:
        Two (Q,) arrays. The first has the gains that real beams reach, with 0 for a stream that cannot be
            nulled. The second has bounds that no beam beats.

    Examples:
        Two antennas can null one GBS but not two, so the second group is worth nothing.

        >>> from noma_gym import Instance, candidate_gains
        >>> instance = Instance([[1, 0], [0, 2], [1, 1j]], noise=1.0, power=4.0)
        >>> gains, bounds = candidate_gains(instance, [[1, 1, 0], [1, 0, 0]])
        >>> gains.round(6).tolist()
        [0.5, 0.0]
    """
    batch = as_batch(instance)
    members = _members("groups", groups, batch.n_gbs, (2,))
    others = None if decoders is None else _members("decoders", decoders, batch.n_gbs, (1, 2))
    if others is not None and others.ndim == 2 and len(others) != len(members):
        raise ValueError(f"decoders must have a row for each of {len(members)} groups, got {len(others)}")
    rows = np.zeros(len(members), np.int64)
    return group_gains(batch, rows, members, decoders=others, tolerance=tolerance, max_nodes=max_nodes)


def _members(name: str, value: ArrayLike, n_gbs: int, n_axes: tuple[int, ...]) -> np.ndarray:
    array = numeric_array(name, value)
    if array.ndim not in n_axes or array.shape[-1] != n_gbs:
        raise ValueError(f"{name} must have shape (Q, {n_gbs}), a flag for each GBS, got shape {array.shape}")
    require(name, array, (array == 0) | (array == 1), "true or false")
    return array
