"""The builder's tables of what nulls leave of each channel. `beamforming/sweeping.py` says how they work.

A GBS's *reach* is the gain that it would have from a beam of its own, under a table's nulls.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import entry_kernel, kernel
from noma_gym.beamforming.null_space import normalise, squared
from noma_gym.envs.core.episodes import start_tables

# An episode has three tables, whose nulls leak by these ridges.
SHARP = 0  # the open stream's nulls, nearly exact
LEAKY = 1  # the same, leaky enough to tell groups apart while their true gains are all 0
LATER = 2  # the nulls that any later stream must have, nearly exact
RIDGES = (1e-4, 5e-2, 1e-4)


class BuildProjections(NamedTuple):
    """Of B episodes."""

    strengths: np.ndarray  # (B, N)
    cosines: np.ndarray  # (B, N, N) float32, between the channels, and 0 on the diagonal
    tables: np.ndarray  # (B, 3, N, N), one for each of RIDGES
    swept: np.ndarray  # (B, 3, N) bool, the nulls that each table has at present


def empty_projections(count: int, n_gbs: int) -> BuildProjections:
    return BuildProjections(
        strengths=np.zeros((count, n_gbs)),
        cosines=np.zeros((count, n_gbs, n_gbs), np.float32),
        tables=np.zeros((count, len(RIDGES), n_gbs, n_gbs), complex),
        swept=np.zeros((count, len(RIDGES), n_gbs), bool),
    )


@entry_kernel
def start_projections(packed: tuple, rows: np.ndarray, channels: np.ndarray, noise: np.ndarray) -> None:
    """Fill the projections of `rows` (Q,), with no nulls, from `channels` (B, N, M) and `noise` (B, N)."""
    strengths, cosines, tables, swept = BuildProjections(*packed)
    _, n_gbs, n_antennas = channels.shape
    units = np.empty((n_gbs, n_antennas), np.complex128)
    for row in rows:
        normalise(channels[row], noise[row], units, strengths[row])
        start_tables(tables[row], swept[row], units, RIDGES)
        for i in range(n_gbs):
            for j in range(i):
                cosine = math.sqrt(squared(tables[row, SHARP, i, j]))
                cosines[row, i, j] = cosine
                cosines[row, j, i] = cosine


@kernel
def reaches_with(
    table: np.ndarray, ridge: float, nulled: bool, n: int, decoders: np.ndarray, strengths: np.ndarray
) -> tuple[float, float, float]:
    """Three gains once GBS n has joined the `decoders` (K,). `nulled` says whether `table` has a null at n.

    Returns:
        The reach of n; the least reach of n and the decoders; and the least gain that they have from the beam
        aimed at n, which is the one beam that lifting its null adds.
    """
    pivot = table[n, n].real
    own = strengths[n] * ((-1.0 / pivot if nulled else pivot) - ridge)
    weakest = own
    shared = own
    for k in decoders:
        along = squared(table[k, n]) / abs(pivot)  # the share of k's channel that lies along n's
        regained = along if nulled else 0.0
        weakest = min(weakest, strengths[k] * (table[k, k].real - ridge + regained))
        shared = min(shared, strengths[k] * along)
    return own, weakest, shared


@kernel
def write_correlations(table: np.ndarray, swept: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (N, N) with each two channels' correlation, from 0 to 1, under the nulls at the others.

    `scales` (N,) is scratch.
    """
    for i in range(len(table)):
        scales[i] = 1.0 / abs(table[i, i].real)
    for i in range(len(table)):
        out[i, i] = 0.0
        for j in range(i):
            square = squared(table[i, j]) * scales[i] * scales[j]
            if swept[i] != swept[j]:  # lifting the one null would add to the other GBS's diagonal entry
                square = square / (1.0 + square)
            correlation = math.sqrt(square) if square < 1.0 else 1.0
            out[i, j] = correlation
            out[j, i] = correlation
