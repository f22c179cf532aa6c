"""The classic shape of a UAV's path when time is ample."""

from typing import NamedTuple

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.baselines.navigate.rate_map import MAX_SAMPLES, mean_rate_map
from noma_gym.baselines.navigate.straight import move_towards
from noma_gym.instance import Instance
from noma_gym.scenarios.navigate.lattice import fewest_moves
from noma_gym.scenarios.navigate.mission import Mission
from noma_gym.scenarios.navigate.situation import as_situation

_CANDIDATES = 30  # the best places, whose whole paths are compared


class _Target(NamedTuple):
    """A place at which to hover."""

    place: int
    moves_to: np.ndarray  # (P,) the fewest moves to it from each place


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
    n_samples = whole_number("n_samples", n_samples, 1, MAX_SAMPLES)
    mission = now.mission
    key = "hover", n_samples
    if key not in mission.memo:
        mission.memo[key] = _best_target(mission, mean_rate_map(mission, n_samples))
    return _move(mission, now.place, now.index, mission.memo[key])


def _best_target(mission: Mission, rates: np.ndarray) -> _Target:
    n_candidates = min(_CANDIDATES, np.isfinite(rates).sum())
    places = np.argsort(-rates, kind="stable")[:n_candidates].tolist()
    targets = [_Target(place=x, moves_to=fewest_moves(mission.course.neighbours, x)) for x in places]
    return max(targets, key=lambda target: _total(mission, rates, target))


def _move(mission: Mission, place: int, slot: int, target: _Target) -> int:
    """Towards the target, or a hover there, if the goal can still be reached from it. Else to the goal."""
    source = mission.source
    moves_to_goal = mission.course.moves_to_goal
    slots_by_target = max(target.moves_to[place], 1) + moves_to_goal[target.place]
    if slots_by_target <= source.n_slots - slot:
        return move_towards(mission, place, target.place, target.moves_to)
    return move_towards(mission, place, source.lattice.goal, moves_to_goal)


def _total(mission: Mission, rates: np.ndarray, target: _Target) -> float:
    """What the whole mission earns on the map `rates` (P,), if it goes by this target."""
    source = mission.source
    place = source.lattice.start
    total = 0.0
    for slot in range(source.n_slots):
        move = _move(mission, place, slot, target)
        total = total + rates[place] - source.move_charges[move]
        place = mission.course.neighbours[place, move]
    return total
