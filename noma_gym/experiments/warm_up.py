"""Compiles kernels ahead of time.

A kernel is compiled for the types that it is called with, so each *job* here calls some as users' work does.
Together they play a little of every task under every kind of scenario.
"""

import logging
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from noma_gym._kernels.helpers import Claimed, team
from noma_gym.baselines import annealing, branch_and_bound, find_optimum
from noma_gym.beamforming.group_gains import candidate_gains
from noma_gym.beamforming.relaxation import relaxation_bound
from noma_gym.beamforming.roles import DECODES
from noma_gym.envs.editor import EditEpisodes, moves_towards
from noma_gym.envs.registry import game_types
from noma_gym.experiments.compare import plan_comparison
from noma_gym.experiments.runs import Progress, no_progress
from noma_gym.experiments.suites import SCORINGS, SWITCHES
from noma_gym.instance import Instance, stack_instances
from noma_gym.scenarios import make_scenario

_SMALL_NETWORK: dict[str, Any] = {"n_gbs": 5, "n_antennas": 4}
_SHORT_EPISODES: dict[str, dict[str, Any]] = {  # by task; longer ones need no other kernels
    "flight": {"n_slots": 10},
    "navigate": {"mission_length_m": 150, "corridor_width_m": 100},
}
_OPTIONS_WITH_OWN_KERNELS = {"observation": "channels", "regret": True, "look_ahead": True}


def compile_kernels(progress: Progress = no_progress) -> None:
    """Do every job, with a helper on each other core."""
    team.expect(_jobs())
    team.waits = False
    try:
        _work_through(team.jobs, progress)
    finally:
        team.waits = True


def finish_expected_jobs() -> None:
    """Do now the jobs that the team expects, or wait for the helpers that are at them."""
    _work_through(team.jobs, no_progress)


def help_to_compile() -> None:
    """The program of a helper. Its arguments are its team's folder, and the names of the jobs."""
    folder, *names = sys.argv[1:]
    logging.disable(logging.WARNING)
    team.join(Path(folder))
    _work_through(names, no_progress)


def _work_through(names: Iterable[str], progress: Progress) -> None:
    """Do the jobs in turn. One that needs a kernel on which another process is working goes to the back."""
    jobs = _jobs()
    pending = list(names)
    n_jobs = len(pending)
    while pending:
        name = pending.pop(0)
        progress(name, n_jobs - len(pending) - 1, n_jobs)
        try:
            jobs[name]()
        except Claimed:
            pending.append(name)
            team.pause()


def _jobs() -> dict[str, Callable[[], object]]:
    """By name. The long ones come first, and need no draws, so that a helper starts on them at once."""
    draw = Instance(np.eye(3, 2) + 1j, noise=1.0, power=1.0)
    with_budget = Instance(draw.channels, noise=1.0, power=1.0, user_power=0.5, loss_budget_bps_hz=1)
    idle = Instance(draw.channels, noise=1.0, power=1.0, occupied=np.zeros(3, bool))
    jobs: dict[str, Callable[[], object]] = {
        # With NOMA the search starts from a solved assignment, so its kernel would wait for the solver's.
        "search on subsets": partial(find_optimum, idle, noma=False),
        "solver": partial(candidate_gains, draw, [[1, 1, 0]]),
        "optimum": partial(find_optimum, draw),
        "agent": partial(_call_editor_kernels, draw),
        "search on labels": partial(branch_and_bound, draw),
        "loss budget": partial(find_optimum, with_budget),
        "annealing": partial(annealing, draw),
    }
    for name in (*game_types(), *SCORINGS):
        jobs[name] = partial(
            _on_every_scenario, _compare_baselines if name in SCORINGS else _play_environment, name
        )
    return jobs | {"hard cases": _solve_hard_cases}


def _on_every_scenario(play: Callable[[str, dict[str, Any]], None], name: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sites = _write_sites(Path(folder))
        city = {"sites": sites, "propagation": "uma-av", "occupied_share": 0.6, "cooperation": True}
        for options in (_SMALL_NETWORK, _SMALL_NETWORK | city):
            play(name, options)


def _write_sites(folder: Path) -> Path:
    """A site list of three rows of three, in metres."""
    lines = [f"{150 * column},{160 * row}\n" for row in range(3) for column in range(3)]
    path = folder / "sites.csv"
    path.write_text("x,y\n" + "".join(lines))
    return path


def _compare_baselines(task: str, options: dict[str, Any]) -> None:
    switches = {name: name == task for name in SWITCHES}
    all_options = options | switches | _SHORT_EPISODES.get(task, {})
    plan_comparison(policies=None, options=all_options, episodes=1).play()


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
    """Some kernels serve only hard cases: many GBSs, and a beam or an optimum that is not proved."""
    instance = make_scenario(n_gbs=24, n_antennas=22).draw([0])[0]
    all_decode = np.full(instance.n_gbs, DECODES, np.int8)
    relaxation_bound(instance.channels.copy(), instance.noise.copy(), all_decode)
    find_optimum(instance, max_sets=8)  # too few for a proof


def _call_editor_kernels(draw: Instance) -> None:
    """Beginning an episode compiles the editor's play. Its environment never calls `moves_towards`."""
    episodes = EditEpisodes(stack_instances([draw]))
    moves_towards(episodes.current, episodes.labels, n_streams=2)
