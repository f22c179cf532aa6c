"""The flight policy that never pays for a handover."""

import numpy as np

from noma_gym.baselines.optimum import optimal
from noma_gym.envs.flight.slots import as_slot
from noma_gym.instance import Instance


def hold(instance: Instance) -> np.ndarray:
    """Take the first slot's optimum and never switch."""
    slot = as_slot(instance, "hold")
    return optimal(slot) if slot.previous is None else slot.previous.copy()
