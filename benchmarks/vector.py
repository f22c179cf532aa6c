"""Episodes of the vector environment against cvxpy steps, and where the time goes."""

import itertools

import gymnasium as gym
import numpy as np
from common import cvxpy_step_seconds, seconds_per_call

from noma_gym import solve_batch
from noma_gym.envs.core.observer import Observer
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

N_ENVS = 1024
RNG = np.random.default_rng(0)
ACTIONS = {
    "4+4": RNG.permuted(np.tile([1, 2], (16, N_ENVS, 4)), axis=2),
    "uniform": RNG.integers(3, size=(16, N_ENVS, 8)),
}


def episode_seconds(actions: np.ndarray, mode: str, n_threads: int | None, **options: bool) -> float:
    envs = gym.make_vec("NomaUav-v0", N_ENVS, autoreset_mode=mode, n_threads=n_threads, **options)
    envs.reset(seed=0)
    upcoming = itertools.cycle(actions)

    def finish_episodes() -> None:
        chosen = next(upcoming)
        while True:  # under next-step autoreset, every second step only resets
            _, _, terminated, _, _ = envs.step(chosen)
            if terminated.all():
                return

    return seconds_per_call(finish_episodes, 2.0) / N_ENVS


def main() -> None:
    step = cvxpy_step_seconds()
    print(f"cvxpy step {step * 1e3:.2f} ms\nactions  autoreset  threads  us an episode  x cvxpy")
    for name, mode, n_threads in itertools.product(ACTIONS, ("NextStep", "SameStep"), (None, 1)):
        seconds = episode_seconds(ACTIONS[name], mode, n_threads)
        print(f"{name:8} {mode:10} {n_threads or 'all':>7} {seconds * 1e6:14.2f} {step / seconds:8.0f}")
    for n_threads in (None, 1):
        seconds = episode_seconds(ACTIONS["uniform"], "SameStep", n_threads, regret=True)
        print(
            f"{'uniform, with regret':19} {n_threads or 'all':>6} {seconds * 1e6:14.2f} {step / seconds:8.0f}"
        )
    scenario = make_scenario()
    keys = evaluation_keys(0, N_ENVS)
    rows = np.arange(N_ENVS)
    batch = scenario.draw(keys)
    observer = Observer(scenario, "features")
    stages = {
        "draw": lambda: scenario.draw(keys),
        "observation": lambda: observer.observe(batch, rows, 1),
        **{f"solve {name}": lambda a=a: solve_batch(batch, a[0], n_threads=1) for name, a in ACTIONS.items()},
    }
    print("\nOn one thread, us an episode")
    for name, stage in stages.items():
        print(f"{name:14} {seconds_per_call(stage) / N_ENVS * 1e6:6.2f}")


if __name__ == "__main__":
    main()
