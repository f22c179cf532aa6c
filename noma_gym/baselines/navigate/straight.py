"""The path that ignores the network."""

import numpy as np

from noma_gym.envs.navigate.lattice import MOVES, NOWHERE, UNREACHABLE
from noma_gym.envs.navigate.mission import Mission
from noma_gym.envs.navigate.situation import as_situation
from noma_gym.instance import Instance


def straight(instance: Instance) -> int:
    """Fly the shortest path at an even pace, so as to arrive at the deadline.

    Args:
        instance: A `Situation` of a mission, such as `env.unwrapped.instance`.

    Returns:
        A move from 0 to 8, as in `MOVES`.
    """
    now = as_situation(instance, "straight")
    source, moves_to_goal = now.mission.source, now.mission.course.moves_to_goal
    on_schedule = moves_to_goal[source.lattice.start] * now.slots_left / source.n_slots
    if moves_to_goal[now.place] <= on_schedule + 0.5 and now.allowed[0]:
        return 0
    return move_towards(now.mission, now.place, source.lattice.goal, moves_to_goal)


def move_towards(mission: Mission, place: int, target: int, moves_to_target: np.ndarray) -> int:
    """Of the moves along a shortest path to a place, the one that ends nearest to it; 0 once there."""
    ends, steps = mission.course.neighbours[place], mission.source.lattice.steps
    left = np.where(ends == NOWHERE, UNREACHABLE, moves_to_target[ends])
    return int(np.lexsort((np.linalg.norm(steps[place] + MOVES - steps[target], axis=1), left))[0])
