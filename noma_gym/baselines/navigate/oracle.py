"""The clairvoyant optimum of a mission. It knows all future fading, so no causal policy can reach it."""

from dataclasses import dataclass

import numpy as np

from noma_gym._threads import thread_count
from noma_gym.baselines.navigate.paths import best_moves
from noma_gym.baselines.navigate.rate_map import best_rewards, draws_at_once
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy
from noma_gym.beamforming.outcome import Transmitter
from noma_gym.scenarios.navigate.mission import Mission
from noma_gym.scenarios.navigate.setting import MissionSetting

MAX_MOMENTS = 10**6  # places x slots


@dataclass(frozen=True, eq=False)
class BestPath:
    """The best plan for a mission that is known in advance.

    Attributes:
        moves: (T,) the move in each slot.
        assignments: (T, N) the labels in each slot.
        total_reward: The sum of their rewards, in bit/s/Hz.
        upper_bound: A total that no sequence of actions beats.
        certified: Whether the gap between the two is within the tolerance, relative to the rates.
    """

    moves: np.ndarray
    assignments: np.ndarray
    total_reward: float
    upper_bound: float
    certified: bool


def oracle_refusal(source: MissionSetting) -> str | None:
    """Why the oracle cannot take such missions, or None if it can."""
    model = source.scenario.model
    if model.changes_reward:
        return f"the oracle goes by the sum rate under exact nulls, so it takes no {model.reward_options}"
    if source.scenario.model_config.estimation_error_db is not None:
        return "the oracle needs perfect channel knowledge, so it takes no estimation_error_db"
    if (count := len(source.lattice.steps) * source.n_slots) > MAX_MOMENTS:
        return f"the oracle takes at most {MAX_MOMENTS:,} places x slots, but these missions have {count:,}"
    return None


def find_best_path(
    mission: Mission, *, tolerance: float = TOLERANCE, max_nodes: int | None = None, n_threads: int | None = 1
) -> BestPath:
    """Find the best assignment at every place in every slot, and then the best path through them.

    This uses all future fading, so it is a ceiling that no real policy reaches. With `outer_loss_weight`, the
    labels still maximise the sum rate alone, so the result is not certified.

    Args:
        mission: The mission, such as `env.unwrapped.mission`.
        tolerance: The relative gap that counts as certified, as in `solve`.
        max_nodes: The budget of branch and bound for each group, as in `solve`.
        n_threads: How many threads to use. None uses every core.

    Returns:
        The move and the labels for each slot, their total reward, and a total that no policy beats.

    Raises:
        ValueError: If the mission has more than a million places times slots, the UAV's channel knowledge is
            imperfect, or the model changes the reward.
    """
    if not isinstance(mission, Mission):
        raise TypeError(
            f"mission must be a Mission, such as env.unwrapped.mission, got {type(mission).__name__}"
        )
    source = mission.source
    tolerance, max_nodes = check_accuracy(tolerance, max_nodes)
    if refusal := oracle_refusal(source):
        raise ValueError(refusal)
    # Each moment gets half of the tolerance, so that the gaps along a path stay safely within the whole.
    transmitter = Transmitter(tolerance=tolerance / 2, max_nodes=max_nodes, n_threads=thread_count(n_threads))
    labels, rewards, bounds = _best_at_every_moment(mission, transmitter)

    start = source.lattice.start
    paths = best_moves(mission, rewards)
    places = [start]
    for slot in range(source.n_slots - 1):
        here = places[-1]
        places.append(mission.course.neighbours[here, paths.moves[slot, here]])
    flown = np.arange(source.n_slots), places

    total = paths.totals.item(start)
    bound = best_moves(mission, bounds).totals.item(start)  # no path earns more, even at the bounds
    return BestPath(
        moves=paths.moves[flown].astype(np.int64),
        assignments=labels[flown].astype(np.int64),
        total_reward=total,
        upper_bound=bound,
        certified=bool(bound - total <= tolerance * bounds[flown].sum()),
    )


def _best_at_every_moment(
    mission: Mission, transmitter: Transmitter
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (T, P, N) best labels, their (T, P) rewards and (T, P) bounds. They are 0 where no path goes."""
    source = mission.source
    n_places, n_cells = mission.served.shape
    labels = np.zeros((source.n_slots, n_places, source.scenario.n_gbs), np.int16)
    rewards = np.zeros((source.n_slots, n_places))
    bounds = np.zeros((source.n_slots, n_places))
    every_slot, every_place = np.nonzero(mission.visitable()[:-1])
    at_once = draws_at_once(source, n_cells)
    for first in range(0, len(every_slot), at_once):
        slots = every_slot[first : first + at_once]
        places = every_place[first : first + at_once]
        best, rewards[slots, places] = best_rewards(source, mission.instances(places, slots), transmitter)
        labels[slots, places] = best.assignment
        bounds[slots, places] = best.upper_bound
    return labels, rewards, bounds
