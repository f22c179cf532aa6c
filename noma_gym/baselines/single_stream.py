"""Plain multicast, which needs no null."""

import numpy as np

from noma_gym.instance import Instance, as_batch


def single_stream(instance: Instance) -> np.ndarray:
    """One stream, decoded by every GBS that the UAV reaches.

    Args:
        instance: The draw.

    Returns:
        (N,) labels, which are 1 except where a GBS's channel is zero.
    """
    return (as_batch(instance).strengths[0] > 0).astype(np.int64)
