"""`parallel_env` and `vector_env` are the single agent's game."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pettingzoo.test
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.utils import aec_to_parallel, parallel_to_aec
from pettingzoo.utils.wrappers import MultiEpisodeParallelEnv

from noma_gym import Instance
from noma_gym.experiments import compare
from noma_gym.multi_agent import parallel_env, vector_env
from support.multi_agent import FLIGHT, FOLLOWED, SINGLE, by_agent, each_game, each_view, stacked

HALVES = by_agent([1, 1, 1, 1, 2, 2, 2, 2])
UNPLACED = Instance(np.random.default_rng(0).normal(size=(8, 6, 2)) @ [1, 1j], noise=0.1, power=2.0)


def unplaced(rng, config):
    return UNPLACED


@pytest.mark.filterwarnings("error")
@each_view
@pytest.mark.parametrize(("env_id", "options"), [(SINGLE, {}), (FLIGHT, FOLLOWED)])
def test_pettingzoos_own_tests(env_id, options, view):
    make = partial(parallel_env, env_id, view=view, **options)
    pettingzoo.test.parallel_api_test(make())
    pettingzoo.test.parallel_seed_test(make)
    pettingzoo.test.api_test(parallel_to_aec(make()), num_cycles=10)
    pettingzoo.test.seed_test(lambda: parallel_to_aec(make()))
    pettingzoo.test.state_test(parallel_to_aec(make()), make())


@each_game
@pytest.mark.parametrize(("view", "ranked"), [("own", False), ("neighbours", True), ("all", True)])
def test_every_form_plays_the_single_agents_game(env_id, options, view, ranked):
    single = gym.make(env_id, **options)
    env = parallel_env(env_id, view=view, ranked=ranked, **options)
    envs = vector_env(env_id, 1, view=view, ranked=ranked, **options)
    single.action_space.seed(0)
    state, info = single.reset(seed=3)
    observations, infos = env.reset(seed=3)
    rows, _ = envs.reset(seed=[3])
    while True:
        assert np.array_equal(env.state(), state)
        assert all(data_equivalence(own, info, exact=True) for own in infos.values())
        assert all(env.observation_space(agent).contains(x) for agent, x in observations.items())
        assert np.array_equal(rows, stacked(observations))
        if not env.agents:
            break
        labels = single.action_space.sample()
        state, reward, terminated, _, info = single.step(labels)
        observations, rewards, terminations, truncations, infos = env.step(by_agent(labels))
        rows, row_rewards, ended, _, row_info = envs.step(labels)
        assert {*rewards.values(), *row_rewards} == {reward}
        assert {*terminations.values(), *ended} == {terminated} and not any(truncations.values())
        if terminated:
            rows = np.stack(row_info["final_obs"])


@pytest.mark.parametrize(("env_id", "options"), [(SINGLE, {}), (FLIGHT, FOLLOWED)])
def test_rows_go_game_by_game_through_restarts(env_id, options):
    envs = vector_env(env_id, 3, view="neighbours", **options)
    singles = [parallel_env(env_id, view="neighbours", **options) for _ in range(3)]
    envs.action_space.seed(0)
    envs.reset(seed=[0, 1, 2])
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    for _ in range(6):
        labels = envs.action_space.sample()
        rows, rewards, *_ = envs.step(labels)
        for game, env in enumerate(singles):
            own = slice(8 * game, 8 * game + 8)
            observations, expected, *_ = env.step(by_agent(labels[own]))
            if not env.agents:
                observations, _ = env.reset()
            assert np.array_equal(rows[own], stacked(observations))
            assert np.array_equal(rewards[own], stacked(expected))


def test_a_suite_is_played_in_order():
    env = parallel_env(view="all", suite="paper")
    rates = []
    for _ in range(5):
        observations, _ = env.reset()
        rates.append(env.step({agent: env.heuristic(x) for agent, x in observations.items()})[1]["gbs_0"])
    assert rates == pytest.approx(compare("heuristic", suite="paper", episodes=5).heuristic.rates)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_by_itself(duplicate):
    env = parallel_env(FLIGHT, view="neighbours", n_slots=3)
    duplicate(env).reset()
    env.reset(seed=0)
    env.step(HALVES)
    twin = duplicate(env)
    assert data_equivalence(env.step(HALVES), twin.step(HALVES), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)
    envs = vector_env(FLIGHT, 2, view="all", n_slots=3)
    envs.reset(seed=0)
    assert data_equivalence(duplicate(envs).step([1] * 16), envs.step([1] * 16), exact=True)


def test_conversions_and_wrappers_keep_the_rewards():
    env = parallel_env()
    env.reset(seed=0)
    first = env.step(HALVES)[1]

    in_turns = parallel_to_aec(parallel_env())
    in_turns.reset(seed=0)
    for agent in in_turns.agent_iter(8):
        in_turns.step(HALVES[agent])
    assert in_turns.rewards == first

    twice = MultiEpisodeParallelEnv(aec_to_parallel(in_turns), num_episodes=2)
    twice.reset(seed=0)
    assert twice.step(HALVES)[1] == first
    assert twice.agents and twice.step(HALVES)[1] != first
    assert not twice.agents


def test_a_time_limit_truncates_and_frames_are_the_single_agents():
    options = {"n_slots": 3, "max_episode_steps": 1, "render_mode": "rgb_array"}
    env = parallel_env(FLIGHT, **options)
    single = gym.make(FLIGHT, **options)
    env.reset(seed=0)
    single.reset(seed=0)
    single.step(list(HALVES.values()))
    _, _, terminations, truncations, _ = env.step(HALVES)
    assert all(truncations.values()) and not any(terminations.values()) and not env.agents
    assert np.array_equal(env.render(), single.render())
    env.close()
    single.close()


def test_a_reset_takes_the_games_options():
    env = parallel_env(view="all")
    loud, _ = env.reset(seed=0)
    options = {"power_dbm": 23, "view": "all"}
    quiet, _ = env.reset(seed=0, options=options)
    assert quiet["gbs_2"][8] == pytest.approx(loud["gbs_2"][8] - 1, abs=1e-5)  # log10 of its SINR
    assert options == {"power_dbm": 23, "view": "all"}
    env.reset(options={"instance": UNPLACED})
    assert np.array_equal(env.instance.channels, UNPLACED.channels)


def test_agents_share_no_memory():
    env = parallel_env()
    observations, infos = env.reset(seed=0)
    observations["gbs_0"][:] = 7
    infos["gbs_0"]["rates"][:] = 7
    env.state()[:] = 7
    assert 7 not in np.concatenate([observations["gbs_1"], infos["gbs_1"]["rates"], env.state()])


@pytest.mark.parametrize("make", [parallel_env, vector_env])
@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"env_id": "NomaUavBuild-v0"}, "must be NomaUav-v0 or NomaUavFlight-v0"),
        ({"env_id": "NomaUavNavigate-v0"}, "must be NomaUav-v0 or NomaUavFlight-v0"),
        ({"env_id": "CartPole-v1"}, "must be NomaUav-v0 or NomaUavFlight-v0"),
        ({"view": "local"}, "view must be"),
        ({"n_neighbours": 2}, "needs view='neighbours'"),
        ({"view": "neighbours", "n_neighbours": 0}, "n_neighbours must be"),
        ({"view": "neighbours", "generator": unplaced}, "needs the GBSs' positions"),
        ({"ranked": "yes"}, "ranked must be"),
        ({"n_slots": 3}, "belongs to NomaUavFlight-v0"),
    ],
)
def test_bad_options_are_refused_by_name(make, keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


def test_ranking_a_single_gbs_gets_a_note(caplog):
    parallel_env(view="neighbours", ranked=True)
    assert not caplog.text
    parallel_env(view="own", ranked=True)
    assert "ranked has no effect" in caplog.text


def test_bad_calls_are_refused_and_lose_nothing():
    env = parallel_env(view="neighbours")
    for call in (env.state, partial(env.step, HALVES)):
        with pytest.raises(ResetNeeded):
            call()
    env.reset(seed=0)
    for call, message in [
        (partial(env.step, [1] * 8), "must be a dict"),
        (partial(env.step, {"gbs_0": 1}), "lacks gbs_1"),
        (partial(env.step, HALVES | {"uav": 1}), "has 'uav'"),
        (partial(env.step, HALVES | {"gbs_5": 3}), "gbs_5 must"),
        (partial(env.step, HALVES | {"gbs_5": 1.5}), "gbs_5 must"),
        (partial(env.step, HALVES | {"gbs_5": [1, 2]}), "gbs_5 must"),
        (partial(env.step, HALVES | {"gbs_5": None}), "gbs_5 must"),
        (partial(env.reset, options={"view": "all"}), "view is set when"),
        (partial(env.reset, options={"power": 1}), "power"),
        (partial(env.heuristic, env.state()), "an agent's shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert env.step(HALVES | {"gbs_0": np.array([1.0])})[1]["gbs_0"] > 0
    with pytest.raises(ResetNeeded):
        env.step(HALVES)
    with pytest.raises(ValueError, match="needs the GBSs' positions"):
        env.reset(options={"instance": UNPLACED})


def test_the_batch_refuses_what_it_cannot_do():
    envs = vector_env(n_games=2)
    envs.reset()
    for call, message in [
        (partial(envs.step, np.ones((2, 8), int)), r"shape \(16,\)"),
        (partial(envs.reset, options={"reset_mask": np.ones(16, bool)}), "reset_mask"),
        (partial(vector_env, autoreset_mode="NextStep"), "autoreset_mode"),
        (partial(vector_env, n_games=1000, view="all", n_gbs=64), "n_games must be at most"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
