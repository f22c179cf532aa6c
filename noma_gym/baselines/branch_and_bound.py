"""The optimum's search on labels, cut short. It gives up the proof to keep to a budget."""

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.baselines.optimum.strategy import Search
from noma_gym.baselines.searching import Scorer
from noma_gym.baselines.single_stream import single_stream
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.instance import Instance, as_batch

_TOLERANCE, _NODES_FOR_A_BEAM = 1e-2, 0


def branch_and_bound(
    instance: Instance, *, n_nodes: int = 10_000, max_streams: int | None = None
) -> np.ndarray:
    """The best assignment that the optimum's search meets within a budget, with no proof.

    It suits few antennas. With more than about 12, it seldom gets far.

    Args:
        instance: the draw.
        n_nodes: about the most nodes to branch on, for each number of streams.
        max_streams: the highest label to use. By default, the most streams that generic channels allow.

    Returns:
        (N,) labels.
    """
    budget, scorer = whole_number("n_nodes", n_nodes, 1, 10**12), Scorer(instance, max_streams)
    search = Search(as_batch(instance), scorer.n_streams, True, _TOLERANCE, _NODES_FOR_A_BEAM, 1)
    if instance.power > 0:
        search.branch(np.zeros(1, np.int64), np.full(1, budget))
    record_solver_calls(search.findings.n_groups.sum())
    return scorer.tidy(search.findings.labels[0]) if search.findings.rates[0] > 0 else single_stream(instance)
