"""Stable-Baselines3 models get from `as_policy` what the library's own evaluation gives them on a suite."""

import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, FrameStackObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_masked
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from noma_agents.vec_env import NativeVecEnv, make_vec_env
from noma_gym.envs.wrappers import (
    BoxAction,
    MaskInObservation,
    RankByStrength,
    VectorBoxAction,
    VectorMaskInObservation,
    VectorRankByStrength,
)
from noma_gym.experiments import as_policy, compare
from support.experiments import cli, folder  # noqa: F401

BATCHED = {
    RankByStrength: VectorRankByStrength,
    BoxAction: VectorBoxAction,
    MaskInObservation: VectorMaskInObservation,
}
ON_POLICY = {"n_steps": 16, "batch_size": 32, "n_epochs": 1, "seed": 0}
OFF_POLICY = {"buffer_size": 64, "learning_starts": 24, "batch_size": 8, "seed": 0}


def envs_of(name, wrappers, **options):
    envs = gym.make_vec(name, 2, autoreset_mode="SameStep", **options)
    for wrapper in wrappers:
        envs = BATCHED[wrapper](envs)
    return VecMonitor(NativeVecEnv(envs))


def scores(policy, suite, episodes):
    return compare({"mine": policy}, suite=suite, episodes=episodes, optimum=False).runs["mine"].rates


@pytest.mark.parametrize(
    ("algorithm", "network", "name", "wrappers"),
    [
        (PPO, "MlpPolicy", "NomaUav-v0", [RankByStrength]),
        (PPO, "MlpPolicy", "NomaUavFlight-v0", [RankByStrength]),
        (RecurrentPPO, "MlpLstmPolicy", "NomaUavFlight-v0", []),
        (MaskablePPO, "MlpPolicy", "NomaUavBuild-v0", []),
        (MaskablePPO, "MultiInputPolicy", "NomaUav-v0", [MaskInObservation]),
        (SAC, "MlpPolicy", "NomaUav-v0", [RankByStrength, BoxAction]),
        (SAC, "MlpPolicy", "NomaUavBuild-v0", [BoxAction]),
        (SAC, "MlpPolicy", "NomaUavFlight-v0", [BoxAction]),
    ],
)
def test_both_ways_give_one_figure(algorithm, network, name, wrappers, tmp_path):
    suite, episodes, n_slots = ("flight", 4, 100) if "Flight" in name else ("paper", 20, 1)
    settings = OFF_POLICY if algorithm is SAC else ON_POLICY
    algorithm(network, envs_of(name, wrappers, suite=suite, split="train"), **settings).learn(32).save(
        tmp_path / "model"
    )
    model = algorithm.load(tmp_path / "model")
    evaluate = evaluate_masked if algorithm is MaskablePPO else evaluate_policy
    mean, spread = evaluate(model, envs_of(name, wrappers, suite=suite, episodes=episodes), episodes)
    rates = scores(as_policy(model, name, wrappers), suite, episodes)
    assert spread > 0
    assert [rates.mean(), rates.std()] == pytest.approx([mean / n_slots, spread / n_slots], abs=1e-5)


def test_statistics_come_from_the_model_an_object_or_a_file(tmp_path):
    model = PPO("MlpPolicy", VecNormalize(make_vec_env(n_envs=8)), **ON_POLICY).learn(128)
    model.get_vec_normalize_env().save(tmp_path / "statistics.pkl")
    model.save(tmp_path / "model")
    frozen = VecNormalize.load(
        tmp_path / "statistics.pkl", make_vec_env(n_envs=2, suite="paper", episodes=20)
    )
    frozen.training = False
    loaded = PPO.load(tmp_path / "model")
    mean, _ = evaluate_policy(loaded, frozen, 20)
    for act, statistics in [(model, None), (loaded.predict, frozen), (loaded, tmp_path / "statistics.pkl")]:
        policy = as_policy(act, "NomaUav-v0", vec_normalize=statistics)
        assert scores(policy, "paper", 20).mean() == pytest.approx(mean, abs=1e-5)
    assert abs(scores(as_policy(loaded, "NomaUav-v0"), "paper", 20).mean() - mean) > 0.01


