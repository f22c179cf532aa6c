"""Gains of groups of GBSs, many at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel
from noma_gym._threads import run_chunks
from noma_gym._validation import numeric_array, real_number, require, whole_number
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.multicast import DEFAULT_BUDGET, GAP_SHARE, Goal, solve_stream
from noma_gym.beamforming.null_space import normalise
from noma_gym.beamforming.relaxation import relaxation_bound
from noma_gym.beamforming.roles import stream_roles
from noma_gym.beamforming.workspace import workspace
from noma_gym.instance import Instance, InstanceBatch, as_batch

TOLERANCE = 1e-6  # the default relative gap between a gain and its bound

_LEAST_TOLERANCE = 1e-9  # the proofs' margins for rounding go up to 1e-10
_LARGEST_BUDGET = 10**15  # of nodes: more than any search can spend, and well within int64
_UNFINISHED_SHARE = 0.95  # of the tolerance; a search that finished leaves a gap of only GAP_SHARE
_NO_FLOORS = np.zeros(0)
_NO_BEAMS = np.zeros((0, 0, 0), np.complex128)
# The labels with which `group_gains` asks for a group's roles.
_GROUP_LABEL = 1
_OTHER_STREAM_LABEL = 2


class Gains(NamedTuple):
    """The gains, for each watt, of Q sets of J streams."""

    found: np.ndarray  # (Q, J) what real beams reach
    bounds: np.ndarray  # (Q, J) what none can beat
    beams: np.ndarray  # (Q, J, M) those beams at unit power, or empty if they are not wanted


def check_accuracy(tolerance: Any, max_nodes: Any) -> tuple[float, int | None]:
    """The solver's two settings, checked."""
    if tolerance is not TOLERANCE:  # the default is spared the check's time
        tolerance = real_number("tolerance", tolerance, _LEAST_TOLERANCE, 1.0)
    if max_nodes is not None:
        max_nodes = whole_number("max_nodes", max_nodes, 0, _LARGEST_BUDGET)
    return tolerance, max_nodes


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
    """Find the gains of Q sets of J streams. Each stream counts as one solver call.

    Args:
        batch: The instances.
        rows: (Q,) the instance of each set.
        roles: (Q, J, N) what each GBS is to each stream, from `stream_roles`.
        tolerance: The relative gap between a gain and its bound that ends a search.
        max_nodes: The budget of branch and bound for each stream, or None for the default.
        n_threads: How many threads to use.
        floors: (Q,) gains, or empty. A stream is left as soon as its bound is down to its set's floor.
        beams: (Q, J, M) zeros to fill with the beams, or empty.
    """
    budget = DEFAULT_BUDGET if max_nodes is None else max_nodes
    n_sets, n_streams, _ = roles.shape
    found = np.empty((n_sets, n_streams))
    bounds = np.empty((n_sets, n_streams))

    def solve_chunk(start: int, stop: int) -> None:
        n_unfinished = stream_gains(
            batch.channels,
            batch.noise,
            rows,
            roles,
            floors,
            tolerance,
            budget,
            found,
            bounds,
            beams,
            start,
            stop,
        )
        if not n_unfinished:
            return
        # A depth-first search that is cut short leaves a weak bound, and the relaxation's is far better.
        to_beat = found[start:stop]
        if len(floors):
            to_beat = np.maximum(to_beat, floors[start:stop, None])
        for offset, j in np.argwhere(bounds[start:stop] > to_beat * (1 + tolerance)):
            q = start + offset
            relaxed = relaxation_bound(batch.channels[rows[q]], batch.noise[rows[q]], roles[q, j])
            bounds[q, j] = max(found[q, j], min(bounds[q, j], relaxed))

    run_chunks(solve_chunk, len(rows), n_threads)
    record_solver_calls(n_sets * n_streams)
    return Gains(found, bounds, beams)


@entry_kernel
def stream_gains(
    channels: np.ndarray,
    noise: np.ndarray,
    rows: np.ndarray,
    roles: np.ndarray,
    floors: np.ndarray,
    tolerance: float,
    max_nodes: int,
    found: np.ndarray,
    bounds: np.ndarray,
    beams: np.ndarray,
    start: int,
    stop: int,
) -> int:
    """`solve_roles` for the sets from `start` to `stop`. Returns how many streams ran out of nodes."""
    _, n_gbs, n_antennas = channels.shape
    problem, scratch = workspace(n_gbs, n_antennas)
    no_beam = scratch.best[:0]
    loaded_row = -1
    n_unfinished = 0
    for q in range(start, stop):
        if rows[q] != loaded_row:
            loaded_row = rows[q]
            normalise(channels[loaded_row], noise[loaded_row], scratch.units, scratch.strengths)
        floor = floors[q] if len(floors) else 0.0
        goal = Goal(floor=floor, enough=math.inf, gap=GAP_SHARE * tolerance, max_nodes=max_nodes)
        for j in range(roles.shape[1]):
            beam = beams[q, j] if len(beams) else no_beam
            gain, bound = solve_stream(problem, scratch, roles[q, j], goal, beam)
            found[q, j] = gain
            bounds[q, j] = bound
            if max_nodes != 0 and bound > max(floor, gain) * (1.0 + _UNFINISHED_SHARE * tolerance):
                n_unfinished += 1
    return n_unfinished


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
    """`candidate_gains` on the instances `rows` (Q,) of a batch, with `floors` (Q,) as in `solve_roles`."""
    rows = np.array(rows, np.int64)
    groups = np.asarray(groups, bool)
    # As unsigned numbers, negative rows are too large as well.
    if groups.shape != (len(rows), batch.n_gbs) or (rows.view(np.uint64) >= len(batch)).any():
        raise ValueError(
            f"groups must have shape (Q, {batch.n_gbs}), and rows must be Q indices into {batch}"
        )
    other_labels = 0 if decoders is None else _OTHER_STREAM_LABEL * np.asarray(decoders, bool)
    labels = np.where(groups, _GROUP_LABEL, other_labels).astype(np.int64, order="C", copy=False)
    roles = stream_roles(batch, rows, labels, n_streams=1)
    floors = _NO_FLOORS if floors is None else np.maximum(np.zeros(len(rows)), floors)
    tolerance, max_nodes = check_accuracy(tolerance, max_nodes)
    gains = solve_roles(batch, rows, roles, tolerance, max_nodes, n_threads, floors)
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
    batch.model.note_exact_nulls("candidate_gains")
    members = _check_flags("groups", groups, batch.n_gbs, n_axes=(2,))
    others = None if decoders is None else _check_flags("decoders", decoders, batch.n_gbs, n_axes=(1, 2))
    if others is not None and others.ndim == 2 and len(others) != len(members):
        raise ValueError(f"decoders must have a row for each of {len(members)} groups, got {len(others)}")
    rows = np.zeros(len(members), np.int64)
    return group_gains(batch, rows, members, decoders=others, tolerance=tolerance, max_nodes=max_nodes)


def _check_flags(name: str, value: ArrayLike, n_gbs: int, n_axes: tuple[int, ...]) -> np.ndarray:
    array = numeric_array(name, value)
    if array.ndim not in n_axes or array.shape[-1] != n_gbs:
        raise ValueError(f"{name} must have shape (Q, {n_gbs}), a flag for each GBS, got shape {array.shape}")
    require(name, array, (array == 0) | (array == 1), "true or false")
    return array
