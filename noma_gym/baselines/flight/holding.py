"""Policies that keep the last assignment, or else jump to the slot's optimum."""

import numpy as np

from noma_gym._validation import real_number
from noma_gym.baselines.optimum import find_optimum, optimal
from noma_gym.beamforming.solving import solve
from noma_gym.instance import Instance
from noma_gym.scenarios.flight.data import as_slot, handovers_in


def hold(instance: Instance) -> np.ndarray:
    """Take the first slot's optimum and never switch."""
    slot = as_slot(instance, "hold")
    return optimal(slot) if slot.previous is None else slot.previous.copy()


def hysteresis(instance: Instance, *, margin: float = 0.25, cost_share: float = 0.3) -> np.ndarray:
    """Switch to the slot's optimum when it leads by the cost of `margin + cost_share * handovers` handovers.

    The defaults were tuned on validation flights of the default scenario.
    """
    slot = as_slot(instance, "hysteresis")
    margin, cost_share = real_number("margin", margin, 0), real_number("cost_share", cost_share, 0)
    best = find_optimum(slot)
    if slot.previous is None:
        return best.assignment
    lead = best.sum_rate - solve(slot, slot.previous).sum_rate
    handovers = handovers_in(slot, best.assignment[None])[0]
    threshold = slot.handover_cost_bps_hz * (margin + cost_share * handovers)
    return best.assignment if lead > threshold else slot.previous.copy()
