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
from noma_gym.experiments.runs import Progress, no_progress
from noma_gym.experiments.suites import SCORINGS, SWITCHES
from noma_gym.scenarios import make_scenario

_SMALL_NETWORK: dict[str, Any] = {"n_gbs": 5, "n_antennas": 4}
_OPTIONS_WITH_OWN_KERNELS = {"observation": "channels", "regret": True, "look_ahead": True}


def compile_kernels(progress: Progress = no_progress) -> None:
    """A kernel is compiled for the types that it is called with, so this calls them as users' work does."""
    with tempfile.TemporaryDirectory() as folder:
        sites = _write_sites(Path(folder))
        city = {"sites": sites, "propagation": "uma-av", "occupied_share": 0.6, "cooperation": True}
        scenarios = [_SMALL_NETWORK, _SMALL_NETWORK | city]
        jobs = [(name, options) for name in (*game_types(), *SCORINGS) for options in scenarios]
        for done, (name, options) in enumerate(jobs):
            progress(name, done, len(jobs))
            if name in SCORINGS:
                _compare_baselines(name, options)
            else:
                _play_environment(name, options)
    _solve_hard_cases()
    _call_editor_kernels()


def _write_sites(folder: Path) -> Path:
    """A site list of three rows of three, in metres."""
    lines = [f"{150 * column},{160 * row}\n" for row in range(3) for column in range(3)]
    path = folder / "sites.csv"
    path.write_text("x,y\n" + "".join(lines))
    return path


def _compare_baselines(task: str, options: dict[str, Any]) -> None:
    switches = {name: name == task for name in SWITCHES}
    plan_comparison(policies=None, options=options | switches, episodes=1).play()


def _play_environment(env_id: str, options: dict[str, Any]) -> None:
    """Single and vector, each plain and with whichever richer options the task has."""
    task_option_names = game_types()[env_id].own_option_names()
    richer = {name: value for name, value in _OPTIONS_WITH_OWN_KERNELS.items() if name in task_option_names}
    n_steps = options["n_gbs"] + 1  # enough for a builder to end an episode
    for all_options in (options, options | richer):
        for env in (gym.make(env_id, **all_options), gym.make_vec(env_id, 2, **all_options)):
            env.reset(seed=0)
            env.action_space.seed(0)
            for _ in range(n_steps):
                _, _, terminated, _, _ = env.step(env.action_space.sample())
                if terminated is True:  # a vector environment gives an array, and resets itself
                    env.reset()


def _solve_hard_cases() -> None:
    """Some kernels serve only hard cases: many GBSs, a beam or an optimum that is not proved, a budget."""
    instance = make_scenario(n_gbs=24, n_antennas=6).draw([0])[0]
    all_decode = np.full(instance.n_gbs, DECODES, np.int8)
    relaxation_bound(instance.channels.copy(), instance.noise.copy(), all_decode)
    find_optimum(instance, max_sets=8)  # too few for a proof
    find_optimum(make_scenario(**_SMALL_NETWORK, loss_budget_bps_hz=1).draw([0])[0])


def _call_editor_kernels() -> None:
    """The editor has two kernels for agents, which its environment never calls."""
    episodes = EditEpisodes(make_scenario(**_SMALL_NETWORK).draw([0]))
    scorer = MoveScorer(
        first=np.ones((N_FEATURES, 1)), hidden=np.ones((1, 1, 1)), biases=np.ones((1, 1)), score=np.ones(1)
    )
    episodes.play_out(scorer)
    moves_towards(episodes.current, episodes.labels, n_streams=2)
