"""Real beams for the nodes of the search on labels, and the assignments that they complete."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.baselines.optimum.partial import (
    DECODER,
    HAS_NULL,
    NO_GBS,
    Stations,
    best_decoder_for,
    bottleneck_candidate,
    is_barred_or_candidate,
)
from noma_gym.baselines.optimum.pruning import PRUNED, SearchScope, StreamBounds, fill_floors
from noma_gym.beamforming.multicast import GAP_SHARE, Goal, solve_stream
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.roles import DECODES, IGNORED, NULLED
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym.beamforming.workspace import Problem, Scratch

# The solver adds a margin for rounding to its bounds, so one that it has brought down to a floor lies a
# little above it. What that gives away is far below the least tolerance.
_AT_THE_FLOOR = 1.0 + 1e-11


class NodeSolver(NamedTuple):
    """The beam solver's memory and settings, and its latest results."""

    problem: Problem
    scratch: Scratch
    roles: np.ndarray  # (N,) scratch
    beam: np.ndarray  # (M,) the latest, at unit power
    received: np.ndarray  # (N,) its power on each unit channel, from `solve_only_stream`
    reached_gains: np.ndarray  # (S,) what real beams reach for the node's open streams
    tolerance: float
    max_beam_nodes: int  # the solver's own budget, for one beam
    scouting: bool  # as in `LabelPass`


@kernel
def _solve_beam(solver: NodeSolver, status: np.ndarray, floor: float, enough: float) -> tuple[float, float]:
    """Find a beam for one stream's decoders and nulls so far. Returns its gain, and a bound on any beam's.

    The solver stops early once its bound is down to `floor`, or once a beam gains more than `enough`.
    """
    for n in range(len(status)):
        if status[n] == DECODER:
            solver.roles[n] = DECODES
        elif status[n] == HAS_NULL:
            solver.roles[n] = NULLED
        else:
            solver.roles[n] = IGNORED
    goal = Goal(
        floor=floor,
        enough=enough,
        gap=GAP_SHARE * solver.tolerance,
        max_nodes=0 if solver.scouting else solver.max_beam_nodes,
    )
    gain, bound = solve_stream(solver.problem, solver.scratch, solver.roles, goal, solver.beam)
    if solver.scouting and gain <= floor:
        bound = gain  # not a true bound: a scout gives up where the local optimum is too weak
    return gain, bound


@kernel
def solve_only_stream(
    stations: Stations, solver: NodeSolver, status: np.ndarray, floor: float
) -> tuple[int, float]:
    """Solve a node of a one-stream search, and see whether its beam happens to settle all the other GBSs.

    A candidate that gains as much from the beam as the decoders do can join them for free, since there is no
    other stream to null there. If such candidates settle every occupied GBS, the best beam is also that of
    the best completion, and the node needs no split.

    Returns:
        The candidate to split on, and a bound on the gain of every completion. The candidate is NO_GBS at a
        leaf, of which there are two kinds. Either the beam settles all, and `solver.reached_gains` has its
        gain. Or the node is given up, because no beam is found or none can exceed `floor`, and that gain
        is 0.
    """
    units = solver.scratch.units
    bound = math.inf
    # Most nodes split, and any beam above the floor shows where. Only if that beam settles all is the best
    # one sought, with its proof, and put to the same test.
    any_beam_above_floor = floor
    best_beam = math.inf
    for enough in (any_beam_above_floor, best_beam):
        gain, bound = _solve_beam(solver, status, floor, enough)
        if bound <= floor * _AT_THE_FLOOR or gain == 0.0:
            solver.reached_gains[0] = 0.0
            break
        solver.reached_gains[0] = gain
        for n in range(len(status)):
            signal = 0.0j
            for m in range(units.shape[1]):
                signal += units[n, m] * solver.beam[m]
            solver.received[n] = squared(signal)
        bottleneck, bottleneck_gain = bottleneck_candidate(stations, status, solver.received)
        if bottleneck_gain < gain:
            return bottleneck, bound
    return NO_GBS, bound


@kernel
def solve_settled_streams(
    solver: NodeSolver,
    status: np.ndarray,
    n_open: int,
    scope: SearchScope,
    streams: StreamBounds,
    target: float,
) -> float:
    """Solve the assignment that a node's open streams make by themselves, once they have settled every GBS.

    The solver's bound replaces each stream's cheap one in turn, which raises the floors of the rest.

    Returns:
        A bound on that assignment's rate, or PRUNED. Above `target`, `solver.reached_gains` is filled.
    """
    bound = allocate_power(streams.gain_bounds[:n_open], scope.power, streams.powers)
    for stream in range(n_open):
        if bound <= target:
            return PRUNED
        fill_floors(streams, n_open, scope.power, target)
        floor = streams.floors[stream]
        gain, gain_bound = _solve_beam(solver, status[stream], floor, math.inf)
        solver.reached_gains[stream] = gain
        if gain_bound <= floor * _AT_THE_FLOOR:
            return PRUNED
        streams.gain_bounds[stream] = min(streams.gain_bounds[stream], gain_bound)
        bound = allocate_power(streams.gain_bounds[:n_open], scope.power, streams.powers)
    return bound


@kernel
def write_labels(
    stations: Stations, solver: NodeSolver, status: np.ndarray, powers: np.ndarray, labels: np.ndarray
) -> None:
    """Fill `labels` (N,) for the node just solved, from its `status` (S, N) and its streams' `powers`."""
    for n in range(len(labels)):
        labels[n] = 0
    for stream in range(len(powers)):
        if powers[stream] > 0.0:
            for n in range(len(labels)):
                if status[stream, n] == DECODER:
                    labels[n] = stream + 1
                elif is_barred_or_candidate(status[stream, n]) and stations.occupied[n]:
                    # Only `solve_only_stream` leaves such a GBS, and its beam serves this decoder for free.
                    decoder, _ = best_decoder_for(stations, status[stream], solver.received, n)
                    labels[decoder] = stream + 1
