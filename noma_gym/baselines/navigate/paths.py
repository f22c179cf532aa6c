"""The best path for given rewards, by dynamic programming over places and slots."""

from typing import NamedTuple

import numpy as np

from noma_gym.scenarios.navigate.lattice import NOWHERE
from noma_gym.scenarios.navigate.mission import Mission


class Paths(NamedTuple):
    """The best way to the goal from each of P places, over the last T slots."""

    moves: np.ndarray  # (T, P) from each place in each slot; of equal ones the first, and so a hover
    totals: np.ndarray  # (P,) earned from each place in the first slot, or -inf if the goal is too far


def best_moves(mission: Mission, rewards: np.ndarray) -> Paths:
    """Plan the last T slots, if `rewards` (T, P) are earned at each place in each of them before moving.

    It works back from the deadline, at which V is 0 at the goal and -inf elsewhere:

        V_t(p) = rewards[t, p] + max over moves m of [V_(t+1)(where m leads from p) - the charge for m]
    """
    n_slots, n_places = rewards.shape
    places = np.arange(n_places)
    neighbours = mission.course.neighbours
    charges = np.where(neighbours == NOWHERE, np.inf, mission.source.move_charges)
    totals = np.where(places == mission.source.lattice.goal, 0.0, -np.inf)
    moves = np.empty(rewards.shape, np.int8)
    for slot in reversed(range(n_slots)):
        after_move = totals[neighbours] - charges
        moves[slot] = after_move.argmax(axis=1)
        totals = rewards[slot] + after_move[places, moves[slot]]
    return Paths(moves=moves, totals=totals)


def steady(rates: np.ndarray, n_slots: int) -> np.ndarray:
    """(T, P) the same `rates` (P,) in every slot. NaN marks a place that no path visits."""
    return np.broadcast_to(np.nan_to_num(rates), (n_slots, len(rates)))
