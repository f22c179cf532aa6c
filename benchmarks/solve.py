"""`solve` against a cvxpy step, and its time for each group size."""

import time

import numpy as np
from common import cvxpy_step_seconds, seconds_per_call

from noma_gym import baselines, solve
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

# N, M, the sizes of the group, draws
GROUPS = [(8, 6, range(3, 9), 5000), (12, 10, (6, 8, 12), 200), (19, 16, (5, 10, 19), 40)]


def main() -> None:
    draws = [(draw, baselines.heuristic(draw)) for draw in make_scenario().draw(evaluation_keys(0, 1000))]
    ours = seconds_per_call(lambda: [solve(*draw) for draw in draws], 2.0) / len(draws)
    theirs = cvxpy_step_seconds()
    print(f"cvxpy step {theirs * 1e3:.2f} ms, solve {ours * 1e6:.1f} us: {theirs / ours:.0f}x\n")
    print("One random group of K GBSs\n  N   M   K  draws    mean us     p99 us  certified  worst gap")
    rng = np.random.default_rng(0)
    for n_gbs, n_antennas, sizes, n_draws in GROUPS:
        instances = list(make_scenario(n_gbs=n_gbs, n_antennas=n_antennas).draw(evaluation_keys(0, n_draws)))
        for size in sizes:
            times = []
            solutions = []
            for instance in instances:
                labels = (rng.permutation(n_gbs) < size).astype(int)
                start = time.perf_counter()
                solutions.append(solve(instance, labels))
                times.append((time.perf_counter() - start) * 1e6)
            certified = np.mean([solution.certified for solution in solutions])
            gap = max(solution.gain_bounds[0] / solution.gains[0] - 1 for solution in solutions)
            print(
                f"{n_gbs:3} {n_antennas:3} {size:3} {n_draws:6} {np.mean(times):10.0f} "
                f"{np.percentile(times, 99):10.0f} {certified:10.1%} {gap:10.1e}"
            )


if __name__ == "__main__":
    main()
