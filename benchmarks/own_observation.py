"""What an observation of one's own costs in Stable-Baselines3's batch, by `transform` and by `wrappers`."""

import time
from typing import Any

import gymnasium as gym
import numpy as np
from common import seconds_per_call

from noma_agents.vec_env import make_vec_env

N_ENVS = 256
IDS = ["NomaUav-v0", "NomaUavBuild-v0", "NomaUavEdit-v0", "NomaUavFlight-v0", "NomaUavNavigate-v0"]
WAYS: dict[str, dict[str, Any]] = {
    "plain": {},
    "transform": {"transform": np.tanh},
    "wrappers": {"wrappers": [lambda env: gym.wrappers.TransformObservation(env, np.tanh, None)]},
}


def step_seconds(env_id: str, options: dict[str, Any]) -> float:
    """The CPU time of one episode's step, with random actions on one thread."""
    envs = make_vec_env(env_id, N_ENVS, seed=0, n_threads=1, **options)
    batch_space = gym.vector.utils.batch_space(envs.action_space, N_ENVS)
    batch_space.seed(0)
    envs.reset()
    return seconds_per_call(lambda: envs.step(batch_space.sample()), 2.0, time.process_time) / N_ENVS


def main() -> None:
    print(f"{'us a step':20}", *(f"{way:>10}" for way in WAYS))
    for env_id in IDS:
        times = [f"{1e6 * step_seconds(env_id, options):10.1f}" for options in WAYS.values()]
        print(f"{env_id:20}", *times, flush=True)


if __name__ == "__main__":
    main()
