"""Trains the rows of docs/multi-agent.md on one thread, and scores them through `team_policy`."""

import argparse
import time
from functools import partial
from typing import Any

import torch
from reference_rows import PAPER, print_spread, score
from stable_baselines3 import PPO

from noma_agents.vec_env import NativeVecEnv
from noma_gym.multi_agent import local_heuristic, team_policy, vector_env
from noma_gym.multi_agent.hearing import VIEWS

ENV_ID = "NomaUav-v0"
N_GAMES = 128
STEPS = 1_800_000  # of agents, so a draw counts N times
SETTINGS = {
    "n_steps": 4,
    "batch_size": 1024,
    "n_epochs": 2,
    "learning_rate": lambda left: 3e-3 * left,
    "ent_coef": 0.01,
}


def view_options(view: str) -> dict[str, Any]:
    return {"view": view, "ranked": view != "own"}


def train(view: str, seed: int, steps: int) -> PPO:
    envs = vector_env(ENV_ID, N_GAMES, reward="minus_heuristic", n_threads=1, **view_options(view))
    return PPO("MlpPolicy", NativeVecEnv(envs), seed=seed, **SETTINGS).learn(steps)


def learned_row(view: str, seeds: list[int], steps: int) -> None:
    policies = {}
    for seed in seeds:
        label = f"PPO, {view}, seed {seed}"
        start = time.process_time()
        model = train(view, seed, steps)
        print(f"{label}: {model.num_timesteps:,} steps, {time.process_time() - start:.0f} CPU s", flush=True)
        policies[label] = team_policy(model, ENV_ID, **view_options(view))
    print_spread(f"PPO, {view}", score(policies, PAPER, episodes=None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--views", nargs="+", choices=VIEWS, default=VIEWS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--steps", type=int, default=STEPS)
    given = parser.parse_args()
    torch.set_num_threads(1)
    local = {f"local heuristic, {view}": partial(local_heuristic, view=view) for view in given.views}
    score(local | {"optimal": "optimal"}, PAPER, episodes=None)
    for view in given.views:
        learned_row(view, given.seeds, given.steps)


if __name__ == "__main__":
    main()
