"""The search on labels: branch and bound on who decodes what. It suits many GBSs with few antennas.

A GBS's label is the stream that it decodes, counted from 1, or 0. A stream's index is its label less 1. A GBS
is *available* if it has no terrestrial user. Shapes have B instances, S numbers of streams and D depths.

Each number of streams has a depth-first search of its own, up to the most that generic channels can carry,
and one more search covers all higher numbers. A node is a partial assignment, and it splits on whether one
GBS decodes one stream. The *target* is the rate that an assignment must beat to be of interest: the best so
far, plus the tolerance. `_search` takes each node through these steps:

    bound     Bar the candidates that are too weak to beat the target, and add the nulls that this forces.
              Bound the rate of the completions that are left, and drop the node if that misses the target.
    choose    Pick the GBS and stream to split on. If the node already makes an assignment, solve its beams.
    record    Keep that assignment if it is the best so far, which raises the target.
    branch    Go down into one side of the split, and leave the other for later.
    back up   With nothing to split on, take the latest side left for later that may still beat the target.

`partial.py` has the nodes and defines *open*, *settled* and *solo gain*. `pruning.py` has the bound, and
`node_beams.py` the beams. `strategy.py` runs the search in several passes.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, entry_kernel, kernel
from noma_gym.baselines.optimum.findings import NATS_PER_BIT, Findings, SearchInput
from noma_gym.baselines.optimum.node_beams import (
    NodeSolver,
    solve_only_stream,
    solve_settled_streams,
    write_labels,
)
from noma_gym.baselines.optimum.partial import (
    BARRED,
    CANDIDATE,
    NO_GBS,
    NodeStack,
    Stations,
    add_decoder,
    bottleneck_candidate,
    load_stations,
    n_tracked,
    new_stack,
    push_copy,
    write_root,
)
from noma_gym.baselines.optimum.pruning import SearchScope, StreamBounds, tighten_and_bound
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym.beamforming.workspace import workspace

_RATE_TO_GAIN_MARGIN = 1.0 + 1e-11  # for rounding, where a bound on a rate is turned into one on a gain


class LabelPass(NamedTuple):
    """One pass over some instances: how hard to search each column of `Findings.bounds`."""

    # The most streams that generic channels could carry. Only dependent channels allow more, so the one
    # search in the column with this index covers all higher numbers.
    generic_streams: np.ndarray  # (B,)
    budgets: np.ndarray  # (B, S) the most nodes to visit; 0 skips the search
    min_targets: np.ndarray  # (B, S) a target above the best rate proves a looser bound, but sooner
    # Set by the search: whether nothing is left to visit. That alone is no proof, since a beam may have been
    # left unproved, or the target raised. Only `Findings.bounds` says what is proved.
    exhausted: np.ndarray  # (B, S) bool
    scouting: bool  # treat locally best beams as the best, which finds good labels quickly and proves nothing


class _PendingSides(NamedTuple):
    """For each depth above the current node, the side that was left for later of the split made there."""

    stream: np.ndarray  # (D,)
    gbs: np.ndarray  # (D,)
    decodes: np.ndarray  # (D,) bool: whether that GBS decodes that stream on this side, or is barred from it
    bound: np.ndarray  # (D,) on the rate of both sides; it never rises with depth


@entry_kernel
def search_labels(given_fields: tuple, pass_fields: tuple, findings_fields: tuple, rows: np.ndarray) -> None:
    """Improve the `rows` of the `Findings` about a `SearchInput`, by one `LabelPass`."""
    given = SearchInput(*given_fields)
    this_pass = LabelPass(*pass_fields)
    findings = Findings(*findings_fields)
    _, n_gbs, n_antennas = given.channels.shape
    _, n_columns = findings.bounds.shape

    problem, scratch = workspace(n_gbs, n_antennas)
    nodes = new_stack(n_gbs, n_antennas, n_columns)
    max_depth = len(nodes.n_open)
    pending = _PendingSides(
        stream=np.empty(max_depth, np.int64),
        gbs=np.empty(max_depth, np.int64),
        decodes=np.empty(max_depth, np.bool_),
        bound=np.empty(max_depth, np.float64),
    )
    stations = Stations(
        strengths=scratch.strengths,  # shared, so that `load_stations` also prepares the solver
        occupied=np.empty(n_gbs, np.bool_),
        neighbours=np.empty((n_gbs, n_gbs), np.int64),
        n_neighbours=np.empty(n_gbs, np.int64),
    )
    reals = np.empty((5, n_gbs), np.float64)  # one allocation compiles sooner than five; S is at most N
    streams = StreamBounds(gain_bounds=reals[0], powers=reals[1], floors=reals[2])
    solver = NodeSolver(
        problem=problem,
        scratch=scratch,
        roles=np.empty(n_gbs, np.int8),
        beam=np.empty(n_antennas, np.complex128),
        received=reals[3],
        reached_gains=reals[4],
        tolerance=given.tolerance,
        max_beam_nodes=given.max_beam_nodes,
        scouting=this_pass.scouting,
    )

    for row in rows:
        load_stations(given, row, stations, scratch.units)
        power = given.power[row]
        generic_streams = this_pass.generic_streams[row]
        for column in range(min(generic_streams + 1, n_columns)):
            if findings.bounds[row, column] <= findings.rates[row] * (1.0 + given.tolerance):
                this_pass.exhausted[row, column] = True
            if this_pass.budgets[row, column] > 0 and not this_pass.exhausted[row, column]:
                n_streams = column + 1
                # Any stream could be sent alone with no more nulls. So the bound on the rate of one stream,
                # log2(1 + P g), limits the gain g of every stream.
                one_stream_bound = findings.bounds[row, 0]
                scope = SearchScope(
                    min_streams=n_streams,
                    max_streams=n_streams if n_streams <= generic_streams else n_columns,
                    power=power,
                    max_gain=math.expm1(one_stream_bound * NATS_PER_BIT) / power * _RATE_TO_GAIN_MARGIN,
                )
                write_root(nodes, stations, scratch.units, given.noma)
                _search(stations, nodes, pending, solver, streams, scope, this_pass, findings, row, column)


@kernel
def _search(
    stations: Stations,
    nodes: NodeStack,
    pending: _PendingSides,
    solver: NodeSolver,
    streams: StreamBounds,
    scope: SearchScope,
    this_pass: LabelPass,
    findings: Findings,
    row: int,
    column: int,
) -> None:
    """Search below the root of `nodes`, and update that `row` and `column` of `findings`."""
    target = max(findings.rates[row] * (1.0 + solver.tolerance), this_pass.min_targets[row, column])
    # The highest bound on any leaf whose beams were sought. Rounding aside, it ends above the target only if
    # a beam was left unproved.
    solved_bound = 0.0
    depth = ZERO
    for _ in range(this_pass.budgets[row, column]):
        # Bound.
        findings.n_bounded[row] += 1
        bound = tighten_and_bound(stations, nodes, depth, scope, streams, target)

        # Choose, and solve the assignment that the node makes, if any.
        status = nodes.status[depth]
        n_open = nodes.n_open[depth]
        stream = ZERO
        gbs = NO_GBS
        assignment_bound = 0.0
        if bound > target and scope.max_streams == n_open == 1:
            # The only stream is open, and its real beam gives both a tighter bound and the GBS to split on.
            gbs, gain_bound = solve_only_stream(stations, solver, status[stream], streams.floors[stream])
            nodes.gain_bounds[depth, stream] = min(nodes.gain_bounds[depth, stream], gain_bound)
            bound = min(bound, math.log1p(scope.power * gain_bound) / NATS_PER_BIT)
            is_leaf = gbs == NO_GBS  # solved, or given up with a gain of 0, which sets no record
            if is_leaf:
                assignment_bound = bound
        elif bound > target:
            stream, gbs, open_streams_settled = _choose_split(stations, nodes, depth, scope, streams)
            if open_streams_settled and n_open >= scope.min_streams:
                # More decoders could only lower these streams' gains, so solve them as they are. The node may
                # still split, but only to add a stream.
                assignment_bound = solve_settled_streams(solver, status, n_open, scope, streams, target)

        # Record.
        if assignment_bound > target:
            solved_bound = max(solved_bound, assignment_bound)
            rate = allocate_power(solver.reached_gains[:n_open], scope.power, streams.powers)
            if rate > findings.rates[row]:
                write_labels(stations, solver, status, streams.powers[:n_open], findings.labels[row])
                findings.rates[row] = rate
                target = max(target, rate * (1.0 + solver.tolerance))

        if gbs != NO_GBS:
            # Branch. The side that more often holds the best assignment goes first, on a copy of the node.
            # That is "it decodes" for an available GBS when there may be several streams, and else "barred".
            decodes = scope.max_streams > 1 and not stations.occupied[gbs]
            pending.stream[depth] = stream
            pending.gbs[depth] = gbs
            pending.decodes[depth] = not decodes
            pending.bound[depth] = min(bound, pending.bound[depth - 1]) if depth > 0 else bound
            push_copy(nodes, depth, scope.max_streams)
            depth += 1
        else:
            # Back up. The second side of a split needs no copy: it takes the place of the node that split.
            depth -= 1
            while depth >= 0 and pending.bound[depth] <= target:
                depth -= 1
            if depth < 0:
                break
            stream = pending.stream[depth]
            gbs = pending.gbs[depth]
            decodes = pending.decodes[depth]

        # Either way, that side's decision makes the next node.
        if decodes:
            add_decoder(stations, nodes, depth, stream, gbs, scope.max_streams)
        else:
            nodes.status[depth, stream, gbs] = BARRED

    if not solver.scouting:
        # The best assignment in the scope was pruned, so it does not beat the target; or it was solved; or
        # the budget ran out first. A second side takes its parent's depth, so every unvisited node descends
        # from the latest split at depth 0, whose bound then covers it.
        exhausted = depth < 0
        unvisited_bound = 0.0 if exhausted else pending.bound[0]
        proved_bound = max(unvisited_bound, target, solved_bound)
        findings.bounds[row, column] = min(findings.bounds[row, column], proved_bound)
        this_pass.exhausted[row, column] = exhausted


@kernel
def _choose_split(
    stations: Stations, nodes: NodeStack, depth: int, scope: SearchScope, streams: StreamBounds
) -> tuple[int, int, bool]:
    """Choose a stream and a candidate such that both sides of the split are likely to lower the bound.

    So it takes a weak candidate that is the best hope of some unsettled GBS. If that decodes, the stream
    gains no more than it does. If it is barred, the stream needs a null or a decoder that is weaker still.

    On the index of the unopened streams, the two sides are: the candidate opens a new stream; or it decodes
    none of the streams that are still unopened.

    Returns:
        The stream; the candidate, or NO_GBS if there is nothing to split on; and whether the open streams
        have settled every occupied GBS.
    """
    n_open = nodes.n_open[depth]
    chosen_stream = n_open
    chosen_gbs = NO_GBS
    lowest_score = math.inf
    open_streams_settled = True
    for stream in range(n_tracked(nodes, depth, scope.max_streams)):
        rank = nodes.ranks[depth, stream]
        gbs, solo_gain = bottleneck_candidate(
            stations, nodes.status[depth, stream], nodes.energies[stream, rank]
        )
        if gbs != NO_GBS:
            if stream < n_open:
                open_streams_settled = False
            # The lowest score wins. It is the share of the stream's gain bound that is left if the candidate
            # decodes, halved for each null, since one more costs most where few dimensions are left.
            score = solo_gain / streams.gain_bounds[stream] / (1 << rank)
            if chosen_gbs == NO_GBS or score < lowest_score:
                chosen_stream = stream
                chosen_gbs = gbs
                lowest_score = score

    if chosen_gbs == NO_GBS and n_open < scope.max_streams:
        # Nothing is left to settle, so try the strongest candidate for a new stream.
        energies = nodes.energies[n_open, nodes.ranks[depth, n_open]]
        highest_gain = 0.0
        for n in range(len(energies)):
            solo_gain = stations.strengths[n] * energies[n]
            if nodes.status[depth, n_open, n] == CANDIDATE and solo_gain > highest_gain:
                chosen_gbs = n
                highest_gain = solo_gain
    return chosen_stream, chosen_gbs, open_streams_settled
