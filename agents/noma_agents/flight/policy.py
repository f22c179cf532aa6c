"""The flight agent as a policy."""

from collections.abc import Mapping

import numpy as np
import torch

from noma_agents.archive import MAX_WIDTH, check_weights
from noma_agents.flight.candidates import N_CANDIDATES, Candidates, propose, value_unit
from noma_agents.flight.network import FlightValue
from noma_gym.instance import Instance
from noma_gym.scenarios.flight.data import Slot, as_slot, handovers_in


class FlightAgent:
    """Takes the candidate whose reward in this slot plus learned value is highest. It keeps no state."""

    def __init__(self, network: FlightValue) -> None:
        self.network = network

    def __call__(self, instance: Instance) -> np.ndarray:
        slot = as_slot(instance, "the flight agent")
        return self.choose(slot, propose(slot))

    @torch.inference_mode()
    def choose(self, slot: Slot, candidates: Candidates) -> np.ndarray:
        """(N,) the best of the listed candidates."""
        labels, rates, gbs, plans = (part[:N_CANDIDATES] for part in candidates)
        values = self.network(*map(torch.from_numpy, (labels, gbs, plans))).numpy()
        scores = rates + value_unit(slot.handover_cost_bps_hz) * values
        scores -= slot.handover_cost_bps_hz * handovers_in(slot, labels)
        return labels[scores.argmax()].copy()


def from_weights(weights: Mapping[str, np.ndarray]) -> FlightAgent:
    first = weights.get("encode.0.bias")
    with torch.random.fork_rng(devices=[]):  # making a network draws numbers, and loading should not
        network = FlightValue(1 if first is None else min(first.size, MAX_WIDTH))
    check_weights(weights, {name: tuple(weight.shape) for name, weight in network.state_dict().items()})
    network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
    return FlightAgent(network)
