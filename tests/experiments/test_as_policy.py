import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, TimeLimit, TransformAction

from noma_gym import baselines, count_solver_calls
from noma_gym.envs.builder import split_observation
from noma_gym.envs.flight import Slot
from noma_gym.envs.wrappers import RankByStrength, VectorRankByStrength
from noma_gym.experiments import as_policy, compare
from support.experiments import cli, folder  # noqa: F401


def halves(observation):
    return [1, 1, 1, 1, 2, 2, 2, 2]


def strongest_free(observation, action_masks):
    if action_masks[8]:
        return 8
    return np.where(action_masks[:8], split_observation(observation)[1][:, 4], -9).argmax()


def played(policy, **setting):
    return compare({"mine": policy}, optimum=False, **setting)


def own_rates(env, act, n_episodes):
    """Each episode's rewards, from a plain loop."""
    for _ in range(n_episodes):
        observation, _ = env.reset()
        rewards = []
        over = False
        while not over:
            observation, reward, over, _, _ = env.step(act(observation))
            rewards.append(reward)
        yield rewards


@pytest.mark.parametrize(
    ("name", "suite"), [("NomaUav-v0", "paper-33dbm-v1"), ("NomaUavFlight-v0", "flight-v1")]
)
def test_the_ranked_halves_get_exactly_the_heuristics_score(name, suite):
    result = played(as_policy(halves, name, wrappers=[RankByStrength]), suite=suite)
    assert result.runs["mine"].rates.tolist() == result.heuristic.rates.tolist()
    assert not result.runs["mine"].column("solver_calls").any()


@pytest.mark.parametrize("setting", [{"power_dbm": 20}, {"n_slots": 4, "estimation_error_db": -10}])
def test_the_caller_chooses_the_episodes_and_the_reward_is_the_rate(setting):
    result = played(
        as_policy(halves, "noma_gym:NomaUav-v0", ranked=True, reward="minus_optimum"), episodes=3, **setting
    )
    assert result.runs["mine"].rates.tolist() == result.heuristic.rates.tolist()
    assert not result.runs["mine"].column("solver_calls").any()


def test_a_builder_earns_its_own_returns_and_is_charged_for_its_look_ahead():
    env = gym.make("NomaUavBuild-v0", split="test", look_ahead=True)
    with count_solver_calls() as counter:
        returns = list(map(sum, own_rates(env, lambda x: strongest_free(x, env.unwrapped.action_masks()), 5)))
    run = played(as_policy(strongest_free, "NomaUavBuild-v0", look_ahead=True), episodes=5).runs["mine"]
    assert run.rates == pytest.approx(returns) and min(returns) > 0
    assert 0.8 * counter.calls < run.column("solver_calls").sum() < counter.calls


def test_wrappers_with_a_memory_see_the_whole_flight():
    def stacked(env):
        return FrameStackObservation(env, 3)

    def act(frames):
        return 1 + (np.abs(frames).sum(axis=0)[:8] * 1e3).astype(int) % 2

    rewards = own_rates(stacked(gym.make("NomaUavFlight-v0", split="test", n_slots=6)), act, 3)
    run = played(as_policy(act, "NomaUavFlight-v0", [stacked]), n_slots=6, episodes=3).runs["mine"]
    assert run.rates.tolist() == [np.mean(each) for each in rewards]


def test_a_wrapper_may_hold_an_action_for_several_slots():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    def every_second(slot):
        return slot.previous if slot.index % 2 else baselines.heuristic(slot)

    mine = as_policy(halves, "NomaUavFlight-v0", [Twice, RankByStrength])
    runs = compare([mine, every_second], n_slots=6, episodes=2, optimum=False).runs
    assert runs["halves"].rates.tolist() == runs["every_second"].rates.tolist()


def test_a_wrapper_that_draws_repeats():
    policy = as_policy(
        halves, "NomaUav-v0", [lambda env: TransformAction(env, lambda x: env.np_random.permutation(x), None)]
    )
    assert len({tuple(played(policy, episodes=4).runs["mine"].rates) for _ in range(2)}) == 1


