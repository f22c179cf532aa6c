"""From assignments to their beams under a loss budget, many at a time."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym._threads import run_chunks
from noma_gym.beamforming.budget.balancing import imbalance_of, narrowed, open_bracket
from noma_gym.beamforming.budget.relaxed import (
    Streams,
    budget_workspace,
    pose_leaks,
    pose_nulls,
    pose_outer_cells,
    solve_relaxed,
)
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.multicast import DEFAULT_BUDGET, GAP_SHARE, ROUNDING, Goal
from noma_gym.beamforming.null_space import lift, squared
from noma_gym.beamforming.roles import stream_roles
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.beamforming.workspace import workspace
from noma_gym.instance import InstanceBatch

# The tolerance is shared between the gap of each gain, and what the beams lose by being scaled down.
_GAIN_GAP_SHARE = 0.4
_SCALING_GAP_SHARE = 0.4
_SMALLEST_MIX_SHARE = 0.05  # t and 1 - t stay above this share of the tolerance, which is the gap at an end
_NARROWEST_BRACKET_SHARE = 0.01  # likewise; an imbalance that has not vanished by then has a jump
_MOST_MIXES = 50  # in one search


class _Cells(NamedTuple):
    """B draws, as the kernel takes them. A weight is c_n P / L."""

    channels: np.ndarray  # (B, N, M)
    noise: np.ndarray  # (B, N)
    power: np.ndarray  # (B,)
    weights: np.ndarray  # (B, N)
    outer_channels: np.ndarray  # (B, K, M)
    outer_weights: np.ndarray  # (B, K)
    residual_share: float


class _Solutions(NamedTuple):
    """The fields of a `SolutionBatch`, in their order."""

    assignment: np.ndarray
    beamformers: np.ndarray
    gains: np.ndarray
    gain_bounds: np.ndarray
    powers: np.ndarray
    rates: np.ndarray
    sum_rate: np.ndarray
    upper_bound: np.ndarray
    certified: np.ndarray
    infeasible: np.ndarray


def leak_weights(cells: InstanceBatch, batch: InstanceBatch) -> np.ndarray:
    """(B, C) c_n P / L for the C `cells`, which are `batch` itself or its outer cells."""
    user_w = cells.user_power
    budget = batch.loss_budget_bps_hz
    assert user_w is not None and budget is not None  # see `with_model` and `checked_outer`
    slopes = cells.occupied * user_w / cells.noise / (cells.noise - user_w)
    return slopes * (batch.power / (math.log(2) * budget))[:, None]


def solve_within_budget(
    batch: InstanceBatch,
    rows: np.ndarray,
    labels: np.ndarray,
    n_streams: int,
    tolerance: float,
    max_nodes: int | None,
    n_threads: int,
    floor: float = 0.0,
) -> SolutionBatch:
    """Find the beams of Q assignments. Each feasible stream is one solver call for each t that is tried.

    Args:
        batch: Instances with a loss budget.
        rows: (Q,) the instance of each assignment.
        labels: (Q, N) C-ordered int64 from 0 to `n_streams`.
        n_streams: J, the number of streams that the result has room for.
        tolerance: The relative gap between a sum rate and its bound that counts as certified.
        max_nodes: The budget of branch and bound for each stream and each t, or None for the default.
        n_threads: How many threads to use.
        floor: An assignment is left as soon as its bound is down to this sum rate.
    """
    outer = batch.outer
    cells = _Cells(
        channels=batch.channels,
        noise=batch.noise,
        power=batch.power,
        weights=leak_weights(batch, batch),
        outer_channels=np.zeros((len(batch), 0, batch.n_antennas), complex)
        if outer is None
        else outer.channels,
        outer_weights=np.zeros((len(batch), 0)) if outer is None else leak_weights(outer, batch),
        residual_share=batch.model.residual_share,
    )
    shape = len(labels), n_streams
    solutions = _Solutions(
        assignment=labels,
        beamformers=np.zeros((*shape, batch.n_antennas), np.complex128),
        gains=np.zeros(shape),
        gain_bounds=np.zeros(shape),
        powers=np.zeros(shape),
        rates=np.zeros(shape),
        sum_rate=np.zeros(len(labels)),
        upper_bound=np.full(len(labels), math.inf),
        certified=np.zeros(len(labels), bool),
        infeasible=np.zeros(shape, bool),
    )
    null_roles = stream_roles(batch, rows, labels, n_streams)
    nodes = DEFAULT_BUDGET if max_nodes is None else max_nodes
    counts = []

    def solve_chunk(start: int, stop: int) -> None:
        arguments = tuple(cells), rows, null_roles, tolerance, nodes, float(floor), tuple(solutions)
        counts.append(_solve_assignments(*arguments, start, stop))

    run_chunks(solve_chunk, len(labels), n_threads)
    record_solver_calls(sum(counts))
    return SolutionBatch(*solutions)


@kernel
def _keep_if_better(streams: Streams, scale: float, out: _Solutions, q: int) -> None:
    """Make the relaxed beams, at `scale` times their power, the answer to assignment q if they beat it."""
    sum_rate = 0.0
    for j in range(len(streams.gains)):
        sum_rate += math.log1p(scale * streams.shares[j] * streams.gains[j]) / math.log(2.0)
    if sum_rate < out.sum_rate[q]:
        return
    out.sum_rate[q] = sum_rate
    for j in range(len(streams.gains)):
        share = scale * streams.shares[j]
        is_sent = streams.gains[j] > 0.0
        out.rates[q, j] = math.log1p(share * streams.gains[j]) / math.log(2.0)
        out.powers[q, j] = share * streams.norms[j]
        out.gains[q, j] = streams.gains[j] / streams.norms[j] if is_sent else 0.0
        beam = out.beamformers[q, j]
        if is_sent:
            lift(
                streams.directions[j],
                len(beam) - streams.n_dims[j],
                streams.n_dims[j],
                streams.reflectors[j],
                beam,
            )
        for m in range(len(beam)):
            beam[m] *= math.sqrt(out.powers[q, j])


@kernel
def _finish(streams: Streams, channels: np.ndarray, noise: np.ndarray, out: _Solutions, q: int) -> None:
    """Fill `infeasible`, and `gain_bounds` with the weakest decoder's gain if the beam served it alone."""
    for j in range(len(streams.gains)):
        out.infeasible[q, j] = streams.has_decoders[j] and streams.n_dims[j] == 0
        if streams.n_dims[j] > 0:
            out.gain_bounds[q, j] = math.inf
    for n in range(len(noise)):
        j = out.assignment[q, n] - 1
        if j >= 0:
            energy = 0.0
            for m in range(channels.shape[1]):
                energy += squared(channels[n, m])
            out.gain_bounds[q, j] = min(out.gain_bounds[q, j], energy / noise[n] * (1.0 + ROUNDING))


