"""The best path for given rewards, by dynamic programming over places and slots."""

import numpy as np

from noma_gym.envs.navigate.lattice import NOWHERE
from noma_gym.envs.navigate.mission import Mission


def best_moves(mission: Mission, rewards: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Plan the last T slots, if `rewards` (T, P) are earned at each place in each of them before moving.

    Returns (T, P) the best move from each place in each slot, and (P,) the totals from each place in the
    first. A total is -inf where the goal is out of reach. Of equal moves, the first wins, and so a hover.
    """
    neighbours, places = mission.course.neighbours, np.arange(rewards.shape[1])
    charges = np.where(neighbours == NOWHERE, np.inf, mission.source.move_charges)
    totals, moves = (
        np.where(places == mission.source.lattice.goal, 0.0, -np.inf),
        np.empty(rewards.shape, np.int8),
    )
    for slot in range(len(rewards) - 1, -1, -1):
        ahead = totals[neighbours] - charges
        moves[slot] = ahead.argmax(axis=1)
        totals = rewards[slot] + ahead[places, moves[slot]]
    return moves, totals


def steady(rates: np.ndarray, n_slots: int) -> np.ndarray:
    """(T, P) the same `rates` (P,) in every slot. NaN marks a place that no path visits."""
    return np.broadcast_to(np.nan_to_num(rates), (n_slots, len(rates)))
