"""The relaxed problem for one mix t of the two limits.

A stream is first put in the d dimensions that its nulls leave, as in `null_space`, and only there whitened
for each t. In the other order, the whitening would magnify the rounding of the nulls.

Each matrix A is held as a triangular factor U with A = U^H U. Forming (P / L) R_j itself would square its
condition number, and a small budget would then leave no digit for the proof.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, allocating_kernel, kernel
from noma_gym.beamforming.multicast import Goal, solve_stream
from noma_gym.beamforming.null_space import normalise, project, reflect, squared
from noma_gym.beamforming.roles import DECODES, IGNORED, NULLED
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym.beamforming.workspace import Problem, Scratch

_ROUNDING_PER_CONDITION = 2e-15  # the relative error of a gain or a leak, over its factor's condition number


class Streams(NamedTuple):
    """One assignment's J streams, and their beams in the last relaxed problem.

    A stream's vectors and matrices are in its null space, and so fill only their first d entries.
    """

    has_decoders: np.ndarray  # (J,) bool
    n_dims: np.ndarray  # (J,) d, or 0 if the stream cannot reach all its decoders
    roles: np.ndarray  # (J, N) with nulls at the other streams' decoders only
    reflectors: np.ndarray  # (J, M, M) which lead to the null space
    decoders: np.ndarray  # (N, M) h_n^H, in the null space of the stream that GBS n decodes
    leak_factors: np.ndarray  # (J, M, M) of (P / L) R_j
    directions: np.ndarray  # (J, M) beams v_j with v_j^H B_j v_j = 1
    norms: np.ndarray  # (J,) |v_j|^2
    leaks: np.ndarray  # (J,) v_j^H (P / L) R_j v_j
    gains: np.ndarray  # (J,) the worst decoder's SINR from v_j
    gain_bounds: np.ndarray  # (J,) gains that no such beam beats
    shares: np.ndarray  # (J,) in W; the beam of stream j is sqrt(share) v_j


class Whitening(NamedTuple):
    """Memory for the change to one stream's metric."""

    outer_factor: np.ndarray  # (M, M) of the outer cells' part of (P / L) R_j, in all M dimensions
    factor: np.ndarray  # (M, M) U, of B_j
    inverse: np.ndarray  # (M, M) U^-1
    row: np.ndarray  # (1, M)
    vector: np.ndarray  # (M,)


class Relaxed(NamedTuple):
    """The optimum of a relaxed problem."""

    rate: float  # of its beams
    bound: float
    power_w: float
    leak_w: float  # the leak times P / L, so that its limit is P too


@allocating_kernel
def budget_workspace(n_streams: int, n_gbs: int, n_antennas: int) -> tuple[Streams, Whitening]:
    """Memory for any assignment of this size. Nothing in it is initialised."""
    squares = np.empty((3 + 2 * n_streams, n_antennas, n_antennas), np.complex128)
    vectors = np.empty((2 + n_streams + n_gbs, n_antennas), np.complex128)
    reals = np.empty((5, n_streams), np.float64)
    streams = Streams(
        has_decoders=np.empty(n_streams, np.bool_),
        n_dims=np.empty(n_streams, np.int64),
        roles=np.empty((n_streams, n_gbs), np.int8),
        reflectors=squares[3 : 3 + n_streams],
        decoders=vectors[2 + n_streams :],
        leak_factors=squares[3 + n_streams :],
        directions=vectors[2 : 2 + n_streams],
        norms=reals[0],
        leaks=reals[1],
        gains=reals[2],
        gain_bounds=reals[3],
        shares=reals[4],
    )
    whitening = Whitening(
        outer_factor=squares[0], factor=squares[1], inverse=squares[2], row=vectors[:1], vector=vectors[1]
    )
    return streams, whitening


@kernel
def _add_row(factor: np.ndarray, row: np.ndarray) -> None:
    """Turn the factor of A into that of A + row^H row, by Givens rotations. This uses `row` up."""
    for k in range(len(row)):
        size_squared = squared(row[k])
        if size_squared == 0.0:
            continue
        diagonal = math.sqrt(factor[k, k].real ** 2 + size_squared)
        cosine = factor[k, k].real / diagonal
        sine = row[k] * (1.0 / diagonal)
        factor[k, k] = diagonal
        for m in range(k + 1, len(row)):
            above = factor[k, m]
            factor[k, m] = cosine * above + sine.conjugate() * row[m]
            row[m] = cosine * row[m] - sine * above


