"""The reward where groups are large: how often it is certified, and what leaving out the proof saves."""

import time

import numpy as np
from common import cvxpy_step_seconds

from noma_gym import baselines, solve
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

# N, M, the policy whose assignment is solved, draws
CASES = [
    (37, 8, "heuristic", 300),
    (61, 8, "heuristic", 100),
    (19, 16, "heuristic", 300),
    (19, 16, "single_stream", 100),
]
SETTINGS = [{}, {"max_nodes": 0}, {"max_nodes": 0, "tolerance": 0.01}]


def main() -> None:
    step = cvxpy_step_seconds()
    print(f"cvxpy step {step * 1e3:.2f} ms")
    print("  N   M policy         mean ms cvxpy steps certified  worst gap  mean loss  worst loss  settings")
    for n_gbs, n_antennas, policy, n_draws in CASES:
        instances = make_scenario(n_gbs=n_gbs, n_antennas=n_antennas).draw(evaluation_keys(0, n_draws))
        draws = [(instance, getattr(baselines, policy)(instance)) for instance in instances]
        solve(*draws[0], max_nodes=1)  # loads the kernels
        for settings in SETTINGS:
            start = time.perf_counter()
            solved = [solve(*draw, **settings) for draw in draws]
            seconds = (time.perf_counter() - start) / n_draws
            rates = np.array([solution.sum_rate for solution in solved])
            if not settings:  # the full solver comes first, and the others' losses count from it
                best = rates
            gap = max(solution.upper_bound / solution.sum_rate - 1 for solution in solved)
            print(
                f"{n_gbs:3} {n_antennas:3} {policy:13} {seconds * 1e3:8.2f} {seconds / step:11.2f} "
                f"{np.mean([solution.certified for solution in solved]):9.1%} {gap:10.1e} "
                f"{1 - rates.mean() / best.mean():10.3%} {(1 - rates / best).max():11.2%}  {settings}"
            )


if __name__ == "__main__":
    main()
