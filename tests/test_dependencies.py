"""One use of each core dependency that the other quick tests leave out. `make floors` runs these too."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from noma_gym import Instance, solve
from support.experiments import cli, folder  # noqa: F401


@pytest.mark.parametrize("method", ["sdr", "sca"])
def test_cvxpy_agrees_with_the_closed_form(method):
    solution = solve(Instance([[1, 0], [0, 1]], noise=1.0, power=2.0), [1, 1], method=method)
    assert solution.sum_rate == pytest.approx(1, abs=1e-2)


def test_the_command_line_helps_refuses_prints_and_draws(cli, folder):  # noqa: F811
    assert "--doppler" in cli("compare --help-all").out
    assert "'--episodes'" in cli("compare --episode 2").error
    result = cli("compare --episodes 2 --policy heuristic --layout map.png")
    assert "heuristic" in result.out and "" not in result.err.splitlines()
    assert (folder / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_frame_is_drawn():
    env = gym.make("NomaUav-v0", render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step([1, 1, 1, 1, 2, 2, 2, 2])
    assert not np.array_equal(before, env.render())


def test_without_pettingzoo_only_what_needs_it_is_refused():
    program = """
import sys
sys.modules["pettingzoo"] = None
from noma_gym.multi_agent import parallel_env, team_policy, vector_env
print(vector_env(n_games=2).reset(seed=0)[0].shape)
for make in (parallel_env, lambda: team_policy(len, "NomaUav-v0")):
    try:
        make()
    except ModuleNotFoundError as error:
        print(error)
"""
    shape, *errors = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()
    assert shape == "(16, 10)"
    assert [error.endswith('".[multi-agent]"') for error in errors] == [True, True]
