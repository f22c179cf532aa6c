"""The flight policy that keeps the last assignment, or else jumps to the slot's optimum."""

import numpy as np

from noma_gym._validation import real_number
from noma_gym.baselines.optimum import find_optimum
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.instance import Instance
from noma_gym.scenarios.flight.slots import Slot, as_slot


def hysteresis(instance: Instance, *, margin: float = 0.25, cost_share: float = 0.3) -> np.ndarray:
    """Switch to the slot's optimum when it leads by the cost of `margin + cost_share * handovers` handovers.

    Otherwise it keeps the last assignment. Where a GBS is new, that means the better of leaving the newcomers
    out and giving them the roles of those that left, and only the handovers beyond those count.

    The defaults were tuned on validation flights of the default scenario.

    Args:
        instance: A `Slot` of a flight, such as `env.unwrapped.instance`.
        margin: The lead that any switch needs, in units of the cost of one handover.
        cost_share: The further lead that it needs for each of its handovers, in the same units.

    Returns:
        (N,) labels.
    """
    slot = as_slot(instance, "hysteresis")
    margin = real_number("margin", margin, 0)
    cost_share = real_number("cost_share", cost_share, 0)
    best = find_optimum(slot)
    if slot.previous is None or slot.last_action is None:
        return best.assignment
    cost = slot.handover_cost_bps_hz
    handovers = slot.handovers([best.assignment]).item()

    kept = slot.previous  # it leaves any newcomers out
    kept_rate = _expected_rate(slot, kept)
    if n_inherited := np.count_nonzero(slot.last_action != slot.previous):
        inheriting_rate = _expected_rate(slot, slot.last_action)
        if inheriting_rate - kept_rate > cost * cost_share * n_inherited:
            kept = slot.last_action
            kept_rate = inheriting_rate
            handovers -= n_inherited

    threshold = cost * (margin + cost_share * handovers)
    return best.assignment if best.sum_rate - kept_rate > threshold else kept.copy()


def _expected_rate(slot: Slot, labels: np.ndarray) -> float:
    """What `labels` (N,) earn, if the channels are what the UAV takes them for."""
    return Transmitter().single_outcome(slot, labels, slot.n_streams).reward.item()
