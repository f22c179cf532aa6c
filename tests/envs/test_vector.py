"""The native vector environments and the wrappers, against Gymnasium's own vector environment."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from noma_gym import baselines, solve
from noma_gym.envs.wrappers import (
    BoxAction,
    MaskInObservation,
    RankByStrength,
    VectorBoxAction,
    VectorMaskInObservation,
    VectorRankByStrength,
)

OPTIONS = {
    "NomaUav-v0": {"reward": "minus_heuristic"},
    "NomaUavBuild-v0": {"look_ahead": True},
    "NomaUavFlight-v0": {"n_slots": 3, "feedback_delay_slots": 1},
}
each_id = pytest.mark.parametrize("name", OPTIONS)


def native_and_plain(name, mode, wrappers=()):
    plain = gym.make_vec(name, 4, "sync", {"autoreset_mode": mode}, list(wrappers), **OPTIONS[name])
    return gym.make_vec(name, 4, autoreset_mode=mode, **OPTIONS[name]), plain


@each_id
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_lists_of_seeds_and_partial_resets_play_as_single_environments_do(name, mode):
    native, plain = native_and_plain(name, mode)
    rng = np.random.default_rng(0)
    np.testing.assert_equal(native.reset(seed=[5, 1, 9, 2])[0], plain.reset(seed=[5, 1, 9, 2])[0])
    native.action_space.seed(0)
    for count in range(25):
        actions = native.action_space.sample()
        stepped = native.step(actions)
        np.testing.assert_equal(stepped[:4], plain.step(actions)[:4])  # all but `info`
        _, _, terminated, _, _ = stepped
        mask = (rng.random(4) < 0.2) | (terminated & (mode == "Disabled"))
        if mask.any():
            seeds = [count, None, None, 3]
            np.testing.assert_equal(
                *(x.reset(seed=seeds, options={"reset_mask": mask})[0] for x in (native, plain))
            )
        np.testing.assert_equal(native.call("action_masks"), plain.call("action_masks"))
        for ours, theirs in zip(native.get_attr("instance"), plain.get_attr("instance"), strict=True):
            np.testing.assert_equal(*((x.channels, getattr(x, "previous", 0)) for x in (ours, theirs)))


def test_one_seed_takes_over_from_a_list():
    envs, fresh = (gym.make_vec("NomaUav-v0", 2) for _ in range(2))
    envs.reset(seed=[1, 2])
    np.testing.assert_equal(envs.reset(seed=3), fresh.reset(seed=3))


def test_mistakes_are_named():
    envs = gym.make_vec("NomaUav-v0", 2, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        envs.reset(options={"reset_mask": [True, False]})
    envs.reset(seed=0)
    for arguments, complaint in [
        ({"seed": [1, 2, 3]}, "a list of 2"),
        ({"options": {"reset_mask": [0, 1]}}, "reset_mask must be"),
        ({"options": {"reset_mask": [True, False], "power_dbm": 3}}, "would change every row"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            envs.reset(**arguments)
    envs.step(envs.action_space.sample())
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step(envs.action_space.sample())


@each_id
def test_gymnasiums_statistics_hold_whole_returns_in_same_step_mode(name):
    envs = RecordEpisodeStatistics(native_and_plain(name, "SameStep")[0])
    envs.reset(seed=0)
    envs.action_space.seed(0)
    totals = np.zeros(4)
    logged = []
    for _ in range(30):
        _, rewards, ended, _, info = envs.step(envs.action_space.sample())
        totals += rewards
        if ended.any():
            np.testing.assert_allclose(info["episode"]["r"][ended], totals[ended])
            logged += totals[ended].tolist()
        totals[ended] = 0
    assert np.count_nonzero(logged[4:]) > 2


@each_id
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("inner", ["native", "sync"])
def test_the_batched_wrappers_equal_the_single_ones(name, mode, inner):
    native, sync = native_and_plain(name, mode)
    envs = VectorBoxAction(VectorMaskInObservation(sync if inner == "sync" else native))
    _, plain = native_and_plain(name, mode, [MaskInObservation, BoxAction])
    assert (envs.observation_space, envs.action_space) == (plain.observation_space, plain.action_space)
    np.testing.assert_equal(envs.reset(seed=[0, 1, 2, 3])[0], plain.reset(seed=[0, 1, 2, 3])[0])
    envs.action_space.seed(0)
    for count in range(24):
        actions = envs.action_space.sample()
        ours = envs.step(actions)
        theirs = plain.step(actions)
        np.testing.assert_equal(*((*x[:4], list(x[4].get("final_obs", ()))) for x in (ours, theirs)))
        assert ours[0] in envs.observation_space
        np.testing.assert_equal(ours[0]["action_mask"], envs.unwrapped.call("action_masks"))
        if count % 5 == 0:
            np.testing.assert_equal(
                *(x.reset(options={"reset_mask": np.arange(4) == 1})[0] for x in (envs, plain))
            )


def test_scores_choose_each_gbss_label():
    env = BoxAction(RankByStrength(gym.make("NomaUav-v0")))
    env.reset(seed=0)
    draw = env.unwrapped.instance
    assert (
        env.step(np.eye(3)[[1, 1, 1, 1, 2, 2, 2, 2]].ravel())[1]
        == solve(draw, baselines.heuristic(draw)).sum_rate
    )
    for scores, complaint in [(np.zeros(8), r"shape \(24,\)"), (np.full(24, np.nan), "finite")]:
        with pytest.raises(ValueError, match=complaint):
            env.step(scores)


def test_scores_never_choose_a_masked_action():
    env = BoxAction(MaskInObservation(gym.make("NomaUavBuild-v0"), keys=("obs", "mask")))
    env.reset(seed=0)
    steps = [env.step(np.linspace(-1, 1, 9)) for _ in range(5)]  # always prefers to close, then the last GBS
    first_observation, *_ = steps[0]
    _, _, terminated, _, last_info = steps[-1]
    assert first_observation["mask"].tolist() == [1] * 7 + [0, 0]
    assert terminated and last_info["assignment"].tolist() == [0, 0, 0, 0, 0, 1, 1, 1]


def test_wrappers_in_the_wrong_order_are_refused():
    with pytest.raises(TypeError, match="apply BoxAction last"):
        MaskInObservation(BoxAction(gym.make("NomaUav-v0")))
    with pytest.raises(ValueError, match="rank before"):
        VectorRankByStrength(VectorBoxAction(gym.make_vec("NomaUav-v0", 2)))
