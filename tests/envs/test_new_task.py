"""A task needs its own folder and one line of registration, and nothing else."""

import json
import subprocess
import sys

import pytest

TASK = """
from dataclasses import dataclass
from noma_gym.envs.core.single import SingleEnv
from noma_gym.envs.core.suites import Suite
from noma_gym.envs.core.vector import NativeVectorEnv
from noma_gym.envs.one_shot.game import OneShotGame
from noma_gym.scenarios import ScenarioConfig
from noma_gym.toolkit import Options, option

@dataclass(frozen=True, kw_only=True)
class TollConfig(Options):
    toll_charge: float = option(1.0, "Charged for each episode.", 0, 10)

class TollGame(OneShotGame):
    configs = ScenarioConfig, TollConfig
    suites = (Suite("toll-v1", series="toll-v1", episodes=3, options={"toll_charge": 2.0}),)

    def __init__(self, toll_charge=TollConfig.toll_charge, **options):
        super().__init__(**options)
        self.toll = TollConfig(toll_charge=toll_charge).toll_charge

    def step(self, rows, actions):
        played = super().step(rows, actions)
        return played._replace(rewards=played.rewards - self.toll)

class TollEnv(SingleEnv):
    game_type = TollGame

class TollVectorEnv(NativeVectorEnv):
    game_type = TollGame
"""
SCORING = """
from noma_gym.envs.core.scoring import Score, Scoring
from toll import TollGame

class TollScoring(Scoring):
    game_type = TollGame
    name = "toll"
    rate_meaning = "net rate"
    optimum_name = "untolled"
    policies = {"silent": lambda instance: [0] * 8}
    default_policies = ("silent",)

    def figures(self, report):
        return {}

    def optimum(self, episode):
        return Score(rate=99.0, certified=False, upper_bound=99.0)
"""
PROGRAM = """
import sys
from noma_gym.envs.registry import register
register("Toll-v0", "toll", "TollScoring")

from noma_gym.cli import main
from noma_gym.experiments import as_policy
mine = as_policy(lambda observation: [0] * 8, "Toll-v0", suite="toll")
main(["compare", "--json", *sys.argv[1:]])
"""


@pytest.mark.parametrize(
    ("flags", "rate"), [("--toll-charge 5", -5), ("--toll", -1), ("--suite toll --policy __main__:mine", -2)]
)
def test_its_flags_suites_baselines_and_models_are_played_and_its_options_recorded(flags, rate, tmp_path):
    (tmp_path / "toll").mkdir()
    (tmp_path / "toll" / "__init__.py").write_text(TASK)
    (tmp_path / "toll" / "scoring.py").write_text(SCORING)
    command = [sys.executable, "-c", PROGRAM, "--episodes", "3", *flags.split()]
    summary = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert (summary["task"], next(iter(summary["policies"].values()))["mean_rate"]) == ("toll", rate)
    assert summary["scenario"]["toll_charge"] == -rate
