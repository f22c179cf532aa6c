"""The flight policy that keeps the last assignment, or else jumps to the slot's optimum."""

import numpy as np

from noma_gym._validation import real_number
from noma_gym.baselines.optimum import find_optimum
from noma_gym.beamforming.solve import solve
from noma_gym.envs.flight.slots import as_slot
from noma_gym.instance import Instance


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
    handovers = slot.handovers(best.assignment[None])[0]
    threshold = slot.handover_cost_bps_hz * (margin + cost_share * handovers)
    return best.assignment if lead > threshold else slot.previous.copy()
