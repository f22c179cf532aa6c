"""Compiles every kernel ahead of time, by playing a little of every task under every kind of scenario."""

import tempfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym.baselines.optimum import find_optimum
from noma_gym.beamforming.relaxation import relaxation_bound
from noma_gym.beamforming.roles import DECODES
from noma_gym.envs.editor import EditEpisodes, MoveScorer, moves_towards
from noma_gym.envs.editor.observation import N_FEATURES
from noma_gym.envs.registry import game_types
from noma_gym.experiments.compare import plan_comparison
from noma_gym.experiments.runs import Progress
from noma_gym.experiments.suites import SCORINGS, SWITCHES
from noma_gym.scenarios import make_scenario

_SMALL = {"n_gbs": 5, "n_antennas": 4}


def compile_kernels(progress: Progress = lambda label, done, total: None) -> None:
    """A kernel is compiled for the types that it is called with, so this calls them as users' work does."""
    with tempfile.TemporaryDirectory() as folder:
        sites = Path(folder, "sites.csv")
        sites.write_text("x,y\n" + "".join(f"{150 * (n % 3)},{160 * (n // 3)}\n" for n in range(9)))
        city = {"sites": sites, "propagation": "uma-av", "occupied_share": 0.6, "cooperation": True}
        jobs = [(name, options) for name in (*game_types(), *SCORINGS) for options in (_SMALL, _SMALL | city)]
        for done, (name, options) in enumerate(jobs):
            progress(name, done, len(jobs))
            if name in SCORINGS:
                plan_comparison(None, 1, 0, None, True, options | {x: x == name for x in SWITCHES}).play()
            else:
                _play(name, options)
    _solve()
    _play_out()


def _play(env_id: str, options: dict[str, Any]) -> None:
    own = game_types()[env_id].own_option_names()
    richer: dict[str, Any] = {
        name: x
        for name, x in {"observation": "channels", "regret": True, "look_ahead": True}.items()
        if name in own
    }
    for extra in ({}, richer):
        for env in (gym.make(env_id, **options, **extra), gym.make_vec(env_id, 2, **options, **extra)):
            env.reset(seed=0)
            env.action_space.seed(0)
            for _ in range(options["n_gbs"] + 1):
                ended = env.step(env.action_space.sample())[2]
                if ended is True:
                    env.reset()


def _solve() -> None:
    """Some kernels serve only hard cases: many GBSs, and a beam or an optimum that is not proved."""
    instance = make_scenario(n_gbs=24, n_antennas=6).draw([0])[0]
    relaxation_bound(instance.channels.copy(), instance.noise.copy(), np.full(24, DECODES, np.int8))
    find_optimum(instance, max_sets=8)


def _play_out() -> None:
    """The editor has two kernels for agents, which its environment never calls."""
    episodes = EditEpisodes(make_scenario(**_SMALL).draw([0]))
    episodes.play_out(MoveScorer(np.ones((N_FEATURES, 1)), np.ones((1, 1, 1)), np.ones((1, 1)), np.ones(1)))
    moves_towards(episodes.current, episodes.labels, 2)