def test_a_state_is_carried_through_an_episode_and_then_reset():
    seen = []

    def counting(observation, state, episode_start):
        seen.append((state, bool(episode_start[0])))
        return halves(observation), (state or 0) + 1

    policy = as_policy(counting, "NomaUavFlight-v0")
    played(policy, n_slots=3, episodes=2)
    assert seen == [(None, True), *[(None, True), (1, False), (2, False)] * 2]  # after one untimed call


def test_any_slot_gets_the_observation_that_the_environment_would_give():
    env = gym.make("NomaUavFlight-v0", n_slots=5)
    seen = []
    env.reset(seed=0)
    expected = [env.step(labels)[0] for labels in ([1] * 8, [2] * 8, halves(0))]
    policy = as_policy(lambda observation: seen.append(observation) or [0] * 8, "NomaUavFlight-v0")
    for index, previous in [(3, halves(0)), (1, [1] * 8), (2, [2] * 8)]:
        policy(Slot(env.unwrapped.flight, index, previous))
    np.testing.assert_equal(seen, [expected[2], expected[0], expected[1]])


def test_a_function_that_states_no_size_plays_any(caplog):
    def one_stream(observation, action_masks):
        return action_masks[:-1].argmax()

    policy = as_policy(one_stream, "NomaUavBuild-v0")
    for size in ({"n_gbs": 5, "n_antennas": 3}, {"n_gbs": 3, "n_antennas": 2}):
        runs = compare([policy, "single-stream"], episodes=2, optimum=False, **size).runs
        assert runs["one_stream"].rates.tolist() == runs["single-stream"].rates.tolist()
    assert "n_gbs=5, n_antennas=3" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "options", "setting", "complaint"),
    [
        ((halves, "NomaUav-v0"), {"n_gbs": 8}, {"suite": "medium"}, "spaces do not fit"),
        ((halves, "NomaUav-v0"), {"n_gbs": 8}, {"occupied_share": 0.5}, "spaces do not fit"),
        ((halves, "NomaUav-v0"), {}, {"suite": "medium"}, "does not fit the space"),
        ((halves, "NomaUavFlight-v0"), {}, {}, "plays flights only"),
        ((halves, "NomaUav-v1"), {}, {}, "unknown env_id .* NomaUav-v0"),
        ((halves, "NomaUav-v0", [VectorRankByStrength]), {}, {}, "wrap a single environment"),
        (
            (halves, "NomaUav-v0", [lambda env: TimeLimit(NormalizeObservation(env), 9)]),
            {},
            {},
            "statistics anew",
        ),
        (
            (halves, "NomaUavFlight-v0", [lambda env: TimeLimit(env, 2)]),
            {},
            {"n_slots": 3},
            "ended the episode",
        ),
        (("model.zip", "NomaUav-v0"), {}, {}, "act must be"),
    ],
)
def test_mistakes_are_named(arguments, options, setting, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        played(as_policy(*arguments, **options), episodes=1, **setting)


@pytest.mark.parametrize("act", [lambda obs: obs.reshape(8, -1), lambda x: x[:8], lambda x: x * 2.0])
def test_a_function_of_observations_is_pointed_to_as_policy(act):
    with pytest.raises(ValueError, match="as_policy"):
        played(act, episodes=1)


def test_it_plays_from_the_command_line_and_in_a_sweep(cli, folder):  # noqa: F811
    figures = cli("compare --episodes 3 --json --no-optimum --policy my_models:ranked").json["policies"]
    assert (
        figures["my_models:ranked"]["difference_from_heuristic"]
        == 0
        < figures["my_models:ranked"]["mean_rate"]
    )
    (folder / "s.toml").write_text(
        "policies = ['my_models:flying']\noptimum = false\nepisodes = 2\n[grid]\nn_slots = [2, 3]"
    )
    assert cli("sweep s.toml --workers 1").status == 0
    rows = np.genfromtxt(folder / "s-results" / "episodes.csv", delimiter=",", names=True)
    assert len(rows) == 4 and rows["rate"].tolist() == rows["heuristic_rate"].tolist()
