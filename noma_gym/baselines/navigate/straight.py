"""The path that ignores the network."""

import numpy as np

from noma_gym.instance import Instance
from noma_gym.scenarios.navigate.lattice import HOVER, MOVES, NOWHERE, UNREACHABLE
from noma_gym.scenarios.navigate.mission import Mission
from noma_gym.scenarios.navigate.situation import as_situation


def straight(instance: Instance) -> int:
    """Fly the shortest path at an even pace, so as to arrive at the deadline.

    Args:
        instance: A `Situation` of a mission, such as `env.unwrapped.instance`.

    Returns:
        A move from 0 to 8, as in `MOVES`.
    """
    now = as_situation(instance, "straight")
    source = now.mission.source
    moves_to_goal = now.mission.course.moves_to_goal
    due_after_slot = moves_to_goal[source.lattice.start] * now.slots_left / source.n_slots  # moves to go
    is_on_schedule = moves_to_goal[now.place] <= due_after_slot + 0.5
    if is_on_schedule and now.allowed[HOVER]:
        return HOVER
    return move_towards(now.mission, now.place, source.lattice.goal, moves_to_goal)


def move_towards(mission: Mission, place: int, target: int, moves_to_target: np.ndarray) -> int:
    """Of the moves along a shortest path to a place, the one that ends nearest to it; a hover once there."""
    ends = mission.course.neighbours[place]
    steps = mission.source.lattice.steps
    moves_left = np.where(ends == NOWHERE, UNREACHABLE, moves_to_target[ends])
    distance_left = np.linalg.norm(steps[place] + MOVES - steps[target], axis=1)
    best_first = np.lexsort((distance_left, moves_left))
    return int(best_first[0])
