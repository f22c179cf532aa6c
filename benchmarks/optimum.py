"""The time and memory of the certified optimum."""

import time

import numpy as np
from common import cvxpy_step_seconds, peak_megabytes

from noma_gym import baselines
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

SIZES = [(8, 6, 3000), (12, 10, 300), (19, 16, 20), (37, 30, 3)]


def main() -> None:
    step = cvxpy_step_seconds()
    print(f"cvxpy step {step * 1e3:.2f} ms")
    print("  N   M  draws    mean ms   worst ms  cvxpy steps  certified  bound/rate  process peak MB")
    for n_gbs, n_antennas, n_draws in SIZES:
        warm_up, *instances = make_scenario(n_gbs=n_gbs, n_antennas=n_antennas).draw(
            evaluation_keys(0, n_draws + 1)
        )
        baselines.find_optimum(warm_up)
        times, optima = [], []
        for instance in instances:
            start = time.perf_counter()
            optima.append(baselines.find_optimum(instance))
            times.append(time.perf_counter() - start)
        print(
            f"{n_gbs:3} {n_antennas:3} {n_draws:6} {np.mean(times) * 1e3:10.2f} {max(times) * 1e3:10.1f} "
            f"{np.mean(times) / step:12.2f} {np.mean([o.certified for o in optima]):10.1%} "
            f"{np.mean([o.upper_bound / o.sum_rate for o in optima]):11.2f} "
            f"{peak_megabytes():16.0f}"
        )


if __name__ == "__main__":
    main()
