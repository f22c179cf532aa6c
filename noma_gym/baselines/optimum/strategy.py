"""Chooses a search for each instance, and falls back on the baselines where neither can finish."""

from collections.abc import Callable

import numpy as np

from noma_gym._threads import run_chunks
from noma_gym.baselines.annealing import annealing
from noma_gym.baselines.heuristic import dof_groups, heuristic
from noma_gym.baselines.local_search import local_search
from noma_gym.baselines.optimum.ceiling import rate_ceiling
from noma_gym.baselines.optimum.findings import Draws, Findings
from noma_gym.baselines.optimum.label_search import Effort, search_labels
from noma_gym.baselines.optimum.subset_search import Subsets, search_subsets
from noma_gym.baselines.searching import capped
from noma_gym.baselines.single_stream import single_stream
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.multicast import DEFAULT_BUDGET
from noma_gym.beamforming.roles import links_of
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.beamforming.solve import solve_labels
from noma_gym.dof import most_streams
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.occupancy import backhaul_links

MAX_SETS = 2**22
_FEW_SETS = 2**12  # up to here subsets are the quicker search, and a good start costs more than it saves
_FIRST_STEPS = 3 * 10**7
_DIVE_NODES = 300
# Branching on labels costs about 2^M nodes for each stream beyond the first.
_MOST_ANTENNAS, _MOST_ANTENNAS_FOR_ONE_STREAM = 12, 16
_FULL_BUDGET_SIZE = 61 * 8  # N M. Past it a node costs ever more, and a proof grows unlikely
_GAPS = (0.4, 0.15, 0.05, 0.0)  # to prove one after the other, when a direct proof has failed


