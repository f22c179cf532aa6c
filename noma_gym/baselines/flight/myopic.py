"""The flight policy that looks at one slot only."""

import numpy as np

from noma_gym.baselines.flight.shortlist import shortlist
from noma_gym.envs.flight.slots import as_slot
from noma_gym.instance import Instance


def myopic(instance: Instance, *, cost_share: float = 0.5) -> np.ndarray:
    """Maximise this slot's rate less `cost_share` of the handover cost.

    The default was tuned on validation flights of the default scenario.
    """
    return shortlist(as_slot(instance, "myopic"), cost_share, 1).labels[0]