@kernel
def _clear(matrix: np.ndarray) -> None:
    for k in range(len(matrix)):
        for m in range(len(matrix)):
            matrix[k, m] = 0.0j


@kernel
def _load_row(channel: np.ndarray, weight: float, row: np.ndarray) -> None:
    """Fill `row` (1, M) with sqrt(weight) h^H."""
    scale = math.sqrt(weight)
    for m in range(len(channel)):
        row[0, m] = channel[m].conjugate() * scale


@kernel
def _to_null_space(row: np.ndarray, reflectors: np.ndarray, n_dims: int) -> None:
    """Put the d coordinates that `row` (1, M) has in the null space in its first entries."""
    rank = row.shape[1] - n_dims
    for column in range(rank):
        reflect(row, row, ZERO, column, reflectors)
    for m in range(n_dims):
        row[0, m] = row[0, rank + m]


@kernel
def pose_outer_cells(whitening: Whitening, channels: np.ndarray, weights: np.ndarray) -> None:
    """Fill `outer_factor` from the outer cells' `channels` (K, M) and `weights` (K,), which are c_k P / L."""
    _clear(whitening.outer_factor)
    for k in range(len(weights)):
        if weights[k] > 0.0:
            _load_row(channels[k], weights[k], whitening.row)
            _add_row(whitening.outer_factor, whitening.row[0])


@kernel
def pose_nulls(
    problem: Problem,
    scratch: Scratch,
    streams: Streams,
    channels: np.ndarray,
    noise: np.ndarray,
    labels: np.ndarray,
    null_roles: np.ndarray,
) -> None:
    """Fill the first four fields of `streams`. `null_roles` (J, N) are those under exact nulls."""
    n_gbs, n_antennas = channels.shape
    for n in range(n_gbs):
        if labels[n] > 0:
            only = slice(n, n + 1)
            normalise(channels[only], noise[only], scratch.units[only], scratch.strengths[only])
    for j in range(len(null_roles)):
        for n in range(n_gbs):
            streams.roles[j, n] = null_roles[j, n] if labels[n] > 0 else IGNORED
        n_decoders, rank, n_useful_dims = project(scratch, streams.roles[j], problem.users)
        streams.has_decoders[j] = n_decoders > 0
        streams.n_dims[j] = n_antennas - rank if n_useful_dims else 0
        for column in range(rank):
            for m in range(column, n_antennas):
                streams.reflectors[j, column, m] = scratch.reflectors[column, m]


@kernel
def pose_leaks(
    streams: Streams,
    whitening: Whitening,
    channels: np.ndarray,
    weights: np.ndarray,
    residual_share: float,
    null_roles: np.ndarray,
) -> None:
    """Fill `decoders` and `leak_factors`, after `pose_nulls`. `weights` (N,) are c_n P / L."""
    n_gbs, n_antennas = channels.shape
    row = whitening.row
    for j in range(len(null_roles)):
        n_dims = streams.n_dims[j]
        if n_dims == 0:
            continue
        reflectors = streams.reflectors[j]
        factor = streams.leak_factors[j]
        _clear(factor)
        for k in range(n_antennas):
            if whitening.outer_factor[k, k] != 0.0:
                for m in range(n_antennas):
                    row[0, m] = whitening.outer_factor[k, m]
                _to_null_space(row, reflectors, n_dims)
                _add_row(factor, row[0, :n_dims])
        for n in range(n_gbs):
            # Where no null was wanted, the GBS cancels the stream, or else it has no user and no weight.
            weight = weights[n] if null_roles[j, n] == NULLED else residual_share * weights[n]
            if weight > 0.0 and streams.roles[j, n] != NULLED:
                _load_row(channels[n], weight, row)
                _to_null_space(row, reflectors, n_dims)
                _add_row(factor, row[0, :n_dims])
            if streams.roles[j, n] == DECODES:
                _load_row(channels[n], 1.0, row)
                _to_null_space(row, reflectors, n_dims)
                for m in range(n_dims):
                    streams.decoders[n, m] = row[0, m]