class Search:
    """Holds the `findings` about a batch. `rows` are always rising indices into it."""

    def __init__(
        self,
        batch: InstanceBatch,
        n_streams: int,
        noma: bool,
        tolerance: float,
        max_nodes: int | None,
        n_threads: int,
    ) -> None:
        self._batch, self._max_nodes, self._n_threads = batch, max_nodes, n_threads
        nodes = DEFAULT_BUDGET if max_nodes is None else max_nodes
        arrays = batch.channels, batch.noise, batch.power, batch.occupied, links_of(batch)
        self._draws = Draws(*arrays, bool(noma), tolerance, nodes)
        count, self._n_streams = len(batch), min(n_streams, batch.n_gbs, batch.n_antennas)
        labels, bounds = np.zeros((count, batch.n_gbs), np.int64), np.full((count, self._n_streams), np.inf)
        self.findings = Findings(labels, np.zeros(count), bounds, np.zeros(count, np.int64))
        alive = batch.strengths > 0
        self._subsets = Subsets(*_candidates(batch, alive, noma), np.zeros(count), _FIRST_STEPS)
        self._generic = _generic_streams(batch, alive)

    def run(self, max_sets: int) -> None:
        """Search every instance, with a budget of `max_sets` subsets or about as many nodes for each."""
        n_optional, n_always = self._subsets.optional.sum(axis=1), self._subsets.always.sum(axis=1)
        n_sets = 3.0**n_optional * 2.0**n_always
        left = (self._batch.power > 0) & (n_sets > 1)
        self.findings.bounds[~left] = 0.0
        listable = n_sets <= max_sets
        suits_subsets = (n_sets <= _FEW_SETS) | ((n_optional == 0) & (self._generic > 2))
        most_antennas = np.where(self._generic == 1, _MOST_ANTENNAS_FOR_ONE_STREAM, _MOST_ANTENNAS)
        branched = left & ~(listable & suits_subsets) & (self._batch.n_antennas <= most_antennas)
        n_nodes = node_budget(max_sets, self._batch.n_gbs, self._batch.n_antennas)
        if branched.any():
            budget = n_nodes if self._batch.backhaul is None else n_nodes // 8
            effort = self.branch(np.flatnonzero(branched), np.minimum(n_sets, budget))
            left &= ~(branched & effort.finished.all(axis=1))
        if len(rows := np.flatnonzero(left & listable)):
            self.list_subsets(rows, n_sets)
        for row in np.flatnonzero(left & ~listable).tolist():
            self._offer_baselines(row)
            if branched[row]:
                self._narrow_gap(row, effort, n_nodes // 4)
            bounds = self.findings.bounds[row]
            np.minimum(bounds, rate_ceiling(self._batch[row]), out=bounds)
        record_solver_calls(self.findings.n_groups.sum())

    def branch(self, rows: np.ndarray, budgets: np.ndarray) -> Effort:
        """Search labels, with `budgets` (B,) nodes for each number of streams."""
        beyond = np.arange(self._n_streams) > self._generic[:, None]
        self.findings.bounds[rows] = np.where(beyond[rows], 0.0, np.inf)
        full = np.repeat(budgets.astype(np.int64)[:, None], self._n_streams, axis=1)
        effort = Effort(self._generic, np.minimum(full, _DIVE_NODES), np.zeros(full.shape), beyond, False)
        # The best single stream bounds every stream. A short dive for each number finds a rate to beat.
        effort.budgets[:, 0] = full[:, 0]
        scout = effort._replace(budgets=full * (np.arange(self._n_streams) == 0), scouting=True)
        self._share_out(search_labels, scout, rows, 1)
        self._share_out(search_labels, effort, rows, 1)
        full[:, 0], effort = 0, effort._replace(budgets=full)
        self._share_out(search_labels, effort, rows[~effort.finished[rows].all(axis=1)], 1)
        return effort

    def _narrow_gap(self, row: int, effort: Effort, budget: int) -> None:
        """A depth-first search that is cut short proves little, so ask for ever smaller gaps in turn."""
        effort.budgets[row] = budget * ~effort.finished[row]
        for gap in _GAPS:
            effort.thresholds[row], effort.finished[row] = self.findings.rates[row] * (1 + gap), False
            self._share_out(search_labels, effort, np.array([row]), 1)
            effort.budgets[row] *= effort.finished[row]

    def list_subsets(self, rows: np.ndarray, n_sets: np.ndarray) -> None:
        if self._draws.noma:
            batch = self._batch if len(rows) == len(self._batch) else self._batch.take(rows)
            starts = capped(dof_groups(batch, batch.strengths), self._n_streams)
            for at in np.flatnonzero(n_sets[rows] > _FEW_SETS).tolist():
                starts[at] = annealing(batch[at], max_streams=self._streams_for_baselines(rows[at]))
            self._offer(rows, self._solved(batch, starts, 0))
        self._share_out(search_subsets, self._subsets, rows, 8 if n_sets.max() <= _FEW_SETS else 1)

    def _offer_baselines(self, row: int) -> None:
        instance, limit = self._batch[row], self._streams_for_baselines(row)
        if self._draws.noma:
            found = [search(instance, max_streams=limit) for search in (annealing, local_search)]
            found += [capped(heuristic(instance), self._n_streams), single_stream(instance)]
        else:
            found = [self._add_available_gbs(row)]
        for labels in found:
            quick = self._solved(self._batch.take([row]), labels[None], 0)
            if quick.upper_bound[0] > self.findings.rates[row]:
                self._offer(
                    np.array([row]), self._solved(self._batch.take([row]), labels[None], self._max_nodes)
                )

    def _add_available_gbs(self, row: int) -> np.ndarray:
        """Gives a stream to one more available GBS for as long as that helps."""
        labels, rate = np.zeros(self._batch.n_gbs, np.int64), 0.0
        available = self._subsets.optional[row]
        while labels.max() < self._n_streams and len(idle := np.flatnonzero(available & (labels == 0))):
            candidates = np.tile(labels, (len(idle), 1))
            candidates[np.arange(len(idle)), idle] = labels.max() + 1
            rates = self._solved(self._batch.take(np.full(len(idle), row)), candidates, 0).sum_rate
            if rates.max() <= rate:
                break
            labels, rate = candidates[rates.argmax()], rates.max()
        return labels

    def _streams_for_baselines(self, row: int) -> int:
        return min(self._n_streams, self._generic.item(row))

    def _solved(self, batch: InstanceBatch, labels: np.ndarray, max_nodes: int | None) -> SolutionBatch:
        return solve_labels(
            batch, labels, int(labels.max()), self._draws.tolerance, max_nodes, self._n_threads
        )

    def _offer(self, rows: np.ndarray, solved: SolutionBatch) -> None:
        """Keep those of the solutions, one for each of `rows`, that are the best so far."""
        better = solved.sum_rate > self.findings.rates[rows]
        self.findings.labels[rows[better]] = solved.assignment[better]
        self.findings.rates[rows[better]] = solved.sum_rate[better]
        if solved.gains.size:
            strongest = solved.gains.max(axis=1)
            levels = solved.powers.max(axis=1) + 1 / np.maximum(strongest, 1e-300)
            self._subsets.levels[rows] = levels * (strongest > 0)

    def _share_out(self, search: Callable[..., None], how: tuple, rows: np.ndarray, min_chunk: int) -> None:
        arguments = tuple(self._draws), tuple(how), tuple(self.findings)
        if len(rows):
            run_chunks(
                lambda start, stop: search(*arguments, rows[start:stop]),
                len(rows),
                self._n_threads,
                min_chunk,
            )


def node_budget(max_sets: int, n_gbs: int, n_antennas: int) -> int:
    """The most nodes for one pass of the search on labels. It falls with size, to keep the time in check."""
    return int(max_sets * min(_FULL_BUDGET_SIZE / (n_gbs * n_antennas), 1.0) ** 3)


def _candidates(batch: InstanceBatch, alive: np.ndarray, noma: bool) -> tuple[np.ndarray, np.ndarray]:
    """The `always` and `optional` of `Subsets`."""
    optional = ~batch.occupied & alive
    if batch.backhaul is not None:
        optional |= backhaul_links(batch.occupied, batch.backhaul).any(axis=1) & alive
    always = batch.occupied & alive & ~optional
    # Nulls that take every dimension leave an available GBS only a group to join, and no group needs it.
    unlinked = ~(optional & batch.occupied).any(axis=1)
    if len(
        rows := np.flatnonzero(unlinked & optional.any(axis=1) & (always.sum(axis=1) >= batch.n_antennas))
    ):
        nulled = batch.channels[rows] * always[rows, :, None]
        nulled /= np.maximum(np.abs(nulled).max(axis=2, keepdims=True), 1e-300)
        optional[rows[np.linalg.svd(nulled, compute_uv=False)[:, -1] > 1e-6]] = False
    return always & noma, optional


def _generic_streams(batch: InstanceBatch, alive: np.ndarray) -> np.ndarray:
    """(B,) the most streams that the GBSs which hear the UAV could carry, if their channels were generic."""
    sizes = list(zip(alive.sum(axis=1).tolist(), (alive & batch.occupied).sum(axis=1).tolist(), strict=True))
    linked = batch.backhaul is not None
    known = {size: max(most_streams(size[0], batch.n_antennas, size[1], linked), 1) for size in set(sizes)}
    return np.array([known[size] for size in sizes], np.int64)
