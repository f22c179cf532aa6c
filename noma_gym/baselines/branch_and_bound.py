"""The optimum's search on labels, cut short. It gives up the proof to keep to a budget."""

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.baselines.optimum.strategy import Search
from noma_gym.baselines.searching import (
    UNPROVED_MAX_NODES,
    UNPROVED_TOLERANCE,
    Scorer,
    stream_cap,
    with_exact_nulls,
)
from noma_gym.baselines.single_stream import single_stream
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.instance import Instance, as_batch


def branch_and_bound(
    instance: Instance, *, n_nodes: int = 10_000, max_streams: int | None = None
) -> np.ndarray:
    """The best assignment that the optimum's search meets within a budget, with no proof.

    It suits few antennas. With more than about 12, it seldom gets far.

    Args:
        instance: The draw.
        n_nodes: About the most nodes to branch on, for each number of streams.
        max_streams: The highest label to use. By default, the most streams that generic channels allow.

    Returns:
        (N,) labels.
    """
    budget = whole_number("n_nodes", n_nodes, 1, 10**12)
    max_streams = stream_cap(instance, max_streams)
    instance = with_exact_nulls(instance, "branch_and_bound")
    scorer = Scorer(instance, max_streams)
    search = Search(
        as_batch(instance),
        scorer.n_streams,
        noma=True,
        tolerance=UNPROVED_TOLERANCE,
        max_nodes=UNPROVED_MAX_NODES,
        n_threads=1,
    )
    if instance.power > 0:
        search.branch_on_labels(rows=np.zeros(1, np.int64), budgets=np.full(1, budget))
    found = search.findings
    record_solver_calls(found.n_bounded.sum())
    return scorer.tidy(found.labels[0]) if found.rates[0] > 0 else single_stream(instance)
