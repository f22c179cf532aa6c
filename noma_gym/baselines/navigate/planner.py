"""A receding-horizon planner."""

import numpy as np

from noma_gym._validation import real_number, whole_number
from noma_gym.baselines.navigate.belief import believed_rates
from noma_gym.baselines.navigate.paths import best_moves, steady
from noma_gym.baselines.navigate.rate_map import MAX_SAMPLES
from noma_gym.instance import Instance
from noma_gym.scenarios.navigate.lattice import HOVER
from noma_gym.scenarios.navigate.situation import as_situation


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
    now = as_situation(instance, "planner")
    n_samples = whole_number("n_samples", n_samples, 1, MAX_SAMPLES)
    mission = now.mission
    lattice = mission.source.lattice
    n_slots = now.slots_left + 1

    # The places within the horizon that the UAV has time to visit.
    window = lattice.window(now.place, whole_number("horizon", horizon, 1))
    moves_away = np.abs(lattice.steps[window] - lattice.steps[now.place]).max(axis=1)
    near = window[moves_away + mission.course.moves_to_goal[window] <= n_slots]

    near_rates = believed_rates(now, near, n_samples)
    far_rate = near_rates.mean() + real_number("optimism", optimism) * near_rates.std()
    rates = np.full(len(lattice.steps), far_rate)
    rates[near] = near_rates
    if not n_slots:  # the mission has ended
        return HOVER
    first_moves = best_moves(mission, steady(rates, n_slots)).moves[0]
    return int(first_moves[now.place])
