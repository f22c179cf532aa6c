"""Peak memory as the environments keep stepping."""

import itertools

import gymnasium as gym
import numpy as np
from common import in_fresh_process, peak_megabytes

N_ENVS = 1000
# The environment, how many at once, and the steps in all
RUNS = [("NomaUav-v0", N_ENVS, 10**7), ("NomaUav-v0", 1, 10**6), ("NomaUavFlight-v0", N_ENVS, 10**7)]


def peaks(name: str, n_envs: int, n_steps: int) -> list[float]:
    """After each tenth of the steps."""
    name = f"noma_gym:{name}"
    env = gym.make(name) if n_envs == 1 else gym.make_vec(name, n_envs, autoreset_mode="SameStep")
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(3, size=(64, *env.action_space.shape))
    upcoming = itertools.cycle(actions)
    found = []
    for _ in range(10):
        for _ in range(n_steps // n_envs // 10):
            env.step(next(upcoming))
            if n_envs == 1:
                env.reset()
        found.append(peak_megabytes())
    return found


def main() -> None:
    for name, n_envs, n_steps in RUNS:
        first, *_, last = in_fresh_process(peaks, name, n_envs, n_steps)
        growth = f"{first:.0f} MB after a tenth, {last:.0f} MB at the end: {last / first:.3f}x"
        print(f"{name}, {n_envs} at once, {n_steps:,} steps: {growth}", flush=True)


if __name__ == "__main__":
    main()
