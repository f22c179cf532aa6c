"""The time and memory of a step and of each baseline as the network grows."""

import itertools
import time
from collections.abc import Callable

import gymnasium as gym
import numpy as np
from common import cvxpy_step_seconds, in_fresh_process, peak_megabytes

from noma_gym import baselines
from noma_gym.baselines.by_name import BASELINES

# N, M, draws
SIZES = [(8, 6, 200), (19, 16, 10), (37, 30, 4), (80, 64, 2)]
WARM_UPS = [(8, 6, 1), (14, 12, 1)]  # between them they load every kernel that is timed
HARD_DRAWS = 3


def measure(name: str, n_gbs: int, n_antennas: int, n_draws: int) -> tuple[float, float]:
    """The mean seconds and the process's peak memory. "step" plays the heuristic's assignment."""
    for size in WARM_UPS:
        mean_seconds(name, *size)
    return mean_seconds(name, n_gbs, n_antennas, n_draws), peak_megabytes()


def mean_seconds(name: str, n_gbs: int, n_antennas: int, n_draws: int) -> float:
    env = gym.make("NomaUav-v0", n_gbs=n_gbs, n_antennas=n_antennas)
    times = []
    for seed in range(n_draws):
        env.reset(seed=seed)
        draw = env.unwrapped.instance
        if name == "step":
            times.append(seconds(env.step, baselines.heuristic(draw)))
        else:
            times.append(seconds(BASELINES[name], draw))
    return float(np.mean(times))


def seconds(function: Callable, argument: object) -> float:
    start = time.perf_counter()
    function(argument)
    return time.perf_counter() - start


def slowest_step() -> tuple[float, str]:
    """At N = 80, over array sizes and actions, from many small groups to one that holds every GBS."""
    rng = np.random.default_rng(0)
    found = []
    for n_antennas, seed in itertools.product((4, 8, 16, 40, 64, 76, 80, 128), range(HARD_DRAWS)):
        env = gym.make("NomaUav-v0", n_gbs=80, n_antennas=n_antennas)
        env.reset(seed=seed)
        most = env.unwrapped.scenario.max_streams
        for n_streams in {min(count, most) for count in (1, 2, 3, 4, 6, 10, 80)}:
            action = 1 + rng.permutation(80) % n_streams
            found.append((seconds(env.step, action), f"M = {n_antennas}, {n_streams} streams"))
    return max(found)


def main() -> None:
    print(f"cvxpy step {cvxpy_step_seconds() * 1e3:.2f} ms\nms (peak MB of the process)")
    print(f"{'N, M':14}", *(f"{f'{n}, {m}':>18}" for n, m, _ in SIZES))
    for name in ("step", *BASELINES):
        results = (in_fresh_process(measure, name, *size) for size in SIZES)
        print(f"{name:14}", *(f"{mean * 1e3:12.2f} ({peak:3.0f})" for mean, peak in results), flush=True)
    print("slowest step at N = 80: {:.2f} s ({})".format(*slowest_step()))


if __name__ == "__main__":
    main()
