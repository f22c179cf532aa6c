"""The clairvoyant optimum of a mission. It knows all future fading, so no causal policy can reach it."""

from dataclasses import dataclass

import numpy as np

from noma_gym._threads import thread_count
from noma_gym.baselines.navigate.paths import best_moves
from noma_gym.beamforming.group_gains import TOLERANCE, check_accuracy
from noma_gym.envs.navigate.draws import MissionScenario
from noma_gym.envs.navigate.mission import Mission
from noma_gym.envs.navigate.rate_map import best_rewards, draws_at_once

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


def oracle_refusal(source: MissionScenario) -> str | None:
    """Why the oracle cannot take such missions, or None if it can."""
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
        ValueError: If the mission has more than a million places times slots.
    """
    if not isinstance(mission, Mission):
        raise TypeError(
            f"mission must be a Mission, such as env.unwrapped.mission, got {type(mission).__name__}"
        )
    source, accuracy = mission.source, check_accuracy(tolerance, max_nodes)
    if refusal := oracle_refusal(source):
        raise ValueError(refusal)
    slots, places = np.nonzero(mission.visitable()[:-1])
    rewards, bounds = np.zeros((2, source.n_slots, len(mission.uav_m)))
    labels = np.zeros((*rewards.shape, source.scenario.n_gbs), np.int16)
    at_once = draws_at_once(source, mission.served.shape[1])
    for first in range(0, len(slots), at_once):
        at = slots[first : first + at_once], places[first : first + at_once]
        batch = mission.instances(at[1], at[0])
        best, rewards[at] = best_rewards(source, batch, accuracy[0] / 2, accuracy[1], thread_count(n_threads))
        labels[at], bounds[at] = best.assignment, best.upper_bound
    (moves, totals), path = best_moves(mission, rewards), [source.lattice.start]
    for slot in range(source.n_slots - 1):
        path.append(mission.course.neighbours[path[-1], moves[slot, path[-1]]])
    flown = np.arange(source.n_slots), path
    total, bound = totals.item(path[0]), best_moves(mission, bounds)[1].item(path[0])
    certified = bool(bound - total <= accuracy[0] * bounds[flown].sum())
    return BestPath(moves[flown].astype(np.int64), labels[flown].astype(np.int64), total, bound, certified)
