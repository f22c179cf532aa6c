"""Plain multicast, which needs no null."""

import numpy as np

from noma_gym.instance import Instance, as_batch


def single_stream(instance: Instance) -> np.ndarray:
    """One stream, decoded by every GBS that the UAV reaches."""
    return (as_batch(instance).strengths[0] > 0).astype(np.int64)
