"""The table of paired ratios that the benchmarks of flights and missions share."""

from collections.abc import Mapping

import numpy as np

from noma_gym.baselines.by_name import Policy
from noma_gym.envs.core.scoring import Scoring
from noma_gym.experiments.policies import find_policy
from noma_gym.experiments.runs import run_policy, run_reference
from noma_gym.experiments.statistics import ratio_interval


def print_ratios(
    scoring: Scoring, keys: np.ndarray, references: list[str], policies: Mapping[str, Policy], decision: str
) -> None:
    """A line for each reference and policy: its rate, its time for a `decision`, and its ratio to each
    reference with a paired 95% interval. A reference is a policy's name, or that of the task's optimum.
    """
    runs = {}
    for name in references:
        if name == scoring.optimum_name:
            runs[name] = run_reference(scoring, scoring.optimum, keys)
        else:
            runs[name] = run_policy(scoring, name, find_policy(name, scoring), keys)
    print(f"{'rate':>6} {'ms a ' + decision:>10}", *(f"{'x ' + name:>15}" for name in references))
    for name in dict.fromkeys([*references, *policies]):
        run = runs[name] if name in runs else run_policy(scoring, name, policies[name], keys)
        ratios = ["{:.3f} ±{:.3f}".format(*ratio_interval(run.rates, other.rates)) for other in runs.values()]
        costs = f"{run.rates.mean():6.3f} {run.column('seconds').mean() * 1e3:10.3f}"
        print(costs, *(f"{ratio:>15}" for ratio in ratios), name, flush=True)
