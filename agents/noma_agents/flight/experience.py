"""Q-learning on the values of assignments.

Channels do not depend on actions, so one flight shows what would have followed every candidate of every
slot, and no exploration is needed. Only differences between a slot's candidates are learned: those decide
the action, and they need no discount.
"""

from typing import NamedTuple

import numpy as np
import torch

from noma_agents.flight.agent import FlightAgent
from noma_agents.flight.candidates import N_CANDIDATES, Candidates, propose, value_unit
from noma_agents.flight.network import FlightValue
from noma_agents.trainer import QUICK_SOLVER
from noma_gym.envs.flight import Flight, NomaUavFlightEnv, handover_table


class FlownSlots(NamedTuple):
    """T slots in flight order, with rewards in `value_unit`s.

    A slot has 2K candidates: its own K, then the last slot's, so that each of those can be held.
    """

    labels: torch.Tensor  # (T, 2K, N)
    roles: torch.Tensor  # (T, 2K, N, N_ROLE_FEATURES)
    plans: torch.Tensor  # (T, 2K, N_PLAN_FEATURES)
    rates: torch.Tensor  # (T, 2K)
    surprises: torch.Tensor  # (T, K) the true reward less the expected; 0 with perfect channel knowledge
    charges: torch.Tensor  # (T, K, 2K) for going from each candidate to each of the next slot's
    continues: torch.Tensor  # (T,) False in a flight's last slot


def collect(agent: FlightAgent, env: NomaUavFlightEnv) -> FlownSlots:
    """Fly the environment's next flight with the agent."""
    env.reset()
    flight = env.flight
    by_slot = []
    carried = np.zeros((N_CANDIDATES, flight.truth.n_gbs), np.int64)
    for _ in range(len(flight)):
        slot = env.instance
        candidates = propose(slot, carried)
        env.step(agent.choose(slot, candidates))
        by_slot.append(candidates)
        carried = candidates.labels[:N_CANDIDATES]
    seen = Candidates(*map(np.stack, zip(*by_slot, strict=True)))  # each field gains an axis of slots

    def in_value_units(rewards: np.ndarray) -> torch.Tensor:
        return torch.from_numpy((rewards / value_unit(flight.handover_cost_bps_hz)).astype(np.float32))

    return FlownSlots(
        labels=torch.from_numpy(seen.labels.astype(np.int16)),
        roles=torch.from_numpy(seen.roles),
        plans=torch.from_numpy(seen.plans),
        rates=in_value_units(seen.rates),
        surprises=in_value_units(_surprises(flight, seen)),
        charges=in_value_units(flight.handover_cost_bps_hz * _handovers(flight, seen.labels)),
        continues=torch.from_numpy(np.arange(len(flight)) < len(flight) - 1),
    )


def _surprises(flight: Flight, seen: Candidates) -> np.ndarray:
    """(T, K) what each slot's own candidates earn on the true channels, less what the UAV expected."""
    surprises = np.zeros((len(flight), N_CANDIDATES))
    if flight.estimates is not None:
        for k in range(N_CANDIDATES):
            surprises[:, k] = flight.rewards(seen.labels[:, k], **QUICK_SOLVER) - seen.rates[:, k]
    return surprises


def _handovers(flight: Flight, labels: np.ndarray) -> np.ndarray:
    """(T, K, 2K) from each slot's own candidates to all of the next slot's, for `labels` (T, 2K, N)."""
    before = labels[:, :N_CANDIDATES]
    if flight.new_gbs is not None:  # a GBS that is new in the next slot has no role to keep
        new_in_next = np.roll(flight.new_gbs, -1, axis=0)
        before = before * ~new_in_next[:, None]
    after = np.roll(labels, -1, axis=0)
    return np.stack([handover_table(*pair) for pair in zip(before, after, strict=True)])


def bellman_targets(network: FlightValue, slots: FlownSlots) -> torch.Tensor:
    """(T, K) each candidate's value, up to a constant for each slot.

    V_t(k) = surprise_t(k) + max over k' of [rate_t+1(k') + V_t+1(k') - charge_t(k, k')]
    """
    with torch.no_grad():
        worth = slots.rates + network(slots.labels, slots.roles, slots.plans)
    next_worth = worth.roll(-1, dims=0)
    best_next = (next_worth[:, None] - slots.charges).amax(dim=2)
    return slots.surprises + best_next * slots.continues[:, None]


def value_loss(
    network: FlightValue, slots: FlownSlots, rows: torch.Tensor, targets: torch.Tensor
) -> torch.Tensor:
    """The mean squared error of the differences between candidates, over `rows` of `slots` and `targets`."""
    own = rows, slice(N_CANDIDATES)
    values = network(slots.labels[own], slots.roles[own], slots.plans[own])
    return (values - targets[rows]).var(dim=1, correction=0).mean()
