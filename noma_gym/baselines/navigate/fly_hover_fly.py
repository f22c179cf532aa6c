"""The classic shape of a UAV's path when time is ample."""

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.baselines.navigate.straight import move_towards
from noma_gym.envs.navigate.lattice import fewest_moves
from noma_gym.envs.navigate.mission import Mission
from noma_gym.envs.navigate.rate_map import MAX_SAMPLES, mean_rate_map
from noma_gym.envs.navigate.situation import as_situation
from noma_gym.instance import Instance

_CANDIDATES = 30  # the best places, whose whole paths are compared


def fly_hover_fly(instance: Instance, *, n_samples: int = 32) -> int:
    """Fly straight to the best place on the map of mean rates, hover while time allows, and fly on.

    Of the 30 places with the highest mean rate, the best is the one whose whole path earns most. The map is
    more than the UAV can see.

    Args:
        instance: A `Situation` of a mission, such as `env.unwrapped.instance`.
        n_samples: How many draws of the fading give the mean rate at each place.

    Returns:
        A move from 0 to 8, as in `MOVES`.
    """
    now = as_situation(instance, "fly-hover-fly")
    mission, n_samples = now.mission, whole_number("n_samples", n_samples, 1, MAX_SAMPLES)
    if (key := ("hover", n_samples)) not in mission.memo:
        rates = mean_rate_map(mission, n_samples)
        places = np.argsort(-rates, kind="stable")[: min(_CANDIDATES, np.isfinite(rates).sum())].tolist()
        targets = [(place, fewest_moves(mission.course.neighbours, place)) for place in places]
        mission.memo[key] = max(targets, key=lambda target: _total(mission, rates, *target))
    return _move(mission, now.place, now.index, *mission.memo[key])


def _move(mission: Mission, place: int, slot: int, target: int, moves_to_target: np.ndarray) -> int:
    moves_to_goal, source = mission.course.moves_to_goal, mission.source
    if max(moves_to_target[place], 1) + moves_to_goal[target] <= source.n_slots - slot:
        return move_towards(mission, place, target, moves_to_target)
    return move_towards(mission, place, source.lattice.goal, moves_to_goal)


def _total(mission: Mission, rates: np.ndarray, target: int, moves_to_target: np.ndarray) -> float:
    place, total, charges = mission.source.lattice.start, 0.0, mission.source.move_charges
    for slot in range(mission.source.n_slots):
        move = _move(mission, place, slot, target, moves_to_target)
        total, place = total + rates[place] - charges[move], mission.course.neighbours[place, move]
    return total
