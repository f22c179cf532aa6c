"""The plan-lead rule for `NomaUavBuild-v0`, which follows the observation's look-ahead and learns nothing.

Run as a script, it plays a grid of the rule's three constants on validation draws, and prints the best first.
"""

from itertools import product

import numpy as np

from noma_gym.envs.builder import BuildEpisodes, split_observation
from noma_gym.envs.builder import observation as column
from noma_gym.instance import InstanceBatch
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import validation_keys

GRID = {
    "gain_weight": (0.03, 0.1, 0.3, 1.0),
    "strength_weight": (0.0, 0.3, 1.0),
    "least_growth": (1.0, 1.1, 1.2, 1.35, 1.5),
}
VALIDATION_DRAWS = {(8, 6): 1000, (12, 10): 500, (19, 16): 200}


def follow_plan_lead(
    observation: np.ndarray,
    action_masks: np.ndarray,
    gain_weight: float = 0.3,
    strength_weight: float = 0.3,
    least_growth: float = 1.2,
) -> np.ndarray:
    """The action for one observation, or for each of a batch.

    The candidate is the free GBS with the best plan lead, plus `gain_weight` times its gain's lead. While
    gains come from greedy completions, `strength_weight` times its strength's lead counts too.

    The stream closes instead if closing has the better plan. Where closing shows no last stream the plans
    cannot be compared, so it closes unless the candidate multiplies its gain by `least_growth`.
    """
    stream, gbs, _ = split_observation(observation)
    free = action_masks[..., :-1]
    may_close = action_masks[..., -1]
    completing = stream[..., [column.FEASIBLE]] + stream[..., [column.ONE_SHORT]] == 0
    scores = gbs[..., column.PLAN_LEAD] + gain_weight * gbs[..., column.COMPLETED_GAIN_LEAD]
    scores += strength_weight * completing * gbs[..., column.LEADS]
    best = np.where(free, scores, -np.inf).argmax(axis=-1)
    candidate = np.take_along_axis(gbs, best[..., None, None], axis=-2)[..., 0, :]

    growth = np.exp(
        4 * (candidate[..., column.COMPLETED_GAIN] - stream[..., column.GAIN])
    )  # they are ln(gain) / 4
    plans_better = stream[..., column.CLOSING_LEAD] > candidate[..., column.PLAN_LEAD]
    closes = np.where(stream[..., column.CLOSING_LAST_STREAM] > 0, plans_better, growth < least_growth)
    closes &= may_close & (stream[..., column.EMPTY] == 0)  # closing an empty stream would end the episode
    closing_action = free.shape[-1]
    return np.where(closes | ~free.any(axis=-1), closing_action, best)


def mean_rate(batch: InstanceBatch, constants: dict[str, float]) -> float:
    episodes = BuildEpisodes(batch, look_ahead=True)
    while not episodes.done.all():
        rows = np.flatnonzero(~episodes.done)
        episodes.step(rows, follow_plan_lead(episodes.observe(rows), episodes.masks[rows], **constants))
    return float(episodes.rates.mean())


def main() -> None:
    batches = [
        make_scenario(n_gbs=n_gbs, n_antennas=n_antennas).draw(validation_keys(count))
        for (n_gbs, n_antennas), count in VALIDATION_DRAWS.items()
    ]
    grid = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    rates = np.array([[mean_rate(batch, constants) for batch in batches] for constants in grid])
    print(*(f"{size!s:>9}" for size in VALIDATION_DRAWS), f"{'mean':>9}")
    for row in np.argsort(-rates.mean(axis=1), kind="stable"):
        print(*(f"{rate:9.3f}" for rate in (*rates[row], rates[row].mean())), grid[row])


if __name__ == "__main__":
    main()
