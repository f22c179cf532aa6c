"""The flight agent as a policy."""

from collections.abc import Mapping

import numpy as np
import torch

from noma_agents.archive import MAX_WIDTH, check_weights
from noma_agents.flight.candidates import N_CANDIDATES, Candidates, propose, value_unit
from noma_agents.flight.network import FlightValue
from noma_gym import Instance
from noma_gym.envs.flight import Slot
from noma_gym.toolkit import note_exact_nulls


class FlightAgent:
    """Takes the candidate whose reward in this slot plus learned value is highest. It keeps no state."""

    def __init__(self, network: FlightValue) -> None:
        self.network = network

    def __call__(self, instance: Instance) -> np.ndarray:
        if not isinstance(instance, Slot):
            raise TypeError("the flight agent plays flights only: use NomaUavFlight-v0, or --flight")
        note_exact_nulls(instance, "The learned value of flight-agent")
        return self.choose(instance, propose(instance))

    @torch.inference_mode()
    def choose(self, slot: Slot, candidates: Candidates) -> np.ndarray:
        """(N,) the best of the listed candidates."""
        labels, rates, roles, plans = (part[:N_CANDIDATES] for part in candidates)
        values = self.network(*map(torch.from_numpy, (labels, roles, plans))).numpy()
        scores = rates + value_unit(slot.handover_cost_bps_hz) * values
        scores -= slot.handover_cost_bps_hz * slot.handovers(labels)
        return labels[scores.argmax()].copy()


def from_weights(weights: Mapping[str, np.ndarray]) -> FlightAgent:
    """The agent whose network has these weights."""
    bias = weights.get("encode.0.bias")
    width = 1 if bias is None else min(bias.size, MAX_WIDTH)
    with torch.random.fork_rng(devices=[]):  # making a network draws numbers, and loading should not
        network = FlightValue(width)
    check_weights(weights, {name: tuple(weight.shape) for name, weight in network.state_dict().items()})
    network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
    return FlightAgent(network)
