"""The flight policy that looks at one slot only."""

import numpy as np

from noma_gym.baselines.flight.shortlist import shortlist
from noma_gym.instance import Instance
from noma_gym.scenarios.flight.slots import as_slot


def myopic(instance: Instance, *, cost_share: float = 0.5) -> np.ndarray:
    """Maximise this slot's rate less `cost_share` of the handover cost.

    It plays the first entry of `shortlist`, which is a search and not a proof in a large network.

    Args:
        instance: A `Slot` of a flight, such as `env.unwrapped.instance`.
        cost_share: The share of the handover cost to count. It is below 1 because a switch also pays in later
            slots. The default was tuned on validation flights of the default scenario.

    Returns:
        (N,) labels.
    """
    return shortlist(as_slot(instance, "myopic"), cost_share, size=1).labels[0]
