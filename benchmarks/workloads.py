"""Short, fixed pieces of the work that the other benchmarks time, for `side_by_side.py`.

They use public names only, so that any release can run them. As a program, this reads a workload's name from
each line of its input, runs it once, and prints the CPU seconds that it took. With --all-cores, vector
environments use every core, and the seconds are those on the clock.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import noma_gym
from noma_gym import baselines
from noma_gym.baselines import flight, navigate
from noma_gym.experiments import compare
from noma_gym.files.sites import read_sites
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

Work = Callable[[], object]

ALL_CORES = "--all-cores" in sys.argv
CITY = {"n_gbs": 37, "n_antennas": 8}
IDLE_AND_LINKED = {"occupied_share": 0.4, "cooperation": True}
STRONGEST = {"propagation": "uma-av", "gbs_choice": "strongest", "outer_gbs": 11}
IMPERFECT = {"estimation_error_db": -20, "feedback_delay_slots": 1}


def draws(count: int, **options: Any) -> list[noma_gym.Instance]:
    return list(make_scenario(**options).draw(evaluation_keys(0, count)))


def solving(policy: Callable, count: int, **options: Any) -> Work:
    problems = [(draw, policy(draw)) for draw in draws(count, **options)]
    return lambda: [noma_gym.solve(draw, labels) for draw, labels in problems]


def deciding(policy: Callable, count: int, **options: Any) -> Work:
    instances = draws(count, **options)
    return lambda: [policy(draw) for draw in instances]


def shipped_agent(file_name: str, count: int, **options: Any) -> Work:
    import noma_agents  # only these workloads need the extra

    return deciding(noma_agents.load(noma_agents.SHIPPED / file_name), count, **options)


def stepping(
    env_id: str, n_steps: int, n_envs: int | None = None, groups: list[int] | None = None, **options: Any
) -> Work:
    """Random actions, or shuffles of `groups`, from a seeded reset in one environment or in `n_envs`."""
    if n_envs is None:
        env = gym.make(env_id, **options)
    else:
        env = gym.make_vec(
            env_id, n_envs, autoreset_mode="SameStep", n_threads=None if ALL_CORES else 1, **options
        )
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(n_steps)]
    if groups is not None:
        actions = np.random.default_rng(0).permuted(np.broadcast_to(groups, np.shape(actions)), axis=-1)

    def play() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, _, _ = env.step(action)
            if n_envs is None and terminated:
                env.reset()

    return play


def on_episode(env_id: str, work: Callable[[Any], object], **options: Any) -> Work:
    """`work` on an environment that has just been reset."""
    env = gym.make(env_id, **options).unwrapped

    def run() -> None:
        env.reset(seed=0)
        work(env)

    return run


def drawing(count: int, **options: Any) -> Work:
    return partial(make_scenario(**options).draw, evaluation_keys(0, count))


@cache
def scratch_folder() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()


@cache
def site_list() -> Path:
    """20,000 sites in degrees, over the area of a large city."""
    rows = np.random.default_rng(0).uniform([48.6, 2.0, 10], [49.1, 2.7, 60], (20_000, 3))
    path = Path(scratch_folder().name, "sites.csv")
    np.savetxt(path, rows, fmt="%.6f,%.6f,%.1f", header="lat,lon,height", comments="")
    return path


WORKLOADS: dict[str, Callable[[], Work]] = {
    "solve, heuristic (8, 6)": partial(solving, baselines.heuristic, 2000),
    "solve, one stream (8, 6)": partial(solving, baselines.single_stream, 300),
    "solve, heuristic (37, 8)": partial(solving, baselines.heuristic, 6, **CITY),
    "optimum (8, 6)": partial(deciding, baselines.optimal, 150),
    "optimum (12, 10)": partial(deciding, baselines.optimal, 20, n_gbs=12, n_antennas=10),
    "optimum (19, 16)": partial(deciding, baselines.optimal, 1, n_gbs=19, n_antennas=16),
    "optimum (37, 8)": partial(deciding, baselines.optimal, 10, **CITY),
    "optimum (19, 8), backhaul": partial(
        deciding, baselines.optimal, 3, n_gbs=19, n_antennas=8, **IDLE_AND_LINKED
    ),
    "heuristic (8, 6)": partial(deciding, baselines.heuristic, 3000),
    "greedy (8, 6)": partial(deciding, baselines.greedy, 100),
    "local search (8, 6)": partial(deciding, baselines.local_search, 60),
    "annealing (8, 6)": partial(deciding, baselines.annealing, 40),
    "annealing (19, 16)": partial(deciding, baselines.annealing, 3, n_gbs=19, n_antennas=16),
    "agent (8, 6)": partial(shipped_agent, "agent.npz", 100),
    "agent (37, 8), backhaul": partial(shipped_agent, "agent.npz", 10, **CITY, **IDLE_AND_LINKED),
    "builder's agent (8, 6)": partial(shipped_agent, "builder.npz", 20),
    "draw, batch": partial(drawing, 20_000),
    "draw, strongest and outer cells": partial(drawing, 100, **STRONGEST),
    "draw, site list": lambda: drawing(2000, sites=site_list()),
    "reset and step": partial(stepping, "NomaUav-v0", 1000),
    "vector step": partial(stepping, "NomaUav-v0", 24, 1024),
    "vector step, groups of four": partial(stepping, "NomaUav-v0", 24, 1024, [1, 1, 1, 1, 2, 2, 2, 2]),
    "vector step, regret": partial(stepping, "NomaUav-v0", 2, 1024, regret=True),
    "builder step": partial(stepping, "NomaUavBuild-v0", 1000),
    "builder vector step, look-ahead": partial(stepping, "NomaUavBuild-v0", 12, 256, look_ahead=True),
    "editor step": partial(stepping, "NomaUavEdit-v0", 1000),
    "editor vector step": partial(stepping, "NomaUavEdit-v0", 12, 256),
    "flight step": partial(stepping, "NomaUavFlight-v0", 1000),
    "flight step, imperfect knowledge": partial(stepping, "NomaUavFlight-v0", 500, **IMPERFECT),
    "flight step, followed": partial(stepping, "NomaUavFlight-v0", 500, follow_uav=True),
    "flight vector step": partial(stepping, "NomaUavFlight-v0", 100, 64),
    "flight oracle": partial(
        on_episode, "NomaUavFlight-v0", lambda env: flight.find_flight_optimum(env.flight), n_slots=30
    ),
    "mission step": partial(stepping, "NomaUavNavigate-v0", 400),
    "mission vector step": partial(stepping, "NomaUavNavigate-v0", 40, 32, association="optimal"),
    "mission planner": partial(on_episode, "NomaUavNavigate-v0", lambda env: navigate.planner(env.instance)),
    "mission oracle": partial(
        on_episode,
        "NomaUavNavigate-v0",
        lambda env: navigate.find_best_path(env.mission),
        mission_length_m=500,
    ),
    "compare": lambda: partial(compare, episodes=20),
    "read a site list": lambda: partial(read_sites, site_list()),
    "frame": partial(on_episode, "NomaUav-v0", lambda env: env.render(), render_mode="rgb_array"),
}


@cache
def prepared(name: str) -> Work:
    """The workload, after a first run that loads its kernels."""
    work = WORKLOADS[name]()
    work()
    return work


if __name__ == "__main__":
    clock = time.perf_counter if ALL_CORES else time.process_time
    for line in sys.stdin:
        work = prepared(line.strip())
        start = clock()
        work()
        print(clock() - start, flush=True)
