"""A receding-horizon planner."""

import numpy as np

from noma_gym._validation import real_number, whole_number
from noma_gym.baselines.navigate.belief import believed_rates
from noma_gym.baselines.navigate.paths import best_moves, steady
from noma_gym.envs.navigate.rate_map import MAX_SAMPLES
from noma_gym.envs.navigate.situation import as_situation
from noma_gym.instance import Instance


def planner(instance: Instance, *, horizon: int = 6, n_samples: int = 32, optimism: float = 0.5) -> int:
    """Sample the mean rate of nearby places with only what the UAV sees, plan to the goal, and take one move.

    The defaults were tuned on validation missions of the default scenario.

    Args:
        instance: A `Situation` of a mission, such as `env.unwrapped.instance`.
        horizon: Places up to this many steps away are sampled.
        n_samples: How many draws of the fading give the mean rate at each place.
        optimism: Farther places count as the mean of the sampled ones, plus this many standard deviations.

    Returns:
        A move from 0 to 8, as in `MOVES`.
    """
    now, n_samples = as_situation(instance, "planner"), whole_number("n_samples", n_samples, 1, MAX_SAMPLES)
    mission, lattice, n_slots = now.mission, now.mission.source.lattice, now.slots_left + 1
    places = lattice.window(now.place, whole_number("horizon", horizon, 1))
    away = np.abs(lattice.steps[places] - lattice.steps[now.place]).max(axis=1)
    places = places[away + mission.course.moves_to_goal[places] <= n_slots]
    near = believed_rates(now, places, n_samples)
    rates = np.full(len(lattice.steps), near.mean() + real_number("optimism", optimism) * near.std())
    rates[places] = near
    return int(best_moves(mission, steady(rates, n_slots))[0][0, now.place]) if n_slots else 0
