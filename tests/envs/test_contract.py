"""What every registered environment promises."""

import copy
import pickle
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import noma_gym  # noqa: F401

IDS = sorted(name for name in gym.registry if name.startswith("NomaUav"))
SHORT_MISSION = {"mission_length_m": 100, "deadline_slots": 3, "corridor_width_m": 100}
VARIANTS = [
    ("NomaUav-v0", {}),
    ("NomaUav-v0", {"observation": "channels", "regret": True, "reward": "minus_heuristic"}),
    ("NomaUav-v0", {"n_gbs": 1, "n_antennas": 1}),
    ("NomaUav-v0", {"n_gbs": 3, "n_antennas": 5, "propagation": "uma-av"}),
    ("NomaUav-v0", {"occupied_share": 0.6, "cooperation": True}),
    ("NomaUavBuild-v0", {}),
    ("NomaUavBuild-v0", {"look_ahead": True}),
    ("NomaUavEdit-v0", {}),
    ("NomaUavEdit-v0", {"occupied_share": 0.6, "cooperation": True, "patience": 2, "reward": "sparse"}),
    ("NomaUavFlight-v0", {"n_slots": 4}),
    ("NomaUavFlight-v0", {"n_slots": 1, "n_antennas": 1, "observation": "channels"}),
    ("NomaUavFlight-v0", {"n_slots": 4, "estimation_error_db": -20, "feedback_delay_slots": 1}),
    ("NomaUavFlight-v0", {"n_slots": 4, "occupied_share": 0.6, "cooperation": True, "propagation": "umi-av"}),
    ("NomaUavNavigate-v0", SHORT_MISSION),
    ("NomaUavNavigate-v0", SHORT_MISSION | {"association": "optimal", "energy_weight": 1}),
    ("NomaUavNavigate-v0", SHORT_MISSION | {"association": "random", "occupied_share": 0.6, "outer_gbs": 2}),
]
each_variant = pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
each_id = pytest.mark.parametrize("name", IDS)


def play(env, n_steps):
    space, steps = copy.deepcopy(env.action_space), []
    space.seed(0)
    for _ in range(n_steps):
        steps.append(env.step(space.sample()))
        if isinstance(env, gym.Env) and steps[-1][2]:
            steps.append(env.reset())
    return steps


def comparable(step):
    *arrays, info = step
    return arrays, info | {"final_obs": list(info.get("final_obs", ()))}


def test_every_id_has_a_variant():
    assert sorted({name for name, _ in VARIANTS}) == IDS


@each_variant
def test_both_checkers_pass_without_a_warning(name, options):
    sb3_checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(name, **options).unwrapped, skip_render_check=(name, options) != VARIANTS[0])
        sb3_checker.check_env(gym.make(name, **options))


@each_variant
def test_a_seed_repeats_and_copies_go_on_from_the_middle(name, options):
    env, twin, other = (gym.make(name, **options) for _ in range(3))
    np.testing.assert_equal(env.reset(seed=1), twin.reset(seed=1))
    assert not np.array_equal(other.reset(seed=2)[0], twin.reset(seed=1)[0])
    np.testing.assert_equal(play(env, 2), play(twin, 2))
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = play(env, 12)
    assert all(step[0] in env.observation_space for step in expected)
    for duplicate in copies:
        np.testing.assert_equal(play(duplicate, 12), expected)


@each_variant
def test_changing_what_was_returned_changes_nothing_inside(name, options):
    env, twin = gym.make(name, **options), gym.make(name, **options)
    results, _ = env.reset(seed=0), twin.reset(seed=0)
    for _ in range(6):
        for value in (results[0], *results[-1].values()):
            if isinstance(value, np.ndarray):
                value.fill(0)
        action = env.action_space.sample()
        results = env.step(action)
        np.testing.assert_equal(results, twin.step(action))
        if results[2]:
            results, _ = env.reset(), twin.reset()


@each_id
def test_it_runs_in_subprocesses(name):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    makers = [partial(gym.make, f"noma_gym:{name}", render_mode="rgb_array")] * 2
    records = []
    for envs in (vec_env.SubprocVecEnv(makers, "spawn"), vec_env.DummyVecEnv(makers)):
        envs.seed(3)
        actions = np.ones((2, *envs.action_space.shape), int)
        steps = [(envs.reset(), 0), *(envs.step(actions)[:2] for _ in range(3))]
        records.append([(observations, np.float32(rewards)) for observations, rewards in steps])
        envs.close()
    np.testing.assert_equal(*records)


