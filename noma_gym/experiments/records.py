"""Runs as tidy rows, one for each policy and episode."""

from collections.abc import Iterator, Mapping
from typing import Any

from noma_gym.experiments.playing import Run
from noma_gym.experiments.summary import bracket

TIME_COLUMN = "seconds_per_decision"


def episode_rows(runs: Mapping[str, Run], heuristic: Run, optimum: Run | None) -> Iterator[dict[str, Any]]:
    """`optimum_rate` and `regret` are None in an episode whose optimum is not certified."""
    low, high = ([], []) if optimum is None else (end.tolist() for end in bracket(optimum, runs.values()))
    for name, run in runs.items():
        for episode, outcome in enumerate(run.outcomes):
            row = {
                "policy": name,
                "episode": episode,
                "rate": outcome.rate,
                "certified": outcome.certified,
                "heuristic_rate": heuristic.outcomes[episode].rate,
            }
            if optimum is not None:
                proved = optimum.outcomes[episode].certified
                row |= {
                    "optimum_certified": proved,
                    "optimum_rate": low[episode] if proved else None,
                    "optimum_at_least": low[episode],
                    "optimum_at_most": high[episode],
                    "regret": low[episode] - outcome.rate if proved else None,
                }
            cost = {"solver_calls_per_decision": outcome.solver_calls, TIME_COLUMN: outcome.seconds}
            yield row | outcome.extras | cost
