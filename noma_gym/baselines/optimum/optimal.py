"""The entry to the optimum: checks the arguments, and reports what the searches have proved."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.baselines.optimum.listing import best_by_listing
from noma_gym.baselines.optimum.strategy import MAX_SETS, Search
from noma_gym.baselines.searching import UNPROVED_MAX_NODES, by_falling_share, has_other_reward, stream_cap
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.dof import label_limit
from noma_gym.instance import Instance, InstanceBatch, as_batch, in_papers_model

_LEAST_SEARCH_TOLERANCE = 5e-10  # keeps the search clear of its own margins for rounding
_LARGEST_MAX_SETS = 2**26  # over 3 GB


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best assignment found. It is the optimum only if `certified`; otherwise the gap is open.

    Attributes:
        assignment: (N,) labels, with the strongest stream first and no silent stream.
        sum_rate: Its rate in bit/s/Hz, or what a `reward` function makes of it.
        upper_bound: A rate that no assignment beats.
        certified: Whether `upper_bound` is within the relative tolerance of `sum_rate`.
    """

    assignment: np.ndarray
    sum_rate: float
    upper_bound: float
    certified: bool


class Optima(NamedTuple):
    """The fields of `Optimum`, each with a leading batch axis."""

    assignment: np.ndarray
    sum_rate: np.ndarray
    upper_bound: np.ndarray
    certified: np.ndarray


def optimal(instance: Instance, *, max_streams: int | None = None) -> np.ndarray:
    """The assignment from `find_optimum`, which also says whether it is proved to be the best.

    Args:
        instance: The draw.
        max_streams: The highest label to use. By default there is no limit, but for the environment's in a
            flight or a mission.

    Returns:
        (N,) labels, with the strongest stream first and no silent stream.
    """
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
    """Find the assignment with the highest sum rate, and prove a bound on every other.

    It picks the method by the instance's size, occupancy and backhaul. If it runs out of `max_sets`, its
    answer is at least as good as those of the other baselines at their defaults.

    Under a loss budget, a `beamformer` or a `reward` function, it tries every assignment within the
    scenario's labels if those are at most 65,536. Otherwise it gives the answer of `local_search`, which is
    not certified.

    Args:
        instance: The draw.
        tolerance: The relative gap in the sum rate that counts as certified.
        max_sets: The budget, which is 2^22 by default. It is the most subsets of the GBSs to bound, at about
            50 bytes each. It is also about the most nodes to branch on for each number of streams, or fewer
            where N times M is over 488. A harder problem gets a good assignment and a looser bound, which can
            take minutes. 0 goes straight to those.
        max_nodes: The budget of branch and bound for each group's beam, as in `solve`.
        max_streams: The highest label to use. By default there is no limit, but for the environment's in a
            flight or a mission.
        noma: False gives plain zero forcing, where only available GBSs decode and backhaul is not used.
            That has exact nulls, whatever the instance's model.

    Returns:
        The best assignment found, its rate in bit/s/Hz, the bound, and whether the two meet.

    Examples:
        >>> from noma_gym import Instance, baselines
        >>> best = baselines.find_optimum(Instance([[1, 0], [0, 2]], noise=1.0, power=6.0))
        >>> best.assignment.tolist(), best.certified
        ([2, 1], True)
    """
    batch = as_batch(instance)
    tolerance, max_nodes = check_accuracy(tolerance, max_nodes)
    max_sets = MAX_SETS if max_sets is None else whole_number("max_sets", max_sets, 0, _LARGEST_MAX_SETS)
    if not noma:
        batch = in_papers_model(batch)
    most_streams = label_limit(batch) if has_other_reward(batch) else batch.n_gbs
    n_streams = stream_cap(instance, max_streams) or most_streams
    transmitter = Transmitter(tolerance=tolerance, max_nodes=max_nodes)
    optima = find_optima(batch, n_streams, transmitter, max_sets=max_sets, noma=noma)
    return Optimum(
        assignment=optima.assignment[0],
        sum_rate=optima.sum_rate.item(),
        upper_bound=optima.upper_bound.item(),
        certified=optima.certified.item(),
    )


def find_optima(
    batch: InstanceBatch,
    n_streams: int,
    transmitter: Transmitter,
    *,
    max_sets: int = MAX_SETS,
    noma: bool = True,
) -> Optima:
    """`find_optimum` for a batch, without its checks. Neither the batch nor the threads change an answer."""
    if has_other_reward(batch):
        starts = np.zeros(batch.noise.shape, np.int64)
        if not batch.model.changes_reward:  # what is best for the estimate is seldom far off
            starts = find_optima(batch.known, n_streams, transmitter, max_sets=max_sets).assignment
        listed = [
            best_by_listing(batch.take([row]), n_streams, transmitter, starts[row])
            for row in range(len(batch))
        ]
        return Optima(*map(np.array, zip(*listed, strict=True)))
    batch = batch if noma else replace(batch, backhaul=None)
    # The search spends half of the tolerance, and solving its answer again may spend the rest.
    tolerance = transmitter.tolerance
    half = max(tolerance / 2, _LEAST_SEARCH_TOLERANCE)
    search = Search(batch, n_streams, noma, half, transmitter.max_nodes, transmitter.n_threads)
    search.run(max_sets)
    found = search.findings

    # The proof is done, so the local solver will do wherever it reaches the rate that the search did.
    highest_label = int(found.labels.max(initial=0))
    unproved = replace(transmitter, tolerance=half, max_nodes=UNPROVED_MAX_NODES)
    outcome = unproved.outcome(batch, found.labels, highest_label)
    labels = by_falling_share(found.labels, outcome.rates)
    rates = outcome.sum_rate

    # Solve in full where it fell short, or where a silent stream, whose decoders cost nulls, was dropped.
    fell_short = rates < found.rates * (1 - half / 2)
    dropped_a_stream = ((labels == 0) & (found.labels > 0)).any(axis=1)
    rows = np.flatnonzero(dropped_a_stream | fell_short)
    if len(rows):
        in_full = replace(transmitter, tolerance=half / 2)
        rates[rows] = in_full.outcome(batch.take(rows), labels[rows], int(labels.max())).sum_rate

    bounds = found.bounds.max(axis=1)  # over the numbers of streams
    return Optima(
        assignment=labels,
        sum_rate=rates,
        upper_bound=np.maximum(bounds, rates),
        certified=bounds <= rates * (1 + tolerance),
    )
