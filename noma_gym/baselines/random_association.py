"""The paper's benchmark."""

import numpy as np

from noma_gym.baselines.heuristic import dof_groups
from noma_gym.instance import Instance, as_batch


def random_association(instance: Instance, *, rng: np.random.Generator | int | None = None) -> np.ndarray:
    """The heuristic's group sizes, filled at random.

    Args:
        instance: The draw.
        rng: A generator or a seed. With None, the answer does not repeat.

    Returns:
        (N,) labels.
    """
    batch = as_batch(instance)
    priorities = np.random.default_rng(rng).random((1, batch.n_gbs))
    return dof_groups(batch, priorities)[0]
