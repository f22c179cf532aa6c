"""Trains the rows of docs/reference-rows.md on one thread, and scores them through `as_policy`."""

import argparse
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from plan_lead import follow_plan_lead
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from noma_agents.vec_env import make_vec_env
from noma_gym.baselines.by_name import Policy
from noma_gym.experiments import as_policy, compare
from noma_gym.experiments.statistics import mean_interval, ratio_interval

N_ENVS = 256
PAPER = "paper-33dbm-v1"


@dataclass(frozen=True, kw_only=True)
class Learner:
    """A stock algorithm with `MlpPolicy`. `options` go to the environment and `settings` to the algorithm."""

    algorithm: type[PPO] | type[MaskablePPO]
    env_id: str
    suite: str
    steps: int
    options: dict[str, Any]
    settings: dict[str, Any]
    scale_rewards: bool = True

    def train(self, seed: int, steps: int) -> PPO | MaskablePPO:
        envs = make_vec_env(self.env_id, N_ENVS, **self.options)
        if self.scale_rewards:
            envs = VecNormalize(envs, norm_obs=False)
        return self.algorithm("MlpPolicy", envs, seed=seed, **self.settings).learn(steps)


README = {"n_steps": 16, "batch_size": 512, "n_epochs": 4, "learning_rate": 1e-3, "ent_coef": 0.02}
FALLING = README | {"learning_rate": lambda left: 2e-3 * left}
# The settings of flights, and of the builder with look-ahead, are each the best of three trials of 150,000
# steps on validation draws. On flights, the default discount of 0.99 earned 2.1 bit/s/Hz, and 0.5 earned 3.7.
FLIGHT = FALLING | {"gamma": 0.5, "ent_coef": 0.005}
BUILD = FALLING | {"gamma": 1.0}
LEARNERS = {
    "ppo": Learner(
        algorithm=PPO,
        env_id="NomaUav-v0",
        suite=PAPER,
        steps=500_000,
        options={"ranked": True, "reward": "minus_heuristic"},
        settings=README,
        scale_rewards=False,
    ),
    "ppo-flight": Learner(
        algorithm=PPO,
        env_id="NomaUavFlight-v0",
        suite="flight-v1",
        steps=700_000,
        options={"ranked": True},
        settings=FLIGHT,
    ),
    "maskable": Learner(
        algorithm=MaskablePPO,
        env_id="NomaUavBuild-v0",
        suite=PAPER,
        steps=700_000,
        options={"look_ahead": False},
        settings=BUILD,
    ),
}
LEARNERS["maskable-look-ahead"] = replace(LEARNERS["maskable"], options={"look_ahead": True})
PLAN_LEAD_SUITES = [PAPER, "medium-v1", "large-v1"]
ROWS = [*LEARNERS, "plan-lead"]


def score(policies: dict[str, Policy], suite: str, episodes: int | None) -> np.ndarray:
    """Prints a line for each policy. Returns (policies, 3): rate, ratio to the heuristic, % of optimum."""
    result = compare(policies, suite=suite, episodes=episodes)
    figures = []
    for name, run in result.runs.items():
        rate = mean_interval(run.rates)
        ratio = ratio_interval(run.rates, result.heuristic.rates)
        share = ratio_interval(100 * run.rates, result.optimum.rates)
        figures.append([mean for mean, _ in (rate, ratio, share)])
        line = "rate {:.3f} ±{:.3f}, {:.3f} ±{:.3f} x heuristic, {:.2f} ±{:.2f}% of optimum"
        print(f"{name} on {suite}:", line.format(*rate, *ratio, *share), flush=True)
    return np.array(figures)


def learned_row(name: str, seeds: list[int], steps: int | None, episodes: int | None) -> None:
    learner = LEARNERS[name]
    policies = {}
    for seed in seeds:
        label = f"{name}, seed {seed}"
        start = time.process_time()
        model = learner.train(seed, steps or learner.steps)
        print(f"{label}: {model.num_timesteps:,} steps, {time.process_time() - start:.0f} CPU s", flush=True)
        policies[label] = as_policy(model, learner.env_id, **learner.options)
    print_spread(name, score(policies, learner.suite, episodes))


def print_spread(name: str, figures: np.ndarray) -> None:
    """Over the seeds, if there are several. `figures` has a row from `score` for each."""
    if len(figures) > 1:
        spread = np.column_stack([figures.mean(axis=0), figures.std(axis=0, ddof=1)])
        line = "rate {:.3f} ({:.3f}), {:.3f} ({:.3f}) x heuristic, {:.2f} ({:.2f})% of optimum"
        print(f"{name}, mean (standard deviation) over seeds:", line.format(*spread.ravel()), flush=True)


def plan_lead_row(episodes: int | None) -> None:
    for suite in PLAN_LEAD_SUITES:
        rule = as_policy(follow_plan_lead, "NomaUavBuild-v0", look_ahead=True, suite=suite)
        score({"plan-lead": rule}, suite, episodes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="row", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--steps", type=int, help="in place of each row's own count")
    parser.add_argument("--episodes", type=int, help="score on only the first of each suite, at least 2")
    given = parser.parse_args()
    if unknown := [name for name in given.rows if name not in ROWS]:
        parser.error(f"unknown row {unknown[0]!r}: choose from {', '.join(ROWS)}")
    if given.episodes is not None and given.episodes < 2:
        parser.error("an interval needs at least 2 episodes")
    torch.set_num_threads(1)
    for name in given.rows or ROWS:
        if name in LEARNERS:
            learned_row(name, given.seeds, given.steps, given.episodes)
        else:
            plan_lead_row(given.episodes)


if __name__ == "__main__":
    main()
