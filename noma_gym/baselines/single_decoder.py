"""The rival of the paper's scheme: one link, as a drone has today."""

import numpy as np

from noma_gym.baselines.searching import make_scorer
from noma_gym.instance import Instance


def single_decoder(instance: Instance) -> np.ndarray:
    """One stream to the one GBS at which it earns most, so that no other cell decodes anything.

    It is meant for a loss budget. With exact nulls it sends nothing once more than M cells are occupied.

    Args:
        instance: The draw.

    Returns:
        (N,) labels, of which one is 1 and the others are 0.
    """
    candidates = np.eye(instance.n_gbs, dtype=np.int64)
    return candidates[make_scorer(instance).rates(candidates).argmax()]
