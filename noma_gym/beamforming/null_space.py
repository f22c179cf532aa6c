"""Reduces a stream to a multicast problem in the null space of the GBSs it must not reach.

Let the d columns of V be an orthonormal basis of the beams that satisfy all the stream's nulls. Every allowed
beam is then V w for some w with d entries, and decoder k is described by

    reach_k = |h_k^H V|^2 / noise_k    its gain if the beam served it alone
    u_k     = h_k^H V / |h_k^H V|      a row of norm 1

so that the stream's gain is

    max over |w| = 1 of  min over k of  reach_k |u_k w|^2

The best w lies in the span of the K decoders' channels, so d is cut down to K where it is larger.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.roles import DECODES, NULLED

if TYPE_CHECKING:
    from noma_gym.beamforming.workspace import Scratch

# A unit channel this close to the span of others counts as lying in it. The leak it may then receive is
# 1e-22 of its SNR, and rounding in channels that are truly dependent stays far below.
RANK_TOLERANCE = 1e-11


def unit_channels(channels: np.ndarray) -> np.ndarray:
    """`channels` (N, M) with each row scaled to norm 1, or left at 0."""
    largest = np.abs(channels).max(axis=1, keepdims=True, initial=0)
    scaled = channels / np.where(largest > 0, largest, 1)  # or the squares could underflow
    return scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)


@kernel
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def normalise(channels: np.ndarray, noise: np.ndarray, units: np.ndarray, strengths: np.ndarray) -> None:
    """Fill `units` (N, M) with h_n^H / |h_n| (zero if dead) and `strengths` (N,) with |h_n|^2 / noise."""
    n_gbs, n_antennas = channels.shape
    for n in range(n_gbs):
        scale, total = 1.0 / math.sqrt(noise[n]), 0.0
        for m in range(n_antennas):
            total += squared(channels[n, m] * scale)
        strengths[n] = total
        scale = scale / math.sqrt(total) if total > 0.0 else 0.0
        for m in range(n_antennas):
            units[n, m] = channels[n, m].conjugate() * scale


@kernel
def tail_energy(rows: np.ndarray, row: int, column: int) -> float:
    """The squared norm of rows[row, column:]."""
    total = 0.0
    for m in range(column, rows.shape[1]):
        total += squared(rows[row, m])
    return total


@kernel
def make_reflector(rows: np.ndarray, row: int, column: int, reflectors: np.ndarray) -> None:
    """Set reflectors[column] to the v for which I - v v^H folds rows[row, column:] into one entry."""
    norm = math.sqrt(tail_energy(rows, row, column))
    head = math.sqrt(squared(rows[row, column]))
    scale = 1.0 / math.sqrt(norm * (norm + head)) if norm > 1e-100 else 0.0
    for m in range(column, rows.shape[1]):
        reflectors[column, m] = rows[row, m].conjugate() * scale
    phase = rows[row, column].conjugate() * (1.0 / head) if head > 1e-100 else 1.0 + 0.0j
    reflectors[column, column] += phase * (norm * scale)


@kernel
def reflect(source: np.ndarray, target: np.ndarray, row: int, column: int, reflectors: np.ndarray) -> float:
    """Write the reflected source[row] to target[row]; return its squared norm past `column`."""
    product, energy = 0.0j, 0.0
    for m in range(column, source.shape[1]):
        product += source[row, m] * reflectors[column, m]
    target[row, column] = source[row, column] - product * reflectors[column, column].conjugate()
    for m in range(column + 1, source.shape[1]):
        value = source[row, m] - product * reflectors[column, m].conjugate()
        target[row, m] = value
        energy += squared(value)
    return energy


@kernel
def project(scratch: "Scratch", roles: np.ndarray, users: np.ndarray) -> tuple[int, int, int]:
    """Householder QR, with pivoting, of the nulled GBSs' unit channels.

    Returns (K, rank, d), with d = 0 if some decoder cannot be reached. Otherwise users[:K, :d] are the
    decoders' unit channels in the null space, and reach[:K] the gain each would have alone.
    """
    units, rows, reflectors, reach = scratch.units, scratch.rows, scratch.reflectors, scratch.reach
    n_gbs, n_antennas = units.shape
    n_users = n_rows = 0
    for n in range(n_gbs):
        n_users += roles[n] == DECODES
    end = n_users
    for n in range(n_gbs):
        if roles[n] == DECODES:
            row, n_rows = n_rows, n_rows + 1
            reach[row] = scratch.strengths[n]
        elif roles[n] == NULLED and scratch.strengths[n] > 0.0:
            row, end = end, end + 1
        else:
            continue
        for m in range(n_antennas):
            rows[row, m] = units[n, m]
    rank, pivot = 0, (n_users if end > n_users > 0 else -1)
    while pivot >= 0:
        make_reflector(rows, pivot, rank, reflectors)
        end -= 1
        for m in range(rank, n_antennas):
            rows[pivot, m] = rows[end, m]
        pivot, largest = -1, RANK_TOLERANCE**2
        for row in range(end):
            energy = reflect(rows, rows, row, rank, reflectors)
            if row >= n_users and energy > largest:
                pivot, largest = row, energy
        rank += 1
    n_dims = n_antennas - rank
    if n_dims > n_users:  # the best beam lies in the span of the decoders, so keep only that
        n_dims = n_users
        for k in range(n_users):
            make_reflector(rows, k, rank + k, reflectors)
            for row in range(k, n_users):
                reflect(rows, rows, row, rank + k, reflectors)
    for k in range(n_users):
        energy = tail_energy(rows, k, rank)
        reach[k] *= energy
        if energy <= RANK_TOLERANCE**2 or reach[k] == 0.0:
            return n_users, rank, 0
        scale = 1.0 / math.sqrt(energy)
        for m in range(n_dims):
            users[k, m] = rows[k, rank + m] * scale
    return n_users, rank, n_dims


@kernel
def lift(point: np.ndarray, rank: int, n_dims: int, reflectors: np.ndarray, beam: np.ndarray) -> None:
    """Turn point[:d], in the coordinates of the last `project`, into a unit `beam` (M,)."""
    n_antennas, total = len(beam), 0.0
    for m in range(n_dims):
        total += squared(point[m])
    scale = 1.0 / math.sqrt(total)
    for m in range(n_antennas):
        beam[m] = point[m - rank] * scale if rank <= m < rank + n_dims else 0.0j
    n_reflectors = rank + n_dims if rank + n_dims < n_antennas else rank
    for column in range(n_reflectors - 1, -1, -1):
        product = 0.0j
        for m in range(column, n_antennas):
            product += reflectors[column, m].conjugate() * beam[m]
        for m in range(column, n_antennas):
            beam[m] -= product * reflectors[column, m]