def test_the_documented_stack_of_frames_is_sb3s():
    def stacked(env):
        return FlattenObservation(FrameStackObservation(env, 4, padding_type="zero"))

    envs = VecFrameStack(make_vec_env("NomaUavFlight-v0", 1, split="test", n_slots=6, episodes=3), 4)
    model = PPO("MlpPolicy", envs, **ON_POLICY | {"batch_size": 16})
    rates = compare(as_policy(model, "NomaUavFlight-v0", [stacked]), n_slots=6, episodes=3).runs["PPO"].rates
    assert rates.mean() == pytest.approx(evaluate_policy(model, envs, 3)[0] / 6, abs=1e-5)


def test_a_sweep_does_not_resume_with_other_weights(cli, folder):  # noqa: F811
    (folder / "my_models.py").write_text(
        "from stable_baselines3 import PPO\nfrom noma_gym.experiments import as_policy\n"
        "ppo = as_policy(PPO.load('ppo.zip'), 'NomaUav-v0')"
    )
    (folder / "s.toml").write_text("policies = ['my_models:ppo']\noptimum = false\nepisodes = 2")
    results = []
    for seed in (0, 0, 1):
        PPO("MlpPolicy", "NomaUav-v0", seed=seed).save("ppo.zip")
        sys.modules.pop("my_models", None)
        results.append(cli("sweep s.toml --workers 1"))
    assert "2 kept" in results[1].out and "the weights of a model" in results[2].error


def test_a_model_that_does_not_fit_or_is_not_wrapped_is_named(caplog):
    model = PPO("MlpPolicy", make_vec_env(n_envs=2, ranked=True), **ON_POLICY)
    for bare in (model, [model], {"mine": model.policy}, model.predict, lambda x: model.predict(x)[0]):
        with pytest.raises((TypeError, ValueError), match="as_policy"):
            compare(bare, episodes=1)
    for name, options in [
        ("NomaUavFlight-v0", {}),
        ("NomaUav-v0", {"n_antennas": 7}),
        ("NomaUav-v0", {"wrappers": BoxAction}),
    ]:
        with pytest.raises(ValueError, match="spaces do not fit"):
            as_policy(model, name, **options)
    with pytest.raises(ValueError, match="spaces do not fit"):
        compare(as_policy(model, "NomaUav-v0", ranked=True), suite="medium")
    assert "ranked=True" not in caplog.text
    rates = (
        compare(as_policy(model, "NomaUav-v0"), episodes=3, n_antennas=5).runs["PPO"].rates
    )  # equal spaces
    assert np.isfinite(rates).all() and "ranked=True" in caplog.text


@pytest.mark.parametrize("norm_obs", [True, False])
def test_frames_that_are_stacked_after_normalizing_get_sb3s_figure(norm_obs):
    def ranked_and_stacked(env):
        return FlattenObservation(FrameStackObservation(RankByStrength(env), 4, padding_type="zero"))

    flights = make_vec_env("NomaUavFlight-v0", 1, ranked=True, split="test", n_slots=6, episodes=3)
    normalized = VecNormalize(flights, norm_obs=norm_obs)
    envs = VecFrameStack(normalized, 4)
    model = PPO("MlpPolicy", envs, **ON_POLICY | {"batch_size": 16}).learn(16)
    normalized.training = False
    policy = as_policy(model, "NomaUavFlight-v0", [ranked_and_stacked])
    assert policy.training_options == {"flight": True, "n_slots": 6}  # from the model's own environment
    rates = compare(policy, n_slots=6, episodes=3, optimum=False).runs["PPO"].rates
    assert rates.mean() == pytest.approx(evaluate_policy(model, envs, 3)[0] / 6, abs=1e-5)


@pytest.mark.parametrize("normalizes", ["observations", "rewards", "nothing"])
@pytest.mark.parametrize(
    ("algorithm", "name"),
    [(PPO, "NomaUav-v0"), (PPO, "NomaUavEdit-v0"), (DQN, "NomaUavBuild-v0"), (DQN, "NomaUavNavigate-v0")],
)
def test_lost_statistics_get_a_note(algorithm, name, normalizes, tmp_path, caplog):
    options = {"association": "heuristic"} if "Navigate" in name else {}
    envs = make_vec_env(name, 2, **options)
    if normalizes != "nothing":
        envs = VecNormalize(envs, norm_obs=normalizes == "observations")
    model = algorithm("MlpPolicy", envs, **(ON_POLICY if algorithm is PPO else OFF_POLICY)).learn(16)
    model.save(tmp_path / "model")
    as_policy(model, name, **options)
    assert "VecNormalize" not in caplog.text
    as_policy(algorithm.load(tmp_path / "model"), name, **options)
    assert ("VecNormalize" in caplog.text) == (normalizes == "observations")
