"""The mission policy that looks one move ahead."""

import numpy as np

from noma_gym._validation import whole_number
from noma_gym.baselines.navigate.belief import believed_rates
from noma_gym.baselines.navigate.rate_map import MAX_SAMPLES
from noma_gym.instance import Instance
from noma_gym.scenarios.navigate.situation import as_situation


def greedy_move(instance: Instance, *, n_samples: int = 32) -> int:
    """Take the allowed move to the place with the best mean rate, sampled with only what the UAV sees.

    Args:
        instance: A `Situation` of a mission, such as `env.unwrapped.instance`.
        n_samples: How many draws of the fading give the mean rate at each place. The default was tuned on
            validation missions.

    Returns:
        A move from 0 to 8, as in `MOVES`.
    """
    now = as_situation(instance, "greedy-move")
    n_samples = whole_number("n_samples", n_samples, 1, MAX_SAMPLES)
    moves = np.flatnonzero(now.allowed)
    rates = believed_rates(now, now.mission.course.neighbours[now.place, moves], n_samples)
    return int(moves[(rates - now.mission.source.move_charges[moves]).argmax()])
