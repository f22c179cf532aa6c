"""`outer_gbs`: the cells that are drawn, the loss that is reported, and all that must not change."""

import math

import gymnasium as gym
import numpy as np
import pytest

import noma_gym
from noma_gym import Instance, baselines, solve, stack_instances
from noma_gym.experiments import as_policy, compare
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support.scenarios import distances, draws, write_sites

ONE_SHOT, BUILD, FLIGHT = "NomaUav-v0", "NomaUavBuild-v0", "NomaUavFlight-v0"
IDS = {ONE_SHOT: {}, BUILD: {}, FLIGHT: {"n_slots": 3}}
SMALL = {"n_gbs": 5, "n_antennas": 4}
CITY = {"propagation": "uma-av", "gbs_gain_for_users": True, "occupied_share": 0.6, "cooperation": True}
STRONGEST = CITY | {"gbs_choice": "strongest"}


@pytest.fixture
def sites(tmp_path):
    return write_sites(tmp_path, np.random.default_rng(0).uniform(0, 2000, (30, 2)))


def loss_by_hand(outer, beams):
    total = 0.0
    for k in np.flatnonzero(outer.occupied):
        leaked = sum(abs(np.vdot(outer.channels[k], beam)) ** 2 for beam in beams)
        user, rest = outer.user_power[k], outer.noise[k] - outer.user_power[k]
        total += math.log2(1 + user / rest) - math.log2(1 + user / (rest + leaked))
    return total


def loss_of(instance, labels):
    return loss_by_hand(instance.outer, solve(instance, labels).beamformers)


@pytest.mark.parametrize("propagation", ["paper", "uma-av", "rma-av", "umi-av"])
@pytest.mark.parametrize("on_sites", [False, True])
def test_outer_cells_are_the_next_cells_of_a_larger_network(propagation, on_sites, sites):
    options = {"propagation": propagation} | ({"sites": sites} if on_sites else {})
    outer, every = draws(5, outer_gbs=11, **options).outer, draws(5, n_gbs=30 if on_sites else 61, **options)
    np.testing.assert_array_equal(outer.channels, every.channels[:, 8:19])
    np.testing.assert_array_equal(outer.user_power, every.user_power[:, 8:19])
    np.testing.assert_allclose(outer.noise, every.noise[:, 8:19], rtol=1e-12)


def test_beside_the_strongest_they_are_the_next_strongest():
    options = {"propagation": "uma-av", "gbs_choice": "strongest", "gbs_gain_for_users": True}
    for draw, every in zip(draws(5, outer_gbs=11, **options), draws(5, n_gbs=19, **options), strict=True):
        left_out = np.flatnonzero(distances(every.geometry.gbs_m, draw.geometry.gbs_m).min(axis=1))
        order = distances(draw.outer.geometry.gbs_m, every.geometry.gbs_m).argmin(axis=1)
        np.testing.assert_array_equal(np.sort(order), left_out)
        np.testing.assert_array_equal(draw.outer.channels, every.channels[order])
        np.testing.assert_allclose(draw.outer.noise, every.noise[order], rtol=1e-12)


def test_in_a_flight_they_have_the_channels_of_a_larger_network():
    flights = []
    for size in ({"outer_gbs": 4}, {"n_gbs": 12}):
        env = gym.make(FLIGHT, propagation="umi-av", n_slots=9, **size)
        env.reset(seed=0)
        flights.append(env.unwrapped.flight.truth)
    np.testing.assert_array_equal(flights[0].outer.channels, flights[1].channels[:, 8:])


def test_they_are_occupied_at_the_share_of_the_others():
    outer = draws(400, outer_gbs=10, occupied_share=0.3).outer
    assert outer.occupied.mean() == pytest.approx(0.3, abs=0.025)
    np.testing.assert_array_equal(outer.user_power > 0, outer.occupied)


@pytest.mark.parametrize("options", [{}, CITY, STRONGEST])
@pytest.mark.parametrize("env_id", IDS)
def test_they_change_nothing_else_in_any_bit(env_id, options):
    def played(outer_gbs):
        envs = gym.make_vec(env_id, 3, outer_gbs=outer_gbs, **SMALL | IDS[env_id] | options)
        envs.action_space.seed(0)
        steps = [envs.reset(seed=0), *(envs.step(envs.action_space.sample()) for _ in range(12))]
        losses = [
            step[-1].pop(key, None) for step in steps for key in ("outer_rate_loss", "_outer_rate_loss")
        ]
        batch = envs.unwrapped.instances
        return (steps, batch.channels, batch.noise, batch.backhaul), [x for x in losses if x is not None]

    (plain, none), (beside, losses) = played(0), played(7)
    np.testing.assert_equal(beside, plain)
    assert losses and not none


@pytest.mark.parametrize("options", [{}, STRONGEST])
@pytest.mark.parametrize("env_id", IDS)
def test_a_single_environment_reports_the_loss_that_its_beams_cause(env_id, options):
    env = gym.make(env_id, outer_gbs=7, **SMALL | IDS[env_id] | options)
    _, first = env.reset(seed=1)
    core, over = env.unwrapped, False
    while not over:
        labels = baselines.greedy(instance := core.instance)
        _, _, over, _, info = env.step(core.action_towards(labels) if env_id == BUILD else labels)
        assert info.keys() == first.keys()
    assert first["outer_rate_loss"] == 0 < info["outer_rate_loss"]
    assert info["outer_rate_loss"] == pytest.approx(loss_of(instance, labels), rel=1e-6)


