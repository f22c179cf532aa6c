"""Q-learning on the values of assignments.

Channels do not depend on actions, so one flight shows what would have followed every candidate of every
slot, and no exploration is needed. Only differences between a slot's candidates are learned: those decide
the action, and they need no discount.
"""

from typing import NamedTuple

import numpy as np
import torch

from noma_agents.flight.candidates import N_CANDIDATES, propose, value_unit
from noma_agents.flight.network import FlightValue
from noma_agents.flight.policy import FlightAgent
from noma_agents.task import QUICK
from noma_gym.envs.flight import NomaUavFlightEnv, handover_table


class Experience(NamedTuple):
    """Slots in flight order, with rewards in `value_unit`s.

    A slot has 2K candidates: its own K, then the last slot's, so that each of those can be held.
    """

    labels: torch.Tensor  # (T, 2K, N)
    gbs: torch.Tensor  # (T, 2K, N, F)
    plans: torch.Tensor  # (T, 2K, G)
    rates: torch.Tensor  # (T, 2K)
    surprises: torch.Tensor  # (T, K) the true reward less the expected; 0 with perfect channel knowledge
    charges: torch.Tensor  # (T, K, 2K) for going from each candidate to each of the next slot's
    continues: torch.Tensor  # (T,) False in a flight's last slot


def collect(agent: FlightAgent, env: NomaUavFlightEnv) -> Experience:
    """Fly the environment's next flight with the agent."""
    env.reset()
    flight, seen = env.flight, []
    carried = np.zeros((N_CANDIDATES, flight.truth.n_gbs), np.int64)
    for _ in range(len(flight)):
        seen.append(propose(slot := env.instance, carried))
        env.step(agent.choose(slot, seen[-1]))
        carried = seen[-1].labels[:N_CANDIDATES]
    labels, rates, gbs, plans = map(np.stack, zip(*seen, strict=True))
    own, unit = labels[:, :N_CANDIDATES], value_unit(flight.handover_cost_bps_hz)
    # A GBS that is new in the next slot has no role to keep.
    roles = own if flight.new_gbs is None else own * ~np.roll(flight.new_gbs, -1, 0)[:, None]
    handovers = np.stack([handover_table(*pair) for pair in zip(roles, np.roll(labels, -1, 0), strict=True)])
    surprises = np.zeros(own.shape[:2])
    for k in range(0 if flight.estimates is None else N_CANDIDATES):
        surprises[:, k] = flight.rewards(own[:, k], **QUICK) - rates[:, k]
    scaled = (part / unit for part in (rates, surprises, flight.handover_cost_bps_hz * handovers))
    arrays = labels.astype(np.int16), gbs, plans, *(part.astype(np.float32) for part in scaled)
    continues = np.arange(len(flight)) < len(flight) - 1
    return Experience(*map(torch.from_numpy, (*arrays, continues)))


def targets(network: FlightValue, slots: Experience) -> torch.Tensor:
    """(T, K) each candidate's value by Bellman's equation, up to a constant for each slot."""
    with torch.no_grad():
        worth = (slots.rates + network(slots.labels, slots.gbs, slots.plans)).roll(-1, 0)
    best_next = (worth[:, None] - slots.charges).amax(dim=2)
    return slots.surprises + best_next * slots.continues[:, None]


def loss(network: FlightValue, slots: Experience, rows: torch.Tensor, goals: torch.Tensor) -> torch.Tensor:
    """The mean squared error of the differences between candidates, over `rows` of `slots` and `goals`."""
    inputs = (part[rows, :N_CANDIDATES] for part in (slots.labels, slots.gbs, slots.plans))
    return (network(*inputs) - goals[rows]).var(dim=1, correction=0).mean()