@each_id
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_threads_and_copies_change_nothing(name, mode):
    options = {"NomaUavFlight-v0": {"n_slots": 3}, "NomaUavBuild-v0": {"look_ahead": True}}.get(name, {})
    options = SHORT_MISSION | {"association": "optimal"} if "Navigate" in name else options
    records = []
    for n_threads in (1, 3):
        envs = gym.make_vec(name, 600, n_threads=n_threads, autoreset_mode=mode, **options)
        steps = [envs.reset(seed=4), *play(envs, 2)]
        steps += play(envs if n_threads == 1 else pickle.loads(pickle.dumps(envs)), 3)
        assert all(step[0] in envs.observation_space for step in steps)
        records.append([comparable(step) for step in steps])
    np.testing.assert_equal(*records)


@each_id
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_of_one_equals_gymnasiums_own_vector_environment(name, mode):
    options = {"NomaUavFlight-v0": {"n_slots": 3}, "NomaUavNavigate-v0": SHORT_MISSION}.get(name, {})
    native = gym.make_vec(name, 1, autoreset_mode=mode, **options)
    plain = gym.make_vec(name, 1, "sync", {"autoreset_mode": mode}, **options)
    assert native.spec.vector_entry_point.endswith(type(native).__name__)
    pairs = [
        (native.reset(seed=5), plain.reset(seed=5)),
        *zip(play(native, 20), play(plain, 20), strict=True),
    ]
    for ours, theirs in pairs:
        (arrays, info), (expected, padded) = comparable(ours), comparable(theirs)
        np.testing.assert_equal((arrays, info), (expected, {name: padded[name] for name in info}))
        # Where a batch says nothing, a single environment gives zeros.
        assert not any(padded[name].any() for name in padded.keys() - info.keys() if name[0] != "_")


@each_variant
def test_every_reset_and_step_gives_the_same_info_keys_and_types(name, options):
    env = gym.make(name, **options)
    infos = [env.reset(seed=0, options={"minari_autoseed": False})[1], *(step[-1] for step in play(env, 20))]
    kinds = [{key: (type(x), np.shape(x), np.asarray(x).dtype) for key, x in info.items()} for info in infos]
    assert all(kind == kinds[0] for kind in kinds) and "sum_rate" in kinds[0]


@each_id
def test_reset_changes_options_that_leave_the_spaces_alone(name):
    env, twin = gym.make(name), gym.make(name, power_dbm=13, propagation="uma-av")
    np.testing.assert_equal(
        env.reset(seed=1, options={"power_dbm": 13, "propagation": "uma-av"}), twin.reset(seed=1)
    )
    for options, complaint in [
        ({"n_gbs": 9}, "observation_space would go from"),
        ({"power_dbm": "high"}, "power_dbm must be"),
        ({"power": 3}, "nearest valid one is 'power_dbm'"),
        ({"suite": "paper"}, "set when the environment is made"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            env.reset(options=options)
    np.testing.assert_equal(play(env, 12), play(twin, 12))  # the change lasts, and a refusal changes nothing
    assert env.unwrapped.scenario.config == twin.unwrapped.scenario.config
    for core in (env.unwrapped, gym.make_vec(name, 2)):
        with pytest.raises(AttributeError, match=r"reset\(options"):
            core.scenario = twin.unwrapped.scenario


@each_id
def test_mistakes_are_named(name):
    with pytest.raises(ValueError, match="nearest valid one is 'power_dbm'"):
        gym.make(name, power=33)
    with pytest.raises(ValueError, match="n_gbs must be a whole number from 1 to 256"):
        gym.make(name, n_gbs=10**9)
    with pytest.raises(ValueError, match=r"num_envs must|over the limit"):
        gym.make_vec(name, 10**9)
    with pytest.raises(ValueError, match="autoreset_mode must be"):
        gym.make_vec(name, 2, autoreset_mode="Never")
    with pytest.raises(ValueError, match="options must be a dict"):
        gym.make(name).reset(options=[1])
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(name, frameskip=1)
    assert not hasattr(gym.make(name).unwrapped, "instance")
    with pytest.raises(ResetNeeded):
        _ = gym.make(name).unwrapped.instance
    with pytest.raises(ResetNeeded):
        gym.make_vec(name, 2).step([0, 0])