@pytest.mark.parametrize("env_id", IDS)
def test_rows_that_restart_alone_get_their_own_outer_cells(env_id):
    options = {"outer_gbs": 7} | SMALL | IDS[env_id]
    envs, env = gym.make_vec(env_id, 2, **options), gym.make(env_id, **options)
    envs.reset(seed=[0, 1])
    envs.reset(seed=[None, 5], options={"reset_mask": np.array([False, True])})
    env.reset(seed=5)
    instance, labels, ended = env.unwrapped.instance, np.array([[1] * 5, [1, 1, 1, 0, 0]]), [False, False]
    while not ended[1]:
        *_, ended, _, info = envs.step(envs.unwrapped.action_towards(labels) if env_id == BUILD else labels)
        ended = ended | (env_id == FLIGHT)
    assert info["outer_rate_loss"][1] == pytest.approx(loss_of(instance, labels[1]), rel=1e-6)


def test_beams_from_estimates_are_judged_on_the_true_outer_channels():
    env = gym.make(FLIGHT, outer_gbs=7, n_slots=3, estimation_error_db=-5, feedback_delay_slots=1, **SMALL)
    env.reset(seed=0)
    env.step([1] * 5)
    known, truth = env.unwrapped.instance, env.unwrapped.flight.truth[1]
    expected = loss_by_hand(truth.outer, solve(known, [1] * 5).beamformers)
    assert env.step([1] * 5)[4]["outer_rate_loss"] == pytest.approx(expected, rel=1e-6)
    env.reset(options={"instance": known})
    assert env.step([1] * 5)[4]["outer_rate_loss"] == pytest.approx(expected, rel=1e-6)


def test_a_user_s_instance_brings_its_own_outer_cells():
    outer = Instance([[1, 1], [5, 5]], noise=4, power=2, user_power=3, occupied=[True, False])
    bare, whole = Instance([[1, 0]], 1, 2), Instance([[1, 0]], 1, 2, outer=outer)
    env = gym.make(ONE_SHOT, n_gbs=1, n_antennas=2, outer_gbs=2)
    env.reset(options={"instance": whole})
    assert env.step([1])[4]["outer_rate_loss"] == pytest.approx(math.log2(4) - math.log2(2))
    with pytest.raises(ValueError, match=r"2 outer cells, but has 0: .* outer_gbs=0"):
        env.reset(options={"instance": bare})
    for given in (bare, whole):
        env.reset(options={"instance": given, "outer_gbs": 0})
        assert "outer_rate_loss" not in env.step([1])[4]
    assert stack_instances([whole, bare]).outer is None
    assert stack_instances([whole, whole]).outer.channels.shape == (2, 2, 2)


@pytest.mark.parametrize(
    ("outer", "message"),
    [
        (Instance([[1, 1, 1]], 4, 2, user_power=3), "same 2 antennas, got 3"),
        (Instance([[1, 1]], 4, 2), "outer must have user_power"),
        ([[1, 1]], "outer must be a noma_gym.Instance"),
    ],
)
def test_outer_cells_that_do_not_fit_are_refused(outer, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Instance([[1, 0]], 1, 2, outer=outer)


def test_too_many_outer_cells_are_refused(sites):
    with pytest.raises(ValueError, match=r"n_gbs is 8 and outer_gbs is 23, but .* only 30 distinct sites"):
        make_scenario(sites=sites, outer_gbs=23)
    with pytest.raises(ValueError, match="outer_gbs must be a whole number from 0 to 256"):
        make_scenario(outer_gbs=257)


@pytest.mark.parametrize("name", ["saved.npz", "saved.mat"])
@pytest.mark.parametrize("outer_gbs", [1, 7])
def test_saved_instances_keep_them(name, outer_gbs, tmp_path):
    batch = make_scenario(outer_gbs=outer_gbs, **CITY).draw(evaluation_keys(0, 600), n_threads=2)
    for item in (batch[599], batch):
        noma_gym.save(tmp_path / name, item)
        loaded = noma_gym.load(tmp_path / name).outer
        for field in ("channels", "noise", "user_power", "occupied"):
            np.testing.assert_array_equal(getattr(loaded, field), getattr(item.outer, field), strict=True)
        np.testing.assert_array_equal(loaded.geometry.gbs_m, item.outer.geometry.gbs_m)
    assert make_scenario(channels=tmp_path / name).draw([0]).outer is None


def test_compare_gives_the_loss_of_policies_and_of_the_optimum():
    model = as_policy(lambda observation: [1] * 8, ONE_SHOT, outer_gbs=3, max_streams=4)
    comparison = compare({"model": model, "best": "optimal"}, episodes=4, outer_gbs=11)
    rows, table = comparison.rows(), str(comparison)
    for name, policy in (("model", lambda draw: [1] * 8), ("best", baselines.optimal)):
        expected = [loss_of(draw, policy(draw)) for draw in draws(4, outer_gbs=11)]
        figures = comparison.summary()["policies"][name]
        assert [x["outer_rate_loss"] for x in rows if x["policy"] == name] == pytest.approx(
            expected, rel=1e-6
        )
        assert figures["outer_rate_loss"] == pytest.approx(np.mean(expected), rel=1e-6)
        assert figures["outer_rate_loss_ci95"] == pytest.approx(
            3.182 * np.std(expected, ddof=1) / 2, rel=1e-3
        )
        assert f" {np.mean(expected):.2f} " in table
    assert "Outer:" in table and "outer" not in str(compare("heuristic", episodes=2)).lower()


def test_the_oracle_of_a_flight_has_a_loss_too():
    options = {"episodes": 2, "n_slots": 3, "outer_gbs": 5, "handover_cost_bps_hz": 0} | SMALL
    rows = compare(["optimal", "oracle"], **options).summary()["policies"]
    assert rows["oracle"]["outer_rate_loss"] == pytest.approx(rows["optimal"]["outer_rate_loss"], rel=1e-4)
