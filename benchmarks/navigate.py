"""Steps of missions against cvxpy steps, and the time of the clairvoyant optimum."""

import time

import gymnasium as gym
import numpy as np
from common import cvxpy_step_seconds, seconds_per_call

from noma_gym.baselines.navigate import find_best_path

N_ENVS = 512
N_SLOTS = 40  # a whole mission


def step_seconds(association: str | None, n_threads: int | None) -> float:
    """With random actions, and with each step's share of drawing the missions."""
    options = {"association": association, "n_threads": n_threads, "autoreset_mode": "SameStep"}
    envs = gym.make_vec("NomaUavNavigate-v0", N_ENVS, **options)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(N_SLOTS)]
    return seconds_per_call(lambda: [envs.step(chosen) for chosen in actions]) / N_ENVS / N_SLOTS


def main() -> None:
    step = cvxpy_step_seconds()
    print(f"cvxpy step {step * 1e3:.2f} ms\nassociation threads  us a step  x cvxpy")
    for association, n_threads in (("optimal", None), ("optimal", 1), ("heuristic", None), (None, None)):
        seconds = step_seconds(association, n_threads)
        print(f"{association!s:11} {n_threads or 'all':>7} {seconds * 1e6:10.1f} {step / seconds:8.0f}")
    env = gym.make("NomaUavNavigate-v0")
    times = []
    for seed in range(10):
        env.reset(seed=seed)
        start = time.perf_counter()
        certified = find_best_path(env.unwrapped.mission).certified
        times.append(time.perf_counter() - start if certified else np.nan)
    print(f"The oracle takes {np.mean(times):.2f} s a mission on one thread, and at most {max(times):.2f} s.")


if __name__ == "__main__":
    main()
