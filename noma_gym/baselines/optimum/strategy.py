"""Chooses a search for each instance, and falls back on the baselines where neither can finish.

`label_search.py` has the search on labels, and `subset_search.py` the search over subsets.
"""

from collections.abc import Callable

import numpy as np

from noma_gym._threads import run_chunks
from noma_gym.baselines.annealing import annealing
from noma_gym.baselines.heuristic import dof_groups, heuristic
from noma_gym.baselines.local_search import local_search
from noma_gym.baselines.optimum.ceiling import rate_ceiling
from noma_gym.baselines.optimum.findings import NEARLY_ZERO, Findings, SearchInput
from noma_gym.baselines.optimum.label_search import LabelPass, search_labels
from noma_gym.baselines.optimum.subset_search import Subsets, search_subsets
from noma_gym.baselines.searching import UNPROVED_MAX_NODES, capped
from noma_gym.baselines.single_stream import single_stream
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.beamforming.multicast import DEFAULT_BUDGET
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.beamforming.roles import links_of
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.dof import most_streams
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios.occupancy import backhaul_links

# The search over subsets.
MAX_SETS = 2**22  # at about 50 bytes each
_FEW_SETS = 2**12  # up to here subsets are the quicker search, and a good start costs more than it saves
_SMALL_INSTANCES_IN_A_CHUNK = 8  # fewer are not worth a thread
_FIRST_STEPS = 3 * 10**7  # the budget of a round of packing, until one stalls

# The search on labels. It costs about 2^M nodes for each stream beyond the first.
_MOST_ANTENNAS = 12
_MOST_ANTENNAS_FOR_ONE_STREAM = 16
_FULL_BUDGET_SIZE = 61 * 8  # N M. Past it a node costs ever more, and a proof grows unlikely
_DIVE_NODES = 300  # for a first look at each number of streams
_GAPS = (0.4, 0.15, 0.05, 0.0)  # to prove one after the other, when a direct proof has failed
_BACKHAUL_BUDGET_DIVISOR = 8  # with backhaul, a direct proof is given up this much sooner

