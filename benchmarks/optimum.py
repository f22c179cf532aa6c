"""The time and memory of the certified optimum, by size, occupancy and backhaul."""

import time

import numpy as np
from common import cvxpy_step_seconds, peak_megabytes

from noma_gym import baselines
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

# N, M, occupied share, backhaul, draws
CASES = [
    (8, 6, 1, False, 3000),
    (12, 10, 1, False, 300),
    (19, 16, 1, False, 10),
    (37, 30, 1, False, 2),
    (19, 8, 0.4, False, 100),
    *((37, 8, share, False, 100) for share in (1, 0.3, 0.15, 0)),
    *((61, 8, share, False, 50) for share in (1, 0.2, 0.1, 0)),
    *((37, 12, share, False, 10) for share in (1, 0.55, 0.4, 0.25, 0)),
    (19, 8, 0.4, True, 30),
    (37, 8, 0.4, True, 10),
    (61, 8, 0.3, True, 3),
]


def main() -> None:
    step = cvxpy_step_seconds()
    print(f"cvxpy step {step * 1e3:.2f} ms")
    for n_gbs in (5, 24):  # loads both searches and the fallback
        baselines.find_optimum(make_scenario(n_gbs=n_gbs, n_antennas=4).draw([0])[0], max_sets=40)
    print(
        "  N   M occupied backhaul draws   mean ms median ms  worst ms "
        "cvxpy steps proved bound/rate joint/rate"
    )
    for n_gbs, n_antennas, share, backhaul, n_draws in CASES:
        scenario = make_scenario(
            n_gbs=n_gbs, n_antennas=n_antennas, occupied_share=share, cooperation=backhaul
        )
        times = []
        optima = []
        joint = []
        for instance in scenario.draw(evaluation_keys(0, n_draws)):
            start = time.perf_counter()
            optima.append(baselines.find_optimum(instance))
            times.append((time.perf_counter() - start) * 1e3)
            joint.append(baselines.bounds.joint_decoding_rate(instance) / optima[-1].sum_rate)
        print(
            f"{n_gbs:3} {n_antennas:3} {share:8.0%} {backhaul!s:>8} {n_draws:5} {np.mean(times):9.2f} "
            f"{np.median(times):9.2f} {max(times):9.1f} {np.mean(times) / 1e3 / step:11.2f} "
            f"{np.mean([o.certified for o in optima]):6.0%} "
            f"{np.mean([o.upper_bound / o.sum_rate for o in optima]):10.2f} {np.mean(joint):10.2f}",
            flush=True,
        )
    print(f"The process peaked at {peak_megabytes():.0f} MB.")


if __name__ == "__main__":
    main()
