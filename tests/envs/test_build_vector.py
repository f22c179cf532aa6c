import gymnasium as gym
import numpy as np
import pytest

from noma_gym import Instance, baselines, solve, solve_batch

ID = "noma_gym:NomaUavBuild-v0"


def sometimes_linked(rng, config):
    backhaul = np.eye(4, k=1, dtype=bool) if rng.random() < 0.2 else None
    return Instance(rng.normal(size=(4, 2)), 1.0, 5.0, occupied=[0, 1, 1, 1], backhaul=backhaul)


def sample(info, rng):
    """Mostly allowed actions."""
    return (info["action_mask"] + 1.1 * rng.random(info["action_mask"].shape)).argmax(axis=1)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "options", [{}, {"occupied_share": 0.5, "cooperation": True}, {"generator": sometimes_linked}]
)
def test_each_row_agrees_with_a_single_environment_through_restarts(mode, options):
    envs = gym.make_vec(ID, 3, autoreset_mode=mode, look_ahead=True, **options)
    rng = np.random.default_rng(0)
    singles = [gym.make(ID, look_ahead=True, **options) for _ in range(3)]
    observations, info = envs.reset(seed=0)
    waiting = np.zeros(3, bool)
    n_ended = 0
    for single, instance, observation in zip(singles, envs.instances, observations, strict=True):
        np.testing.assert_array_equal(single.reset(options={"instance": instance})[0], observation)
    for _ in range(40):
        actions = sample(info, rng)
        observations, rewards, terminated, truncated, info = envs.step(actions)
        assert observations in envs.observation_space
        assert not truncated.any()
        for row, single in enumerate(singles):
            reward = 0
            ended = False
            if not waiting[row]:
                observation, reward, ended, _, own = single.step(actions[row])
            assert (rewards[row], terminated[row]) == (pytest.approx(reward), ended)
            if ended:
                n_ended += 1
                last = info["final_info"] if mode == "SameStep" else info
                np.testing.assert_equal({name: last[name][row] for name in own}, own)
            if ended and mode == "SameStep":
                np.testing.assert_array_equal(info["final_obs"][row], observation)
            if waiting[row] or (ended and mode == "SameStep"):
                observation, own = single.reset(options={"instance": envs.instances[row]})
            np.testing.assert_array_equal(observations[row], observation)
            np.testing.assert_array_equal(envs.action_masks()[row], own["action_mask"])
        waiting = terminated & (mode == "NextStep")
    assert n_ended >= 9


def test_a_baseline_plays_given_instances_which_stay_unchanged():
    envs = gym.make_vec(ID, 6)
    given = envs.scenario.draw(np.arange(6))
    before = given.channels.copy()
    labels = [baselines.optimal(instance) for instance in given]
    envs.reset(seed=0, options={"instances": given})
    totals = np.zeros(6)
    over = np.zeros(6, bool)
    for _ in range(12):
        _, rewards, terminated, _, _ = envs.step(envs.action_towards(labels))
        totals = totals + rewards * ~over
        over = over | terminated
    np.testing.assert_allclose(totals, solve_batch(given, labels).sum_rate)
    np.testing.assert_array_equal(given.channels, before)
    assert solve(envs.instances[0], labels[0]).sum_rate != pytest.approx(totals[0])


@pytest.mark.parametrize("actions", [[0], [0, 9], [0, -1], [0, 0.5], [0, np.nan], ["a", "b"]])
def test_bad_actions_are_refused(actions):
    envs = gym.make_vec(ID, 2)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="actions must"):
        envs.step(actions)


def test_a_batch_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="num_envs must be a whole number from 1 to 512"):
        gym.make_vec(ID, 10**6, n_gbs=256)
