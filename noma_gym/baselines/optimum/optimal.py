"""Runs the search within its budget, and reports what it has proved."""

from dataclasses import dataclass

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.baselines.annealing import annealing
from noma_gym.baselines.heuristic import heuristic
from noma_gym.baselines.optimum.ceiling import rate_ceiling
from noma_gym.baselines.optimum.search import MAX_SEARCHED_GBS, Search
from noma_gym.baselines.searching import by_falling_share, capped, stream_cap
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.solution import SolutionBatch
from noma_gym.beamforming.solve import solve_labels
from noma_gym.dof import most_streams
from noma_gym.instance import Instance, as_batch

_MAX_SETS = 2**22
_CHEAP_START_SETS = 2**12  # up to here, finding a good start costs more than it saves


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best assignment found. It is the optimum only if `certified`; otherwise the gap is open.

    Attributes:
        assignment: (N,) labels, with the strongest stream first and no silent stream.
        sum_rate: its rate in bit/s/Hz.
        upper_bound: a rate that no assignment beats.
        certified: whether `upper_bound` is within the relative tolerance of `sum_rate`.
    """

    assignment: np.ndarray
    sum_rate: float
    upper_bound: float
    certified: bool


def optimal(instance: Instance, *, max_streams: int | None = None) -> np.ndarray:
    """The assignment from `find_optimum`, which also says whether it is proved to be the best."""
    return find_optimum(instance, max_streams=max_streams).assignment


def find_optimum(
    instance: Instance,
    *,
    tolerance: float = TOLERANCE,
    max_sets: int | None = None,
    max_nodes: int | None = None,
    max_streams: int | None = None,
    noma: bool = True,
) -> Optimum:
    """The best assignment, with a bound on every other.

    Args:
        tolerance: the relative gap in the sum rate that counts as certified.
        max_sets: the most groups to bound, at about 50 bytes each; 2^22 by default, which is N = 22.
            A larger problem gets a good assignment and a looser bound.
        max_nodes: the branch-and-bound budget for each group, as in `solve`.
        max_streams: the highest label to use. By default any, or in a flight the environment's.
        noma: False gives plain zero forcing: only available GBSs decode, and backhaul is not used.
    """
    as_batch(instance)
    cap = stream_cap(instance, max_streams) or instance.n_gbs
    tolerance, max_nodes = check_accuracy(tolerance, max_nodes)
    max_sets = _MAX_SETS if max_sets is None else whole_number("max_sets", max_sets, 0, 2**26)
    if not noma:
        instance = Instance(instance.channels, instance.noise, instance.power, occupied=instance.occupied)
    # The search spends part of the tolerance, and solving its answer again may spend the rest.
    search = Search(instance, noma, cap, max(tolerance / 2, 5e-10), max_nodes)
    searchable = search.n_sets <= max_sets and instance.n_gbs <= MAX_SEARCHED_GBS
    if not noma:
        start = _zero_forcing_start(instance)
    elif searchable and search.n_sets <= _CHEAP_START_SETS:
        start = heuristic(instance)
    else:
        start = annealing(instance, max_streams=min(cap, _streams_among_live_gbs(instance)))
    first = _solved(instance, capped(start, cap)[None], tolerance, 0)
    search.offer(first.assignment, first.gains)
    if searchable and instance.power > 0:
        search.run()
    bound = search.bound if searchable or search.n_sets == 1 else rate_ceiling(instance)
    best = _solved(instance, search.labels[None], tolerance / 2, max_nodes)[0]
    labels, rate = by_falling_share(best.assignment, best.rates), best.sum_rate
    if not best.rates.all():  # a silent stream's decoders may have cost the others a null
        rate = _solved(instance, labels[None], tolerance / 2, max_nodes).sum_rate.item(0)
    return Optimum(labels, rate, max(bound, rate), bound <= rate * (1 + tolerance))


def _solved(instance: Instance, labels: np.ndarray, tolerance: float, max_nodes: int | None) -> SolutionBatch:
    batch = as_batch(instance)
    batch = batch if len(labels) == 1 else batch.take(np.zeros(len(labels), int))
    return solve_labels(
        batch, np.ascontiguousarray(labels, np.int64), int(labels.max()), tolerance, max_nodes
    )


def _streams_among_live_gbs(instance: Instance) -> int:
    live, linked = instance.strengths > 0, instance.backhaul is not None
    n_occupied = int(instance.occupied[live].sum())
    return max(most_streams(int(live.sum()), instance.n_antennas, n_occupied, linked), 1)


def _zero_forcing_start(instance: Instance) -> np.ndarray:
    """Gives a stream to one more available GBS for as long as that helps."""
    labels, rate = np.zeros(instance.n_gbs, np.int64), 0.0
    while len(idle := np.flatnonzero(~instance.occupied & (labels == 0))):
        candidates = np.tile(labels, (len(idle), 1))
        candidates[np.arange(len(idle)), idle] = labels.max() + 1
        rates = _solved(instance, candidates, TOLERANCE, 0).sum_rate
        if rates.max() <= rate:
            break
        labels, rate = candidates[rates.argmax()], rates.max()
    return labels
