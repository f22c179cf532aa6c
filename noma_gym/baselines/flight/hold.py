"""The flight policy that never changes its action."""

import numpy as np

from noma_gym.baselines.optimum import optimal
from noma_gym.instance import Instance
from noma_gym.scenarios.flight.slots import as_slot


def hold(instance: Instance) -> np.ndarray:
    """Take the first slot's optimum and never switch. A new GBS takes the role of the one that left.

    Args:
        instance: A `Slot` of a flight, such as `env.unwrapped.instance`.

    Returns:
        (N,) labels.
    """
    slot = as_slot(instance, "hold")
    return optimal(slot) if slot.last_action is None else slot.last_action.copy()