_CLEARLY_FULL_RANK = 1e-6  # a least singular value that rounding cannot explain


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
        self._batch = batch
        self._max_nodes = max_nodes
        self._n_threads = n_threads
        self._n_streams = min(n_streams, batch.n_gbs, batch.n_antennas)
        self._given = SearchInput(
            channels=batch.channels,
            noise=batch.noise,
            power=batch.power,
            occupied=batch.occupied,
            backhaul=links_of(batch),
            noma=bool(noma),
            tolerance=tolerance,
            max_beam_nodes=DEFAULT_BUDGET if max_nodes is None else max_nodes,
        )
        n_rows = len(batch)
        self.findings = Findings(
            labels=np.zeros((n_rows, batch.n_gbs), np.int64),
            rates=np.zeros(n_rows),
            bounds=np.full((n_rows, self._n_streams), np.inf),
            n_bounded=np.zeros(n_rows, np.int64),
        )
        alive = batch.strengths > 0
        always, optional = _possible_decoders(batch, alive, noma)
        self._subsets = Subsets(
            always=always, optional=optional, water_levels=np.zeros(n_rows), first_steps=_FIRST_STEPS
        )
        self._generic_streams = _generic_streams(batch, alive)

    def run(self, max_sets: int) -> None:
        """Search every instance, with a budget of `max_sets` subsets or about as many nodes for each."""
        batch = self._batch
        # A GBS is in a set or outside it, and an optional one may also take no part.
        n_optional = self._subsets.optional.sum(axis=1)
        n_sets = 3.0**n_optional * 2.0 ** self._subsets.always.sum(axis=1)
        sets_fit = n_sets <= max_sets
        to_search = (batch.power > 0) & (n_sets > 1)
        self.findings.bounds[~to_search] = 0.0  # nothing can be sent

        # First the search on labels, where it suits. It gives way once subsets would have been cheaper.
        suits_subsets = (n_sets <= _FEW_SETS) | ((n_optional == 0) & (self._generic_streams > 2))
        most_antennas = np.where(self._generic_streams == 1, _MOST_ANTENNAS_FOR_ONE_STREAM, _MOST_ANTENNAS)
        by_labels = to_search & ~(sets_fit & suits_subsets) & (batch.n_antennas <= most_antennas)
        n_nodes = node_budget(max_sets, batch.n_gbs, batch.n_antennas)
        if by_labels.any():
            budget = n_nodes if batch.backhaul is None else n_nodes // _BACKHAUL_BUDGET_DIVISOR
            last_pass = self.branch_on_labels(np.flatnonzero(by_labels), np.minimum(n_sets, budget))
            to_search &= ~(by_labels & last_pass.exhausted.all(axis=1))

        # Then the search over subsets, where they fit in the budget.
        by_subsets = np.flatnonzero(to_search & sets_fit)
        if len(by_subsets):
            self.pack_subsets(by_subsets, n_sets)

        # The rest get the best of the baselines, and whatever bound can still be proved.
        for row in np.flatnonzero(to_search & ~sets_fit).tolist():
            self._offer_baselines(row)
            if by_labels[row]:
                self._narrow_gap(row, last_pass, n_nodes // len(_GAPS))
            self.findings.bounds[row] = np.minimum(self.findings.bounds[row], rate_ceiling(batch[row]))
        record_solver_calls(self.findings.n_bounded.sum())

    def branch_on_labels(self, rows: np.ndarray, budgets: np.ndarray) -> LabelPass:
        """Run the search on labels, with `budgets` (B,) nodes for each number of streams.

        Each pass starts again from the root, with the rates and bounds that the earlier ones found.

        Returns:
            The last pass, whose `exhausted` tells which searches left no node unvisited.
        """
        columns = np.arange(self._n_streams)
        one_stream = columns == 0
        full_budgets = np.repeat(budgets.astype(np.int64)[:, None], self._n_streams, axis=1)
        # The column after the generic ones covers all higher numbers of streams, so those start as exhausted.
        exhausted = columns > self._generic_streams[:, None]
        self.findings.bounds[rows] = np.where(exhausted[rows], 0.0, np.inf)

        # Scout for a good single stream, so that the proofs start with a high target.
        scout = LabelPass(
            generic_streams=self._generic_streams,
            budgets=np.where(one_stream, full_budgets, 0),
            min_targets=np.zeros(full_budgets.shape),
            exhausted=exhausted,  # one array for all the passes
            scouting=True,
        )
        self._run_kernel(search_labels, scout, rows)

        # Prove the best single stream, which limits every stream's gain. Take only a short dive into each
        # other number of streams, so that no long proof runs against a target that another would soon raise.
        dive_budgets = np.where(one_stream, full_budgets, np.minimum(full_budgets, _DIVE_NODES))
        self._run_kernel(search_labels, scout._replace(budgets=dive_budgets, scouting=False), rows)

        # Prove the other numbers of streams.
        proof = scout._replace(budgets=np.where(one_stream, 0, full_budgets), scouting=False)
        self._run_kernel(search_labels, proof, rows[~exhausted[rows].all(axis=1)])
        return proof

    def _narrow_gap(self, row: int, label_pass: LabelPass, budget: int) -> None:
        """A depth-first search that is cut short proves little, so ask for ever smaller gaps in turn."""
        to_search = ~label_pass.exhausted[row]
        for gap in _GAPS:
            label_pass.budgets[row] = np.where(to_search, budget, 0)
            label_pass.min_targets[row] = self.findings.rates[row] * (1 + gap)
            label_pass.exhausted[row] = False
            self._run_kernel(search_labels, label_pass, np.array([row]))
            to_search &= label_pass.exhausted[row]  # where this gap was too hard, a smaller one is too

    def pack_subsets(self, rows: np.ndarray, n_sets: np.ndarray) -> None:
        """Run the search over subsets, of which the instances have `n_sets` (B,)."""
        if self._given.noma:  # a good start lets the search discard most sets at once
            batch = self._batch if len(rows) == len(self._batch) else self._batch.take(rows)
            starts = capped(dof_groups(batch, batch.strengths), self._n_streams)
            for index in np.flatnonzero(n_sets[rows] > _FEW_SETS).tolist():
                starts[index] = annealing(batch[index], max_streams=self._streams_for_baselines(rows[index]))
            self._offer(rows, self._solved(batch, starts, UNPROVED_MAX_NODES))
        min_chunk = _SMALL_INSTANCES_IN_A_CHUNK if n_sets.max() <= _FEW_SETS else 1
        self._run_kernel(search_subsets, self._subsets, rows, min_chunk)

    def _offer_baselines(self, row: int) -> None:
        """Make the findings at least as good as each baseline's answer."""
        instance = self._batch[row]
        max_streams = self._streams_for_baselines(row)
        if self._given.noma:
            answers = [
                annealing(instance, max_streams=max_streams),
                local_search(instance, max_streams=max_streams),
                capped(heuristic(instance), self._n_streams),
                single_stream(instance),
            ]
        else:
            answers = [self._greedy_zero_forcing(row)]
        alone = self._batch.take([row])
        for labels in answers:
            quick = self._solved(alone, labels[None], UNPROVED_MAX_NODES)
            if quick.upper_bound[0] > self.findings.rates[row]:
                self._offer(np.array([row]), self._solved(alone, labels[None], self._max_nodes))

    def _greedy_zero_forcing(self, row: int) -> np.ndarray:
        """(N,) labels from giving a stream to one more available GBS, for as long as that helps."""
        labels = np.zeros(self._batch.n_gbs, np.int64)
        rate = 0.0
        while labels.max() < self._n_streams:
            unused = np.flatnonzero(self._subsets.optional[row] & (labels == 0))
            if len(unused) == 0:
                break
            candidates = np.tile(labels, (len(unused), 1))
            candidates[np.arange(len(unused)), unused] = labels.max() + 1
            copies = self._batch.take(np.full(len(unused), row))
            rates = self._solved(copies, candidates, UNPROVED_MAX_NODES).sum_rate
            if rates.max() <= rate:
                break
            labels = candidates[rates.argmax()]
            rate = rates.max()
        return labels

    def _streams_for_baselines(self, row: int) -> int:
        return min(self._n_streams, self._generic_streams.item(row))

    def _solved(self, batch: InstanceBatch, labels: np.ndarray, max_nodes: int | None) -> SolutionBatch:
        transmitter = Transmitter(
            tolerance=self._given.tolerance, max_nodes=max_nodes, n_threads=self._n_threads
        )
        return transmitter.outcome(batch, labels, int(labels.max())).designed

    def _offer(self, rows: np.ndarray, solved: SolutionBatch) -> None:
        """Keep those of the solutions, one for each of `rows`, that are the best so far."""
        better = solved.sum_rate > self.findings.rates[rows]
        self.findings.labels[rows[better]] = solved.assignment[better]
        self.findings.rates[rows[better]] = solved.sum_rate[better]
        if solved.gains.size:
            # The water level is p + 1 / g for any stream with power, such as the strongest.
            strongest = solved.gains.max(axis=1)
            levels = solved.powers.max(axis=1) + 1 / np.maximum(strongest, NEARLY_ZERO)
            self._subsets.water_levels[rows] = np.where(strongest > 0, levels, 0.0)

    def _run_kernel(
        self, search: Callable[..., None], settings: LabelPass | Subsets, rows: np.ndarray, min_chunk: int = 1
    ) -> None:
        """Share the `rows` out among the threads, for `search_labels` or `search_subsets`."""
        arguments = tuple(self._given), tuple(settings), tuple(self.findings)
        if len(rows):
            run_chunks(
                lambda start, stop: search(*arguments, rows[start:stop]),
                len(rows),
                self._n_threads,
                min_chunk,
            )


def node_budget(max_sets: int, n_gbs: int, n_antennas: int) -> int:
    """The most nodes for one number of streams in one pass. It falls with size, to keep the time in check."""
    return int(max_sets * min(_FULL_BUDGET_SIZE / (n_gbs * n_antennas), 1.0) ** 3)


def _possible_decoders(batch: InstanceBatch, alive: np.ndarray, noma: bool) -> tuple[np.ndarray, np.ndarray]:
    """The `always` and `optional` of `Subsets`, among the GBSs `alive` (B, N) that hear the UAV."""
    optional = ~batch.occupied & alive
    if batch.backhaul is not None:
        may_be_forwarded_to = backhaul_links(batch.occupied, batch.backhaul).any(axis=1)
        optional |= may_be_forwarded_to & alive
    always = batch.occupied & alive & ~optional

    # Without backhaul, available GBSs are of use only for streams of their own, which are nulled at all the
    # occupied GBSs. Where those nulls take every dimension, leave the available GBSs out.
    no_backhaul = ~(optional & batch.occupied).any(axis=1)
    enough_nulls = always.sum(axis=1) >= batch.n_antennas
    rows = np.flatnonzero(no_backhaul & optional.any(axis=1) & enough_nulls)
    if len(rows):
        nulled = batch.channels[rows] * always[rows, :, None]
        nulled /= np.maximum(np.abs(nulled).max(axis=2, keepdims=True), NEARLY_ZERO)
        least_singular_values = np.linalg.svd(nulled, compute_uv=False)[:, -1]
        optional[rows[least_singular_values > _CLEARLY_FULL_RANK]] = False
    return always & noma, optional


def _generic_streams(batch: InstanceBatch, alive: np.ndarray) -> np.ndarray:
    """(B,) the most streams that the GBSs which hear the UAV could carry, if their channels were generic."""
    n_alive = alive.sum(axis=1).tolist()
    n_occupied = (alive & batch.occupied).sum(axis=1).tolist()
    sizes = list(zip(n_alive, n_occupied, strict=True))
    cooperation = batch.backhaul is not None
    streams_by_size = {
        (n_gbs, n_busy): max(most_streams(n_gbs, batch.n_antennas, n_busy, cooperation), 1)
        for n_gbs, n_busy in set(sizes)
    }
    return np.array([streams_by_size[size] for size in sizes], np.int64)
