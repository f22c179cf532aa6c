"""Agents' models are scored like any model."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from pettingzoo.utils import BaseParallelWrapper
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from noma_agents.vec_env import NativeVecEnv
from noma_gym.envs.core.game import MisfitError
from noma_gym.experiments import compare
from noma_gym.experiments.as_policy import weights_digest
from noma_gym.experiments.leaderboard import can_play
from noma_gym.experiments.suites import find_suite
from noma_gym.multi_agent import parallel_env, team_policy, vector_env
from noma_gym.scenarios import make_scenario
from support.experiments import cli, folder  # noqa: F401
from support.multi_agent import FLIGHT, SINGLE, by_agent, each_game

TEAMS = """
from functools import partial
from noma_gym.multi_agent import local_heuristic, parallel_env, team_policy

shared = team_policy(parallel_env(view="all").heuristic, "NomaUav-v0", view="all", n_gbs=8)
each = team_policy([lambda seen, label=1 + gbs // 4: label for gbs in range(8)], "NomaUav-v0")
rule = partial(local_heuristic, view="own")
"""
DRAW = make_scenario().draw([0])[0]


def untrained(seed=0, **options):
    return PPO("MlpPolicy", NativeVecEnv(vector_env(SINGLE, 2, **options)), n_steps=4, seed=seed)


@each_game
def test_a_team_that_sees_all_and_follows_the_rule_scores_as_the_heuristic(env_id, options, caplog):
    rule = parallel_env(env_id, view="all", **options).heuristic
    team = team_policy(rule, env_id, view="all", **options)
    runs = compare(
        {"team": team, "paper": "heuristic"}, episodes=2, optimum=False, **team.training_options
    ).runs
    assert np.array_equal(runs["team"].assignments, runs["paper"].assignments)
    assert np.array_equal(runs["team"].rates, runs["paper"].rates)
    assert "off its training scenario" not in caplog.text


def test_each_agent_has_its_own_model_and_its_own_memory():
    def counting(first):
        def act(observation, state, episode_start):
            assert episode_start[0] == (state is None)
            count = first if state is None else state + 1
            return count % 3, count

        return act

    models = dict(reversed(by_agent(map(counting, range(8))).items()))
    team = team_policy(models, FLIGHT, n_slots=3)
    played = (
        compare({"team": team}, flight=True, n_slots=3, episodes=2, optimum=False).runs["team"].assignments
    )
    assert (played == (np.arange(3)[:, None] + np.arange(8)) % 3).all()


def test_none_means_no_wrappers_as_it_does_for_one_model():
    team = team_policy(lambda observation: 2, "NomaUav-v0", wrappers=None)
    assert team(make_scenario().draw([0])[0]).tolist() == [2] * 8


def test_the_wrappers_of_the_training_are_played():
    class Swapped(BaseParallelWrapper):
        def step(self, actions):
            return super().step({agent: 2 - label for agent, label in actions.items()})

    assert team_policy(lambda seen: 0, SINGLE, [Swapped])(DRAW).tolist() == [2] * 8


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_a_trained_model_earns_in_compare_what_it_earns_in_the_batch(algorithm, caplog):
    view = {"view": "neighbours", "ranked": True}
    envs = VecNormalize(NativeVecEnv(vector_env(SINGLE, 4, power_dbm=23, **view)))
    model = algorithm("MlpPolicy", envs, n_steps=2, n_epochs=1, seed=0).learn(64)
    test = vector_env(SINGLE, 6, suite="paper-23dbm-v1", episodes=6, **view)
    labels, _ = model.predict(envs.normalize_obs(test.reset()[0]), deterministic=True)
    team = team_policy(model, SINGLE, **view)
    run = compare({"team": team}, suite="paper-23dbm-v1", episodes=6, optimum=False).runs["team"]
    assert len(set(labels)) > 1 and np.array_equal(run.assignments.ravel(), labels)
    assert run.rates == pytest.approx(test.step(labels)[1][::8])
    assert team.training_options == {"power_dbm": 23} and "training" not in caplog.text


def test_a_sweep_can_tell_when_one_agent_was_trained_anew():
    first, second = untrained(0), untrained(1)
    teams = [[first] * 8, [first] * 8, [first] * 7 + [second]]
    digests = [weights_digest(team_policy(models, SINGLE)) for models in teams]
    assert digests[0] == digests[1] != digests[2]


def test_a_misfit_is_named(caplog):
    model = untrained(view="neighbours", ranked=True)
    team = team_policy(model, SINGLE, view="neighbours")
    assert "ranked=True: tell team_policy" in caplog.text
    with pytest.raises(ValueError, match="spaces do not fit"):
        team(make_scenario(n_gbs=9).draw([0])[0])
    with pytest.raises(ValueError, match="Give team_policy the id, view"):
        team_policy(model, SINGLE)
    with pytest.raises(ValueError, match="lacks gbs_7"):
        team_policy([len] * 7, SINGLE)
    with pytest.raises(ValueError, match="must be NomaUav-v0 or"):
        team_policy(len, "NomaUavEdit-v0")
    with pytest.raises(ValueError, match="transform is not an option"):
        team_policy(len, SINGLE, transform=abs)
    with pytest.raises(TypeError, match="act must be"):
        team_policy("heuristic", SINGLE)
    with pytest.raises(ValueError, match="gbs_0 must"):
        team_policy(lambda seen: 5, SINGLE)(DRAW)


def test_commands_score_teams_by_name(cli, folder):  # noqa: F811
    (folder / "teams.py").write_text(TEAMS)
    names = ["teams:shared", "heuristic", "teams:each", "teams:rule"]
    flags = " ".join(f"--policy {name}" for name in names)
    scored = cli(f"compare --episodes 3 --json {flags}").json["policies"]
    shared, heuristic, each, rule = (scored[name]["mean_rate"] for name in names)
    assert shared == heuristic != each == rule

    (folder / "sweep.toml").write_text(
        f"policies = {json.dumps(names)}\nepisodes = 3\n[grid]\npower_dbm = [33]"
    )
    assert cli("sweep sweep.toml --out swept --workers 1").status == 0
    swept = pd.read_csv(folder / "swept" / "summary.csv", index_col="policy")
    assert swept["mean_rate"][names].tolist() == pytest.approx([shared, heuristic, each, rule])
    sys.modules.pop("teams", None)


def test_the_leaderboard_plays_a_team_where_it_fits(folder):  # noqa: F811
    (folder / "teams.py").write_text(TEAMS)
    for name in ("teams:shared", "teams:each"):
        fits = [can_play(name, find_suite(suite), MisfitError) for suite in ("paper", "medium-v1")]
        assert fits == [True, False]
    sys.modules.pop("teams", None)
