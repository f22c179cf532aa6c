"""Branch and bound on who decodes what. It suits many GBSs with few antennas, and small networks.

Each number of streams has a search of its own. A node splits on whether one GBS decodes one stream.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym._compiled import ZERO, entry_kernel, kernel
from noma_gym.baselines.optimum.findings import Draws, Findings
from noma_gym.baselines.optimum.node_beams import Solver, follow_beam, solve_leaf, write_labels
from noma_gym.baselines.optimum.partial import (
    BARRED,
    ELIGIBLE,
    Network,
    Tree,
    admit,
    copy_node,
    load_network,
    n_slots,
    new_tree,
    plant_root,
    worst_served,
)
from noma_gym.baselines.optimum.pruning import NATS_PER_BIT, Outlook, Quest, tighten
from noma_gym.beamforming.water_filling import pour
from noma_gym.beamforming.workspace import workspace


class Effort(NamedTuple):
    """How hard to search each number of streams, in the columns of `Findings.bounds`."""

    generic_streams: np.ndarray  # (B,) the column after these stands for all higher numbers of streams
    budgets: np.ndarray  # (B, S) the most nodes
    thresholds: np.ndarray  # (B, S) rates up to these need no look, which gives a bound sooner
    finished: np.ndarray  # (B, S) bool, set by the search: whether the budget was enough
    scouting: bool  # take local optima for the best beams, which finds good labels quickly and proves nothing


class _Path(NamedTuple):
    """For each node from the root to the current one, the branch that is still to be taken."""

    slots: np.ndarray  # (D,)
    gbs: np.ndarray  # (D,)
    admits: np.ndarray  # (D,) 1 to let that GBS decode that stream, and 0 to bar it
    bounds: np.ndarray  # (D,)


@kernel
def _choose(
    network: Network, tree: Tree, depth: int, quest: Quest, outlook: Outlook
) -> tuple[int, int, bool]:
    """The stream and GBS to branch on, or -1; and whether some open stream has a GBS to settle.

    Both branches should lower the bound, so it takes the occupied GBS that is hardest to serve, and favours
    streams with few dimensions left. With all of those settled, the strongest GBS opens a stream.
    """
    n_open = tree.n_open[depth]
    chosen, gbs, least, unsettled = n_open, -1, math.inf, False
    for slot in range(n_slots(tree, depth, quest.most)):
        status, energies = tree.status[depth, slot], tree.energies[slot, tree.ranks[depth, slot]]
        settler, heard = worst_served(network, status, energies)
        unsettled |= settler >= 0 and slot < n_open
        share = heard / outlook.gains[slot] / (1 << tree.ranks[depth, slot])
        if settler >= 0 and (gbs < 0 or share < least):
            chosen, gbs, least = slot, settler, share
        most = 0.0
        for n in range(len(status) if slot == n_open and gbs < 0 else 0):
            if status[n] == ELIGIBLE and network.strengths[n] * energies[n] > most:
                gbs, most = n, network.strengths[n] * energies[n]
    return chosen, gbs, unsettled


@kernel
def _search(
    network: Network,
    tree: Tree,
    path: _Path,
    solver: Solver,
    outlook: Outlook,
    quest: Quest,
    effort: Effort,
    findings: Findings,
    at: tuple[int, int],
) -> None:
    """Search below the root of `tree`, and update the entries `at` (row, column) of `findings`."""
    row, depth, unresolved = at[0], ZERO, 0.0
    target = max(findings.rates[row] * (1.0 + solver.tolerance), effort.thresholds[at])
    for _ in range(effort.budgets[at]):
        findings.n_groups[row] += 1
        bound = tighten(network, tree, depth, quest, outlook, target)
        status, n_open, slot, gbs, leaf_bound = tree.status[depth], tree.n_open[depth], ZERO, -1, 0.0
        if bound > target and quest.most == n_open == 1:
            gbs, gain = follow_beam(network, solver, status[0], outlook.floors[0])
            tree.gains[depth, 0] = min(tree.gains[depth, 0], gain)
            bound = min(bound, math.log1p(quest.power * gain) / NATS_PER_BIT)
            leaf_bound = bound if gbs < 0 else 0.0
        elif bound > target:
            slot, gbs, unsettled = _choose(network, tree, depth, quest, outlook)
            if n_open >= quest.least and not unsettled:
                leaf_bound = solve_leaf(solver, status, n_open, quest, outlook, target)
        if leaf_bound > target:
            unresolved = max(unresolved, leaf_bound)
            rate = pour(solver.found[:n_open], quest.power, outlook.powers)
            if rate > findings.rates[row]:
                write_labels(network, solver, status, outlook.powers[:n_open], findings.labels[row])
                findings.rates[row], target = rate, max(target, rate * (1.0 + solver.tolerance))
        if gbs >= 0:
            admits = quest.most > 1 and not network.occupied[gbs]  # the likelier branch goes first
            path.slots[depth], path.gbs[depth], path.admits[depth] = slot, gbs, not admits
            path.bounds[depth] = min(bound, path.bounds[depth - 1]) if depth else bound
            copy_node(tree, depth, depth + 1, quest.most)
            depth += 1
        else:
            depth -= 1
            while depth >= 0 and path.bounds[depth] <= target:
                depth -= 1
            if depth < 0:
                break
            slot, gbs, admits = path.slots[depth], path.gbs[depth], path.admits[depth] > 0
        if admits:
            admit(network, tree, depth, slot, gbs, quest.most)
        else:
            tree.status[depth, slot, gbs] = BARRED
    if not solver.scouting:
        effort.finished[at] = depth < 0
        left = 0.0 if depth < 0 else path.bounds[0]  # whatever is left lies below the root's last split
        findings.bounds[at] = min(findings.bounds[at], max(left, target, unresolved))


@entry_kernel
def search_labels(instances: tuple, how_hard: tuple, known: tuple, rows: np.ndarray) -> None:
    """Improve the `rows` of the `Findings` about some `Draws`, with an `Effort`."""
    draws, effort, findings = Draws(*instances), Effort(*how_hard), Findings(*known)
    (_, n_gbs, n_antennas), n_streams = draws.channels.shape, findings.bounds.shape[1]
    problem, scratch = workspace(n_gbs, n_antennas)
    tree = new_tree(n_gbs, n_antennas, n_streams)
    branches = np.empty((3, len(tree.n_open)), np.int64)
    path = _Path(branches[0], branches[1], branches[2], np.empty(len(tree.n_open), np.float64))
    partners, reals = np.empty((n_gbs + 1, n_gbs), np.int64), np.empty((5, n_gbs), np.float64)
    network = Network(scratch.strengths, np.empty(n_gbs, np.bool_), partners[1:], partners[0])
    roles, beam = np.empty(n_gbs, np.int8), np.empty(n_antennas, np.complex128)
    solver = Solver(
        problem, scratch, roles, beam, reals[0], reals[1], draws.tolerance, draws.max_nodes, effort.scouting
    )
    outlook = Outlook(reals[2], reals[3], reals[4])
    for row in rows:
        load_network(draws, row, network, scratch.units)
        power, generic = draws.power[row], effort.generic_streams[row]
        for column in range(min(generic + 1, n_streams)):
            beaten = findings.bounds[row, column] <= findings.rates[row] * (1.0 + draws.tolerance)
            effort.finished[row, column] |= beaten
            if effort.budgets[row, column] > 0 and not effort.finished[row, column]:
                # A stream that is sent alone loses no gain, so the best single stream bounds every other.
                top_gain = math.expm1(findings.bounds[row, 0] * NATS_PER_BIT) / power * (1.0 + 1e-11)
                quest = Quest(column + 1, column + 1 if column < generic else n_streams, power, top_gain)
                plant_root(tree, network, scratch.units, draws.noma)
                _search(network, tree, path, solver, outlook, quest, effort, findings, (row, column))