@entry_kernel
def _solve_assignments(
    cell_fields: tuple,
    rows: np.ndarray,
    null_roles: np.ndarray,
    tolerance: float,
    max_nodes: int,
    floor: float,
    solution_fields: tuple,
    start: int,
    stop: int,
) -> int:
    """`solve_within_budget` for the assignments from `start` to `stop`. Returns the solver calls."""
    cells = _Cells(*cell_fields)
    out = _Solutions(*solution_fields)
    _, n_streams, n_gbs = null_roles.shape
    n_antennas = cells.channels.shape[2]
    problem, scratch = workspace(n_gbs, n_antennas)
    streams, whitening = budget_workspace(n_streams, n_gbs, n_antennas)
    farthest_logit = -math.log(_SMALLEST_MIX_SHARE * tolerance)
    loaded_row = -1
    n_calls = 0
    for q in range(start, stop):
        row = rows[q]
        channels = cells.channels[row]
        noise = cells.noise[row]
        power = cells.power[row]
        if row != loaded_row:
            loaded_row = row
            pose_outer_cells(whitening, cells.outer_channels[row], cells.outer_weights[row])
        pose_nulls(problem, scratch, streams, channels, noise, out.assignment[q], null_roles[q])
        pose_leaks(streams, whitening, channels, cells.weights[row], cells.residual_share, null_roles[q])

        # The local solver finds t. Branch and bound, which costs far more, only goes on from there.
        logit = 0.0
        is_settled = False
        for nodes in (0, max_nodes):
            goal = Goal(floor=0.0, enough=math.inf, gap=_GAIN_GAP_SHARE * tolerance, max_nodes=nodes)
            bracket = open_bracket()
            for _ in range(_MOST_MIXES):
                relaxed = solve_relaxed(problem, scratch, streams, whitening, noise, power, logit, goal)
                for j in range(n_streams):
                    n_calls += streams.n_dims[j] > 0
                tighter_w = max(relaxed.power_w, relaxed.leak_w) * (1.0 + ROUNDING)
                _keep_if_better(streams, power / tighter_w if tighter_w > 0.0 else 0.0, out, q)
                out.upper_bound[q] = min(out.upper_bound[q], relaxed.bound)

                is_settled = out.upper_bound[q] <= max(floor, out.sum_rate[q] * (1.0 + GAP_SHARE * tolerance))
                is_balanced = relaxed.rate <= out.sum_rate[q] * (1.0 + _SCALING_GAP_SHARE * tolerance)
                if is_settled or is_balanced:
                    break
                bracket, next_logit = narrowed(bracket, logit, imbalance_of(relaxed.power_w, relaxed.leak_w))
                next_logit = max(min(next_logit, farthest_logit), -farthest_logit)
                if next_logit == logit or bracket.high - bracket.low < _NARROWEST_BRACKET_SHARE * tolerance:
                    break
                logit = next_logit
            if is_settled or max_nodes == 0:
                break

        out.upper_bound[q] = max(out.upper_bound[q], out.sum_rate[q])
        out.certified[q] = out.upper_bound[q] <= out.sum_rate[q] * (1.0 + tolerance)
        _finish(streams, channels, noise, out, q)
    return n_calls
