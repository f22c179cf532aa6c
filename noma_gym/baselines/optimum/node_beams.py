"""Real beams for the nodes of the search on labels, and the assignments that they complete."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.baselines.optimum.partial import ELIGIBLE, MEMBER, SHIELDED, Network, best_settler, worst_served
from noma_gym.baselines.optimum.pruning import Outlook, Quest, set_floors
from noma_gym.beamforming.least_distance import Problem
from noma_gym.beamforming.multicast import Goal, solve_stream
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.roles import DECODES, IGNORED, NULLED
from noma_gym.beamforming.water_filling import pour
from noma_gym.beamforming.workspace import Scratch


class Solver(NamedTuple):
    """What finding beams needs."""

    problem: Problem
    scratch: Scratch
    roles: np.ndarray  # (N,)
    beam: np.ndarray  # (M,)
    heard: np.ndarray  # (N,) the beam's power on each unit channel
    found: np.ndarray  # (S,) gains that real beams reach
    tolerance: float
    max_nodes: int
    scouting: bool


@kernel
def _solve(solver: Solver, status: np.ndarray, floor: float, enough: float) -> tuple[float, float]:
    for n in range(len(status)):
        solver.roles[n] = DECODES if status[n] == MEMBER else NULLED if status[n] == SHIELDED else IGNORED
    goal = Goal(floor, enough, 0.9 * solver.tolerance, 0 if solver.scouting else solver.max_nodes)
    found, bound = solve_stream(solver.problem, solver.scratch, solver.roles, goal, solver.beam)
    return found, found if solver.scouting and found <= floor else bound


@kernel
def follow_beam(network: Network, solver: Solver, status: np.ndarray, floor: float) -> tuple[int, float]:
    """With one stream, a GBS that its best beam already serves can decode at no cost to anyone.

    Returns the GBS to branch on, or -1 if the beam serves all or falls short of `floor`, and a bound on the
    gain. What the beam gains is left in `solver.found`, and what each GBS hears in `solver.heard`.
    """
    units, bound = solver.scratch.units, math.inf
    for enough in (floor, math.inf):  # most nodes split, and those need no proof
        solver.found[0], bound = _solve(solver, status, floor, enough)
        if bound <= floor * (1.0 + 1e-11) or solver.found[0] == 0.0:
            solver.found[0] = 0.0
            break
        for n in range(len(status)):
            signal = 0.0j
            for m in range(units.shape[1]):
                signal += units[n, m] * solver.beam[m]
            solver.heard[n] = squared(signal)
        gbs, heard = worst_served(network, status, solver.heard)
        if heard < solver.found[0]:
            return gbs, bound
    return -1, bound


@kernel
def solve_leaf(
    solver: Solver, status: np.ndarray, count: int, quest: Quest, outlook: Outlook, target: float
) -> float:
    """Fill `solver.found` for streams whose GBSs are all settled. Returns a bound on their rate, or 0."""
    bound = pour(outlook.gains[:count], quest.power, outlook.powers)
    for slot in range(count):
        if bound <= target:
            return 0.0
        set_floors(outlook, count, quest.power, target)
        solver.found[slot], gain = _solve(solver, status[slot], outlook.floors[slot], math.inf)
        if gain <= outlook.floors[slot] * (1.0 + 1e-11):
            return 0.0
        outlook.gains[slot] = min(outlook.gains[slot], gain)
        bound = pour(outlook.gains[:count], quest.power, outlook.powers)
    return bound


@kernel
def write_labels(
    network: Network, solver: Solver, status: np.ndarray, powers: np.ndarray, labels: np.ndarray
) -> None:
    """GBSs that are still unsettled get their best settler. Streams without power are left out."""
    for n in range(len(labels)):
        labels[n] = 0
    for slot in range(len(powers)):
        label = slot + 1
        for n in range(len(labels) if powers[slot] > 0.0 else 0):
            if status[slot, n] == MEMBER:
                labels[n] = label
            elif status[slot, n] <= ELIGIBLE and network.occupied[n]:
                labels[best_settler(network, status[slot], solver.heard, n)[0]] = label
