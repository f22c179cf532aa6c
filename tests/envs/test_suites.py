"""Environments that play a suite, its distribution, or fixed validation episodes."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from noma_gym import baselines
from noma_gym.envs.wrappers import RankByStrength, VectorRankByStrength
from noma_gym.experiments import compare

HALVES = [1, 1, 1, 1, 2, 2, 2, 2]
SUITES = [("NomaUav-v0", "paper-33dbm-v1"), ("NomaUavFlight-v0", "flight-v1")]


def heuristic_rates(**setting):
    return compare("heuristic", optimum=False, **setting).runs["heuristic"].rates


def mean_reward(env, **arguments):
    env.reset(**arguments)
    steps = [env.step(HALVES)]
    while not steps[-1][2]:
        steps.append(env.step(HALVES))
    return np.mean([step[1] for step in steps])


def first_noises(env, count):
    return [env.reset() and env.unwrapped.instance.noise[0] for _ in range(count)]


@pytest.mark.parametrize(("name", "suite"), SUITES)
def test_the_ranked_halves_get_exactly_the_heuristics_score_on_a_whole_suite(name, suite):
    expected, env = heuristic_rates(suite=suite).tolist(), RankByStrength(gym.make(name, suite=suite))
    assert [mean_reward(env) for _ in range(env.unwrapped.n_episodes + 1)] == [*expected, expected[0]]
    envs = VectorRankByStrength(gym.make_vec(name, 50, suite=suite, autoreset_mode="SameStep"))
    envs.reset(seed=3)
    n_slots = 100 if "Flight" in name else 1
    rewards = [envs.step([HALVES] * 50)[1] for _ in range(len(expected) // 50 * n_slots)]
    by_episode = np.reshape(rewards, (-1, n_slots, 50)).swapaxes(1, 2).reshape(-1, n_slots)
    assert [episode.mean() for episode in by_episode] == expected


def test_each_row_of_the_builder_keeps_to_its_own_episodes():
    envs = gym.make_vec("NomaUavBuild-v0", 3, suite="medium", episodes=12, autoreset_mode="SameStep")
    envs.reset()
    rates = [[], [], []]
    while min(map(len, rates)) < 4:
        plans = np.array([baselines.heuristic(draw) for draw in envs.instances])
        plans[0] = 0  # this row's episodes end at once, so it runs ahead
        _, _, ended, _, info = envs.step(envs.action_towards(plans))
        for row in np.flatnonzero(ended):
            rates[row].append(info["final_info"]["sum_rate"][row])
    expected = heuristic_rates(suite="medium", episodes=12)
    np.testing.assert_allclose(rates[1:], [expected[1::3], expected[2::3]])


def test_seeds_count_from_the_first():
    env, expected = (
        RankByStrength(gym.make("NomaUav-v0", suite="paper")),
        heuristic_rates(suite="paper", episodes=3),
    )
    assert [mean_reward(env, seed=seed) for seed in (40, 41, 42, 40, None)] == expected[
        [0, 1, 2, 0, 1]
    ].tolist()
    check_env(env.unwrapped, skip_render_check=True)


def test_a_batch_neither_repeats_nor_skips_episodes():
    expected = first_noises(gym.make("NomaUav-v0", suite="paper"), 12)
    envs = gym.make_vec("NomaUav-v0", 2, suite="paper", autoreset_mode="SameStep")
    seen = [envs.reset(seed=seed) and envs.instances.noise[:, 0] for seed in (10, 12, [14, 15], None)]
    for _ in range(2):  # TorchRL resets again after an automatic reset
        envs.step([HALVES] * 2)
        seen.append(envs.reset() and envs.instances.noise[:, 0])
    assert np.ravel(seen).tolist() == expected


def test_environments_that_do_not_share_the_episodes_get_a_note(caplog):
    for env in [gym.make("NomaUav-v0", suite="paper", power_dbm=33.0, n_gbs=8) for _ in range(2)]:
        first_noises(env, 2)
    assert not caplog.text
    envs = gym.make_vec("NomaUav-v0", 2, "sync", suite="paper")
    envs.reset(), envs.reset()
    assert "side by side" in caplog.text


def test_a_channel_file_has_as_many_test_episodes_as_in_compare(tmp_path):
    np.save(tmp_path / "h.npy", np.random.default_rng(0).normal(size=(20, 8, 6, 2)) @ [1, 1j])
    options = {"channels": tmp_path / "h.npy", "channels_snr_db": 10, "channels_test_share": 0.25}
    assert (
        gym.make("NomaUav-v0", split="test", **options).unwrapped.n_episodes
        == len(heuristic_rates(**options))
        == 5
    )


def test_training_and_validation_have_the_suites_scenario_but_none_of_its_draws():
    envs = {
        split: gym.make("NomaUav-v0", suite="large", split=split) for split in ("train", "validation", "test")
    }
    assert len({env.unwrapped.scenario.config for env in envs.values()}) == 1
    train, validation, test = (np.log(first_noises(env, 100)) for env in envs.values())
    assert validation[:50].tolist() == validation[50:].tolist() and len(set(train)) == 100
    for other in (train, validation):  # a suite's draws are rounded, so equality would be too weak
        assert not np.isclose(other[:50], test[:50], atol=1e-4, rtol=0).any()
    assert (
        np.log(first_noises(gym.make("NomaUavBuild-v0", suite="large", split="validation"), 5)).tolist()
        == validation[:5].tolist()
    )


def test_the_test_split_of_any_scenario_is_that_of_compare():
    env = RankByStrength(gym.make("NomaUav-v0", split="test", power_dbm=20))
    assert [mean_reward(env) for _ in range(3)] == heuristic_rates(episodes=3, power_dbm=20).tolist()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"suite": "flight"}, "belongs to NomaUavFlight-v0"),
        ({"suite": "papre"}, "nearest valid one is 'paper'"),
        ({"suite": "paper", "power_dbm": 20}, "leave out power_dbm"),
        ({"suite": "paper", "episodes": 1001}, "from 1 to 1000"),
        ({"split": "dev"}, "split must be"),
        ({"episodes": 5}, "episodes needs a suite"),
    ],
)
def test_mistakes_are_named(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        gym.make("NomaUav-v0", **options)


def test_a_suite_is_not_changed_at_reset_nor_shared_unevenly_in_silence(caplog):
    with pytest.raises(ValueError, match="a suite fixes its scenario"):
        gym.make("NomaUav-v0", suite="paper").reset(options={"power_dbm": 20})
    gym.make_vec("NomaUav-v0", 256, suite="paper")
    assert "cannot share 1000 episodes evenly" in caplog.text