@kernel
def _factorise_metric(whitening: Whitening, leak_factor: np.ndarray, n_dims: int, logit: float) -> float:
    """Fill `factor` and `inverse` for t = 1 / (1 + exp(-logit)). Returns a bound on the condition number."""
    factor = whitening.factor
    inverse = whitening.inverse
    power_root = math.sqrt(1.0 / (1.0 + math.exp(-logit)))
    leak_root = math.sqrt(1.0 / (1.0 + math.exp(logit)))
    for k in range(n_dims):
        for m in range(k, n_dims):
            factor[k, m] = leak_factor[k, m] * leak_root
    for k in range(n_dims):
        for m in range(n_dims):
            whitening.vector[m] = power_root if m == k else 0.0
        _add_row(factor, whitening.vector[:n_dims])

    factor_energy = 0.0
    inverse_energy = 0.0
    for k in range(n_dims - 1, -1, -1):
        reciprocal = 1.0 / factor[k, k].real
        for m in range(k, n_dims):
            total = 1.0 + 0.0j if m == k else 0.0j
            for i in range(k + 1, m + 1):
                total -= factor[k, i] * inverse[i, m]
            inverse[k, m] = total * reciprocal
            factor_energy += squared(factor[k, m])
            inverse_energy += squared(inverse[k, m])
    return math.sqrt(factor_energy * inverse_energy)


@kernel
def _whiten(whitening: Whitening, scratch: Scratch, streams: Streams, noise: np.ndarray, j: int) -> None:
    """Give the solver U^-H h_n for each decoder of stream j.

    It works in M dimensions, so the nulled GBSs take the place of the M - d axes that the stream lacks.
    """
    n_antennas = whitening.row.shape[1]
    n_dims = streams.n_dims[j]
    next_axis = n_dims
    for n in range(len(noise)):
        if streams.roles[j, n] == DECODES:
            for m in range(n_antennas):
                total = 0.0j
                if m < n_dims:
                    for k in range(m + 1):
                        total += streams.decoders[n, k] * whitening.inverse[k, m]
                whitening.row[0, m] = total.conjugate()
            only = slice(n, n + 1)
            normalise(whitening.row, noise[only], scratch.units[only], scratch.strengths[only])
        elif streams.roles[j, n] == NULLED:
            scratch.strengths[n] = 1.0 if next_axis < n_antennas else 0.0
            for m in range(n_antennas):
                scratch.units[n, m] = 1.0 if m == next_axis else 0.0
            next_axis += 1


@kernel
def _multiply_triangular(matrix: np.ndarray, vector: np.ndarray, n_dims: int, product: np.ndarray) -> float:
    """Write the upper triangle of `matrix` times `vector` to `product`, and return its squared norm."""
    energy = 0.0
    for k in range(n_dims):
        total = 0.0j
        for m in range(k, n_dims):
            total += matrix[k, m] * vector[m]
        product[k] = total
        energy += squared(total)
    return energy


@kernel
def solve_relaxed(
    problem: Problem,
    scratch: Scratch,
    streams: Streams,
    whitening: Whitening,
    noise: np.ndarray,
    power: float,
    logit: float,
    goal: Goal,
) -> Relaxed:
    """Solve the streams that have been posed for t = 1 / (1 + exp(-logit)), and fill in their beams."""
    vector = whitening.vector
    for j in range(len(streams.gains)):
        streams.gains[j] = 0.0
        streams.gain_bounds[j] = 0.0
        streams.norms[j] = 0.0
        streams.leaks[j] = 0.0
        n_dims = streams.n_dims[j]
        if n_dims == 0:
            continue
        leak_factor = streams.leak_factors[j]
        rounding = _ROUNDING_PER_CONDITION * _factorise_metric(whitening, leak_factor, n_dims, logit)
        _whiten(whitening, scratch, streams, noise, j)
        gain, gain_bound = solve_stream(problem, scratch, streams.roles[j], goal, vector)
        streams.gain_bounds[j] = gain_bound * (1.0 + rounding)
        if gain > 0.0:
            direction = streams.directions[j]
            streams.gains[j] = gain
            streams.norms[j] = _multiply_triangular(whitening.inverse, vector, n_dims, direction)
            streams.leaks[j] = _multiply_triangular(leak_factor, direction, n_dims, vector) * (1.0 + rounding)

    bound = allocate_power(streams.gain_bounds, power, streams.shares)
    rate = allocate_power(streams.gains, power, streams.shares)
    power_w = 0.0
    leak_w = 0.0
    for j in range(len(streams.gains)):
        power_w += streams.shares[j] * streams.norms[j]
        leak_w += streams.shares[j] * streams.leaks[j]
    return Relaxed(rate=rate, bound=bound, power_w=power_w, leak_w=leak_w)
