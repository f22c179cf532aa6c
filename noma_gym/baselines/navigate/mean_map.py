"""The best plan for one who knows every cell and all shadowing, but no fading."""

from noma_gym._validation import whole_number
from noma_gym.baselines.navigate.paths import best_moves, steady
from noma_gym.baselines.navigate.rate_map import MAX_SAMPLES, mean_rate_map
from noma_gym.instance import Instance
from noma_gym.scenarios.navigate.lattice import HOVER
from noma_gym.scenarios.navigate.situation import as_situation


def mean_map(instance: Instance, *, n_samples: int = 32) -> int:
    """Plan the whole mission on the map of mean rates, which is more than the UAV can see.

    Args:
        instance: A `Situation` of a mission, such as `env.unwrapped.instance`.
        n_samples: How many draws of the fading give the mean rate at each place.

    Returns:
        A move from 0 to 8, as in `MOVES`.
    """
    now = as_situation(instance, "mean-map")
    n_samples = whole_number("n_samples", n_samples, 1, MAX_SAMPLES)
    mission = now.mission
    key = "plan", n_samples
    if key not in mission.memo:
        rates = steady(mean_rate_map(mission, n_samples), mission.source.n_slots)
        mission.memo[key] = best_moves(mission, rates).moves
    has_ended = now.slots_left < 0
    return HOVER if has_ended else int(mission.memo[key][now.index, now.place])
