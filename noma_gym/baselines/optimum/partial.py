"""A node of the search on labels: a partial assignment, and the nulls that follow from it.

A node gives each GBS a status towards each stream. A *completion* of it is any assignment that further
decisions can lead to. A node nulls a stream only where every completion must, and asks it to reach only the
decoders chosen so far. So a stream's gain at a node is at least its gain in any completion.

A stream is *open* once it has a decoder, and streams are numbered as they open. The unopened ones are
interchangeable, so the single index `n_open` stands for them all.

An occupied GBS is *settled* for a stream once it decodes it, has it forwarded, or has a null. Until then the
node ignores that GBS, which no assignment may do. A forwarded stream is still nulled there if the GBS later
decodes another. An available GBS needs no settling.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import allocating_kernel, kernel
from noma_gym.baselines.optimum.findings import NEARLY_IMPLIED, SearchInput
from noma_gym.beamforming.null_space import normalise

# The status of a GBS towards a stream.
BARRED = 0  # it will not decode the stream; if it is occupied, a null or backhaul must still settle it
CANDIDATE = 1  # it may yet decode the stream
DECODER = 2
HAS_NULL = 3
FORWARDED_TO = 4  # an available decoder sends it the stream by backhaul, so it neither decodes nor has a null

NO_GBS = -1
OUTDATED = -1.0  # in place of a gain bound that must be worked out again
RE, IM = range(2)  # the parts of a complex number, in `NodeStack.channels`
_TOO_SMALL_FOR_A_PHASE = 1e-100


class Stations(NamedTuple):
    """The GBSs of one instance."""

    strengths: np.ndarray  # (N,) |h_n|^2 / noise_n, the gain of a beam that serves GBS n alone with no null
    occupied: np.ndarray  # (N,) bool; a GBS that hears nothing counts as available
    # Backhaul runs from available GBSs to occupied ones. Row n starts with the GBSs at the other end of n's
    # links: those that it forwards to if it is available, and those that forward to it if it is occupied.
    neighbours: np.ndarray  # (N, N)
    n_neighbours: np.ndarray  # (N,)


class NodeStack(NamedTuple):
    """Up to D nodes of S streams each, indexed by depth. The deepest in use is the current node."""

    status: np.ndarray  # (D, S, N) int8
    ranks: np.ndarray  # (D, S) how many of a beam's M dimensions the stream's nulls have taken
    gain_bounds: np.ndarray  # (D, S) for the open streams, or OUTDATED
    n_open: np.ndarray  # (D,)
    # channels[stream, rank, rank:] are the unit channels in the null space of the stream's first `rank`
    # nulls. A deeper node only adds ranks, so all the nodes share these two arrays.
    channels: np.ndarray  # (S, M + 1, M, 2, N) with RE and IM apart, which lets loops over N vectorise
    # Their squared norms. Times a GBS's strength, this is its *solo gain*: what it would gain from the best
    # beam that keeps those nulls and serves it alone.
    energies: np.ndarray  # (S, M + 1, N)
    products: np.ndarray  # (2, N) scratch for `_add_null`


@allocating_kernel
def new_stack(n_gbs: int, n_antennas: int, n_streams: int) -> NodeStack:
    max_depth = n_gbs * n_streams + 2  # each split decides one pair of a GBS and a stream
    return NodeStack(
        status=np.empty((max_depth, n_streams, n_gbs), np.int8),
        ranks=np.empty((max_depth, n_streams), np.int64),
        gain_bounds=np.empty((max_depth, n_streams), np.float64),
        n_open=np.empty(max_depth, np.int64),
        channels=np.empty((n_streams, n_antennas + 1, n_antennas, 2, n_gbs), np.float64),
        energies=np.empty((n_streams, n_antennas + 1, n_gbs), np.float64),
        products=np.empty((2, n_gbs), np.float64),
    )


@kernel
def load_stations(given: SearchInput, row: int, stations: Stations, units: np.ndarray) -> None:
    """Fill `stations` and the unit channels `units` (N, M) for the instance `row`."""
    normalise(given.channels[row], given.noise[row], units, stations.strengths)
    n_gbs = len(stations.strengths)
    for n in range(n_gbs):
        stations.occupied[n] = given.occupied[row, n] and stations.strengths[n] > 0.0
        stations.n_neighbours[n] = 0
    if given.backhaul.size == 0 or not given.noma:
        return
    for sender in range(n_gbs):
        for receiver in range(n_gbs):
            linked = given.backhaul[row, sender, receiver]
            if linked and stations.occupied[receiver] and not given.occupied[row, sender]:
                for gbs, neighbour in ((sender, receiver), (receiver, sender)):
                    stations.neighbours[gbs, stations.n_neighbours[gbs]] = neighbour
                    stations.n_neighbours[gbs] += 1


@kernel
def write_root(nodes: NodeStack, stations: Stations, units: np.ndarray, noma: bool) -> None:
    """Make the node at depth 0. It has no open stream and no null, so stream 0 stands for all at rank 0."""
    nodes.n_open[0] = 0
    nodes.ranks[0, 0] = 0
    for n in range(len(units)):
        hears = stations.strengths[n] > 0.0
        may_decode = hears and (noma or not stations.occupied[n])
        nodes.status[0, 0, n] = CANDIDATE if may_decode else BARRED
        nodes.energies[0, 0, n] = 1.0 if hears else 0.0
        for m in range(units.shape[1]):
            nodes.channels[0, 0, m, RE, n] = units[n, m].real
            nodes.channels[0, 0, m, IM, n] = units[n, m].imag


@kernel
def n_tracked(nodes: NodeStack, depth: int, max_streams: int) -> int:
    """The stream indices in use: the open streams, and one for the unopened if any more may open."""
    return min(nodes.n_open[depth] + 1, max_streams)


@kernel
def push_copy(nodes: NodeStack, depth: int, max_streams: int) -> None:
    """Copy the node at `depth` to the next depth."""
    nodes.n_open[depth + 1] = nodes.n_open[depth]
    for stream in range(n_tracked(nodes, depth, max_streams)):
        nodes.ranks[depth + 1, stream] = nodes.ranks[depth, stream]
        nodes.gain_bounds[depth + 1, stream] = nodes.gain_bounds[depth, stream]
        for n in range(nodes.status.shape[2]):
            nodes.status[depth + 1, stream, n] = nodes.status[depth, stream, n]


@kernel
def _copy_unopened(nodes: NodeStack, depth: int, stream: int) -> None:
    """Before `stream` opens, copy it to the next index, which then stands for the unopened streams."""
    rank = nodes.ranks[depth, stream]
    nodes.ranks[depth, stream + 1] = rank
    source = nodes.channels[stream, rank]
    copy = nodes.channels[stream + 1, rank]
    n_antennas, _, n_gbs = source.shape
    for n in range(n_gbs):
        nodes.status[depth, stream + 1, n] = nodes.status[depth, stream, n]
        nodes.energies[stream + 1, rank, n] = nodes.energies[stream, rank, n]
    for m in range(rank, n_antennas):
        for n in range(n_gbs):
            copy[m, RE, n] = source[m, RE, n]
            copy[m, IM, n] = source[m, IM, n]


@kernel
def _add_null(nodes: NodeStack, depth: int, stream: int, gbs: int) -> None:
    """Null a stream at a GBS, and project all the channels onto the dimensions that are left.

    A Householder reflection folds that GBS's channel x into the coordinate `rank`, which is then dropped.
    With v = x + |x| e^(i arg x_rank) e_rank, it turns each channel y into

        y - (y . conj v) v / (|x| (|x| + |x_rank|))
    """
    had_null = nodes.status[depth, stream, gbs] == HAS_NULL
    nodes.status[depth, stream, gbs] = HAS_NULL
    rank = nodes.ranks[depth, stream]
    energy = nodes.energies[stream, rank, gbs]
    if had_null or energy <= NEARLY_IMPLIED:
        return
    before = nodes.channels[stream, rank]
    after = nodes.channels[stream, rank + 1]
    energies = nodes.energies[stream, rank + 1]
    n_antennas, _, n_gbs = before.shape

    # v differs from x only in its first entry, `head`.
    head = complex(before[rank, RE, gbs], before[rank, IM, gbs])
    norm = math.sqrt(energy)
    head_size = math.sqrt(head.real**2 + head.imag**2)
    head = head * (1.0 + norm / head_size) if head_size > _TOO_SMALL_FOR_A_PHASE else complex(norm, 0.0)
    scale = 1.0 / (norm * (norm + head_size))

    # Each channel's product with v, scaled.
    product_re = nodes.products[RE]
    product_im = nodes.products[IM]
    for n in range(n_gbs):
        product_re[n] = 0.0
        product_im[n] = 0.0
        energies[n] = 0.0
    for m in range(rank, n_antennas):
        v_re = scale * (head.real if m == rank else before[m, RE, gbs])
        v_im = scale * (head.imag if m == rank else before[m, IM, gbs])
        for n in range(n_gbs):
            product_re[n] += before[m, RE, n] * v_re + before[m, IM, n] * v_im
            product_im[n] += before[m, IM, n] * v_re - before[m, RE, n] * v_im

    # The reflected channels, without the coordinate `rank`.
    for m in range(rank + 1, n_antennas):
        v_re = before[m, RE, gbs]
        v_im = before[m, IM, gbs]
        for n in range(n_gbs):
            y_re = before[m, RE, n] - (product_re[n] * v_re - product_im[n] * v_im)
            y_im = before[m, IM, n] - (product_re[n] * v_im + product_im[n] * v_re)
            after[m, RE, n] = y_re
            after[m, IM, n] = y_im
            energies[n] += y_re * y_re + y_im * y_im
    nodes.ranks[depth, stream] = rank + 1
    nodes.gain_bounds[depth, stream] = OUTDATED


@kernel
def is_barred_or_candidate(status: int) -> bool:
    """Whether an occupied GBS with this status is still unsettled."""
    return status <= CANDIDATE


# The next two functions restate the nulling rule of `beamforming/roles.py`, for partial assignments. A change
# of that rule must be made here too; tests/baselines/test_partial.py holds the two together.
#
#     the rule, for stream j and GBS n                     here
#     n has the label j                                    DECODER, by `add_decoder`
#     n has another stream's label                         HAS_NULL, by `add_decoder`
#     n is available                                       it stays BARRED or CANDIDATE, and is ignored
#     an available decoder of stream j has backhaul to n   FORWARDED_TO, by `add_decoder`
#     otherwise                                            HAS_NULL, by `add_forced_nulls`


@kernel
def add_decoder(
    stations: Stations, nodes: NodeStack, depth: int, stream: int, gbs: int, max_streams: int
) -> None:
    """Let a candidate decode a stream, which opens the stream if need be.

    It also rules out some groups with a needless decoder. Dropping a decoder never lowers a gain as long as
    the stream keeps one and needs no new null, so some best assignment has no such group.
    """
    if stream == nodes.n_open[depth]:
        if stream + 1 < max_streams:
            _copy_unopened(nodes, depth, stream)
        nodes.n_open[depth] += 1
    for other in range(n_tracked(nodes, depth, max_streams)):
        if other != stream:
            _add_null(nodes, depth, other, gbs)  # even if `other` was forwarded to it

    status = nodes.status[depth, stream]
    settles_a_gbs = stations.occupied[gbs]  # itself
    neighbours = stations.neighbours[gbs, : stations.n_neighbours[gbs]]
    if stations.occupied[gbs]:
        for sender in neighbours:
            if status[sender] == CANDIDATE:
                status[sender] = BARRED  # as a decoder it would forward to `gbs`, and make that needless
    else:
        for receiver in neighbours:
            if is_barred_or_candidate(status[receiver]):
                status[receiver] = FORWARDED_TO
                settles_a_gbs = True
    if not settles_a_gbs:  # beside any other decoder it would be needless, so it decodes alone
        for n in range(len(status)):
            if status[n] == CANDIDATE:
                status[n] = BARRED
    status[gbs] = DECODER
    nodes.gain_bounds[depth, stream] = OUTDATED


@kernel
def add_forced_nulls(stations: Stations, nodes: NodeStack, depth: int, stream: int) -> None:
    """Null a stream at each occupied GBS that is barred from it, and to which no candidate can forward it."""
    status = nodes.status[depth, stream]
    for n in range(len(status)):
        if status[n] == BARRED and stations.occupied[n]:
            may_be_forwarded = False
            for i in range(stations.n_neighbours[n]):
                may_be_forwarded |= status[stations.neighbours[n, i]] == CANDIDATE
            if not may_be_forwarded:
                _add_null(nodes, depth, stream, n)


@kernel
def best_decoder_for(
    stations: Stations, status: np.ndarray, received: np.ndarray, gbs: int
) -> tuple[int, float]:
    """The best candidate that would settle an occupied GBS by decoding: itself, or one that forwards to it.

    Args:
        stations: The GBSs.
        status: (N,) towards one stream.
        received: (N,) the power on each GBS's unit channel, from a real beam or from the best for it alone.
            Times its strength, that is its gain.
        gbs: The GBS to settle.

    Returns:
        The candidate with the highest gain, and that gain. After `add_forced_nulls` there always is one.
    """
    best = NO_GBS
    best_gain = -1.0
    if status[gbs] == CANDIDATE:
        best = gbs
        best_gain = received[gbs] * stations.strengths[gbs]
    for i in range(stations.n_neighbours[gbs]):
        sender = stations.neighbours[gbs, i]
        if status[sender] == CANDIDATE and received[sender] * stations.strengths[sender] > best_gain:
            best = sender
            best_gain = received[sender] * stations.strengths[sender]
    return best, best_gain


@kernel
def bottleneck_candidate(stations: Stations, status: np.ndarray, received: np.ndarray) -> tuple[int, float]:
    """Find the unsettled occupied GBS that is hardest to serve: the one whose best decoder gains least.

    Returns that candidate, as in `best_decoder_for`, and its gain; or NO_GBS and infinity if all are settled.
    """
    bottleneck = NO_GBS
    least_gain = math.inf
    for n in range(len(status)):
        if is_barred_or_candidate(status[n]) and stations.occupied[n]:
            decoder, gain = best_decoder_for(stations, status, received, n)
            if gain < least_gain:
                bottleneck = decoder
                least_gain = gain
    return bottleneck, least_gain
