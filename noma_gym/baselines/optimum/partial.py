"""A partial assignment, and what follows from deciding that a GBS does or does not decode a stream.

A stream is nulled only where every completion must null it, so its gain bounds those of all completions.
The streams that have no decoder yet are interchangeable, and one slot after the open ones stands for them.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel
from noma_gym.baselines.optimum.findings import Draws
from noma_gym.beamforming.closed_forms import pair_gain
from noma_gym.beamforming.null_space import normalise

# What a GBS is to a stream. An occupied GBS that is BARRED or ELIGIBLE is still to be settled.
BARRED, ELIGIBLE, MEMBER, SHIELDED, COVERED = range(5)  # SHIELDED by a null, COVERED by backhaul
STALE = -1.0  # in place of a stream's gain bound

# Nulls are applied without pivoting. One that is nearly implied by the others is left out: that can only
# raise the bounds, and it keeps rounding well inside the margin.
_NEARLY_IMPLIED = 1e-8
MARGIN = 1.0 + 1e-7


class Network(NamedTuple):
    """One instance, as the search reads it."""

    strengths: np.ndarray  # (N,)
    occupied: np.ndarray  # (N,) bool; a GBS that hears nothing counts as available
    partners: np.ndarray  # (N, N) the GBSs that each forwards to or, if occupied, is forwarded to by
    n_partners: np.ndarray  # (N,)


class Tree(NamedTuple):
    """The D nodes from the root to the current one, each with S slots for streams."""

    status: np.ndarray  # (D, S, N) int8
    ranks: np.ndarray  # (D, S) the dimensions that nulls have taken
    gains: np.ndarray  # (D, S) bounds for the open streams, or STALE
    n_open: np.ndarray  # (D,) the streams that have a decoder
    # A slot's channels after each number of nulls. A child only appends, so all nodes share them.
    rows: np.ndarray  # (S, M + 1, M, 2, N) real and imaginary parts, which lets loops over N vectorise
    energies: np.ndarray  # (S, M + 1, N) their squared norms
    work: np.ndarray  # (2, N)


@allocating_kernel
def new_tree(n_gbs: int, n_antennas: int, n_streams: int) -> Tree:
    depth = n_gbs * n_streams + 2  # each split decides one pair of a GBS and a stream
    return Tree(
        np.empty((depth, n_streams, n_gbs), np.int8),
        np.empty((depth, n_streams), np.int64),
        np.empty((depth, n_streams), np.float64),
        np.empty(depth, np.int64),
        np.empty((n_streams, n_antennas + 1, n_antennas, 2, n_gbs), np.float64),
        np.empty((n_streams, n_antennas + 1, n_gbs), np.float64),
        np.empty((2, n_gbs), np.float64),
    )


@kernel
def load_network(draws: Draws, row: int, network: Network, units: np.ndarray) -> None:
    """Fill `network` and the unit channels `units` (N, M) for one of the draws."""
    normalise(draws.channels[row], draws.noise[row], units, network.strengths)
    n_gbs, occupied = len(network.strengths), network.occupied
    for n in range(n_gbs):
        occupied[n], network.n_partners[n] = draws.occupied[row, n] and network.strengths[n] > 0.0, 0
    for sender in range(n_gbs if draws.backhaul.size and draws.noma else 0):
        for n in range(n_gbs):
            if draws.backhaul[row, sender, n] and occupied[n] and not draws.occupied[row, sender]:
                for first, second in ((sender, n), (n, sender)):
                    network.partners[first, network.n_partners[first]] = second
                    network.n_partners[first] += 1


@kernel
def plant_root(tree: Tree, network: Network, units: np.ndarray, noma: bool) -> None:
    """Make the root, at which nothing is decided."""
    tree.n_open[0] = tree.ranks[0, 0] = 0
    for n in range(len(units)):
        alive = network.strengths[n] > 0.0
        tree.status[0, 0, n] = ELIGIBLE if alive and (noma or not network.occupied[n]) else BARRED
        tree.energies[0, 0, n] = 1.0 if alive else 0.0
        for m in range(units.shape[1]):
            tree.rows[0, 0, m, 0, n], tree.rows[0, 0, m, 1, n] = units[n, m].real, units[n, m].imag


@kernel
def n_slots(tree: Tree, depth: int, most: int) -> int:
    """The open streams, and one more if they are fewer than `most`."""
    return min(tree.n_open[depth] + 1, most)


@kernel
def copy_node(tree: Tree, source: int, target: int, most: int) -> None:
    status = tree.status
    tree.n_open[target] = tree.n_open[source]
    for slot in range(n_slots(tree, source, most)):
        tree.ranks[target, slot], tree.gains[target, slot] = (
            tree.ranks[source, slot],
            tree.gains[source, slot],
        )
        for n in range(status.shape[2]):
            status[target, slot, n] = status[source, slot, n]


@kernel
def shield(tree: Tree, depth: int, slot: int, gbs: int) -> None:
    """Null a stream at a GBS, by a Householder reflection that folds its channel into one coordinate."""
    rank = tree.ranks[depth, slot]
    was, tree.status[depth, slot, gbs] = tree.status[depth, slot, gbs], SHIELDED
    energy = tree.energies[slot, rank, gbs]
    if was == SHIELDED or energy <= _NEARLY_IMPLIED:
        return
    before, after, energies = tree.rows[slot, rank], tree.rows[slot, rank + 1], tree.energies[slot, rank + 1]
    real, imaginary, n_gbs = tree.work[0], tree.work[1], len(energies)
    head = complex(before[rank, 0, gbs], before[rank, 1, gbs])
    norm, size = math.sqrt(energy), math.sqrt(head.real**2 + head.imag**2)
    head = head * (1.0 + norm / size) if size > 1e-100 else complex(norm, 0.0)
    scale = 1.0 / (norm * (norm + size))
    for n in range(n_gbs):
        real[n] = imaginary[n] = energies[n] = 0.0
    for m in range(rank, len(before)):
        x = scale * (head.real if m == rank else before[m, 0, gbs])
        y = scale * (head.imag if m == rank else before[m, 1, gbs])
        for n in range(n_gbs):
            real[n] += before[m, 0, n] * x + before[m, 1, n] * y
            imaginary[n] += before[m, 1, n] * x - before[m, 0, n] * y
    for m in range(rank + 1, len(before)):
        x, y = before[m, 0, gbs], before[m, 1, gbs]
        for n in range(n_gbs):
            first = before[m, 0, n] - (real[n] * x - imaginary[n] * y)
            second = before[m, 1, n] - (real[n] * y + imaginary[n] * x)
            after[m, 0, n], after[m, 1, n] = first, second
            energies[n] += first * first + second * second
    tree.ranks[depth, slot], tree.gains[depth, slot] = rank + 1, STALE


@kernel
def _split_off(tree: Tree, depth: int, slot: int) -> None:
    """Copy the slot of the unopened streams to the next one, which then stands for the rest of them."""
    rank = tree.ranks[depth, slot + 1] = tree.ranks[depth, slot]
    source, target = tree.rows[slot, rank], tree.rows[slot + 1, rank]
    for n in range(source.shape[2]):
        tree.status[depth, slot + 1, n] = tree.status[depth, slot, n]
        tree.energies[slot + 1, rank, n] = tree.energies[slot, rank, n]
    for m in range(rank, len(source)):
        for n in range(source.shape[2]):
            target[m, 0, n], target[m, 1, n] = source[m, 0, n], source[m, 1, n]


@kernel
def admit(network: Network, tree: Tree, depth: int, slot: int, gbs: int, most: int) -> None:
    """Let a GBS decode a stream, and null the others there.

    Dropping a decoder that settles no occupied GBS of its own never lowers a gain. So no group holds both a
    GBS and one that forwards to it, and an available GBS that forwards to none decodes alone.
    """
    if slot == tree.n_open[depth]:
        if slot + 1 < most:
            _split_off(tree, depth, slot)
        tree.n_open[depth] += 1
    for other in range(n_slots(tree, depth, most)):
        if other != slot:
            shield(tree, depth, other, gbs)
    status, useful = tree.status[depth, slot], network.occupied[gbs]
    for partner in network.partners[gbs, : network.n_partners[gbs]]:
        if status[partner] <= ELIGIBLE:
            status[partner], useful = BARRED if network.occupied[gbs] else COVERED, True
    for n in range(0 if useful else len(status)):
        status[n] = BARRED if status[n] == ELIGIBLE else status[n]
    status[gbs], tree.gains[depth, slot] = MEMBER, STALE


@kernel
def best_settler(network: Network, status: np.ndarray, energies: np.ndarray, gbs: int) -> tuple[int, float]:
    """Of an occupied GBS and those that can forward to it, the eligible one that hears most, or -1.

    `energies` (N,) is what each GBS's unit channel hears. Also returns that times its strength.
    """
    best, most = (gbs, energies[gbs] * network.strengths[gbs]) if status[gbs] == ELIGIBLE else (-1, -1.0)
    for i in range(network.n_partners[gbs]):
        partner = network.partners[gbs, i]
        if status[partner] == ELIGIBLE and energies[partner] * network.strengths[partner] > most:
            best, most = partner, energies[partner] * network.strengths[partner]
    return best, most


@kernel
def worst_served(network: Network, status: np.ndarray, energies: np.ndarray) -> tuple[int, float]:
    """The best settler of the unsettled GBS that is worst off, or -1; and what that settler hears."""
    worst, least = -1, math.inf
    for n in range(len(status)):
        if status[n] <= ELIGIBLE and network.occupied[n]:
            settler, heard = best_settler(network, status, energies, n)
            if heard < least:
                worst, least = settler, heard
    return worst, least


@kernel
def shield_forsaken(network: Network, tree: Tree, depth: int, slot: int) -> None:
    """Null a stream at each occupied GBS that can neither decode it nor have it forwarded."""
    status = tree.status[depth, slot]
    for n in range(len(status)):
        if status[n] == BARRED and network.occupied[n]:
            reachable = False
            for i in range(network.n_partners[n]):
                reachable |= status[network.partners[n, i]] == ELIGIBLE
            if not reachable:
                shield(tree, depth, slot, n)


@kernel
def group_bound(network: Network, tree: Tree, depth: int, slot: int) -> float:
    """A bound on an open stream's gain: the worst of the pairs that its weakest decoder is in."""
    rank, status, strengths = tree.ranks[depth, slot], tree.status[depth, slot], network.strengths
    rows, energies = tree.rows[slot, rank], tree.energies[slot, rank]
    least, weakest, n_members = math.inf, 0, 0
    for n in range(len(status)):
        if status[n] == MEMBER:
            n_members += 1
            if strengths[n] * energies[n] < least:
                least, weakest = strengths[n] * energies[n], n
    bound = least
    for n in range(len(status) if n_members > 1 and least > 0.0 and rank + 1 < len(rows) else 0):
        if status[n] == MEMBER and n != weakest:
            real = imaginary = 0.0
            for m in range(rank, len(rows)):
                real += rows[m, 0, n] * rows[m, 0, weakest] + rows[m, 1, n] * rows[m, 1, weakest]
                imaginary += rows[m, 1, n] * rows[m, 0, weakest] - rows[m, 0, n] * rows[m, 1, weakest]
            cosine = math.sqrt((real * real + imaginary * imaginary) / energies[n] / energies[weakest])
            bound = min(bound, pair_gain(least, strengths[n] * energies[n], cosine))
    return bound * MARGIN
