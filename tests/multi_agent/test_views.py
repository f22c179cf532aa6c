"""What each view holds, and the heuristic that is computed from it."""

from dataclasses import replace

import numpy as np
import pytest

from noma_gym import Instance, baselines
from noma_gym.instance import as_batch
from noma_gym.multi_agent import local_heuristic, parallel_env
from noma_gym.scenarios.flight.slots import Slot
from support.multi_agent import FLIGHT, FOLLOWED, by_agent, each_game, each_view, stacked


def heard_by(gbs, instance, view):
    if view == "own":
        return {gbs}
    places_m = instance.geometry.gbs_m[:, :2]
    distances_m = np.linalg.norm(places_m - places_m[gbs], axis=1).round(3)
    return set(np.flatnonzero(distances_m <= sorted(distances_m)[:4][-1]).tolist())


def scrambled(batch, cells, rng):
    """The draws with all that belongs to `cells` and to the outer cells changed."""
    batch = batch.take(np.arange(len(batch)))
    shape = batch.channels[:, cells].shape
    batch.channels[:, cells] *= rng.normal(size=(*shape, 2)) @ [1, 1j] * 10
    batch.noise[:, cells] *= 3
    batch.user_power[:, cells] *= 2
    batch.occupied[:, cells] = True
    if batch.backhaul is not None:
        batch.backhaul[:, cells] = False
    if batch.estimated_channels is not None:
        batch.estimated_channels[:, cells] *= rng.normal(size=shape)
    if batch.outer is not None:
        batch.outer.channels[:] *= 5
    return batch


def with_others(env, cells, rng):
    """The environment's draw or slot, with other `cells`. In a flight they had other labels too."""
    game = env.single_env.game
    if not isinstance(env.instance, Slot):
        return scrambled(game.batch, cells, rng)[0]
    flight = env.single_env.flight
    estimates = None if flight.estimates is None else scrambled(flight.estimates, cells, rng)
    changed = replace(flight, truth=scrambled(flight.truth, cells, rng), estimates=estimates)
    labels = env.instance.last_action.copy()
    labels[cells] = 2
    return Slot(changed, env.instance.index, labels)


@each_game
@pytest.mark.parametrize(("view", "ranked"), [("own", False), ("neighbours", False), ("neighbours", True)])
def test_a_view_changes_with_the_cells_that_it_hears_and_no_others(env_id, options, view, ranked):
    rng = np.random.default_rng(0)
    env, probe = (parallel_env(env_id, view=view, ranked=ranked, **options) for _ in range(2))
    observations, _ = env.reset(seed=1)
    if env_id == FLIGHT:
        observations, *_ = env.step(dict.fromkeys(env.agents, 1))
    for gbs, agent in enumerate(env.agents):
        heard = heard_by(gbs, env.instance, view)
        unheard = sorted(set(range(env.num_agents)) - heard)
        seen, _ = probe.reset(options={"instance": with_others(env, unheard, rng)})
        assert np.array_equal(seen[agent], observations[agent])
        assert not unheard or not np.array_equal(probe.state(), env.state())
        for cell in heard:
            seen, _ = probe.reset(options={"instance": with_others(env, [cell], rng)})
            assert not np.array_equal(seen[agent], observations[agent])


@pytest.mark.parametrize("ranked", [False, True])
def test_the_entries_are_those_of_the_manual(ranked):
    env = parallel_env(view="all", ranked=ranked, occupied_share=0.5, cooperation=True)
    observations, _ = env.reset(seed=0)
    draw = env.instance
    reports = np.column_stack([np.log10(draw.power * draw.strengths), draw.occupied])
    units = draw.channels / np.linalg.norm(draw.channels, axis=1, keepdims=True)
    order = np.argsort(-draw.strengths) if ranked else np.arange(8)
    for gbs, seen in enumerate(observations.values()):
        others = np.arange(8) != gbs
        alignment = np.abs(units @ units[gbs].conj()) * others
        linked = draw.backhaul[gbs] | draw.backhaul[:, gbs]
        ahead = draw.strengths > draw.strengths[gbs]
        table = np.column_stack([np.ones(8), ~others, ahead, reports, alignment, linked])
        expected = np.concatenate([~others, reports[gbs], table[order].ravel()])
        own, state = np.split(seen, [len(expected)])
        assert own == pytest.approx(expected, abs=1e-5)
        assert np.array_equal(state[:32], env.state()[:32].reshape(8, 4)[order].ravel())
        assert ranked or np.array_equal(state, env.state())


def test_a_newcomer_takes_over_an_agent_and_has_no_role_yet():
    env = parallel_env(FLIGHT, **FOLLOWED)
    env.reset(seed=0)
    observations, _, _, _, infos = env.step(dict.fromkeys(env.agents, 2))
    is_new = infos["gbs_0"]["new_gbs"]
    last_labels = stacked(observations)[:, 12:15].argmax(axis=1)
    assert is_new.any() and np.array_equal(last_labels, np.where(is_new, 0, 2))


@each_game
@each_view
def test_the_rule_needs_only_an_agents_observation(env_id, options, view):
    env = parallel_env(env_id, view=view, ranked=view == "all", **options)
    for seed in range(3):
        observations, _ = env.reset(seed=seed)
        while env.agents:
            labels = [env.heuristic(seen) for seen in observations.values()]
            assert labels == local_heuristic(env.instance, view).tolist()
            assert view != "all" or labels == baselines.heuristic(env.instance).tolist()
            observations, *_ = env.step(by_agent(labels))


@pytest.mark.parametrize("ranked", [False, True])
@pytest.mark.parametrize(("n_gbs", "n_antennas"), [(8, 6), (7, 6), (4, 6), (9, 3)])
def test_with_all_in_view_it_is_the_heuristic_where_float32_cannot_tell(n_gbs, n_antennas, ranked):
    rng = np.random.default_rng(0)
    env = parallel_env(view="all", ranked=ranked, n_gbs=n_gbs, n_antennas=n_antennas, max_streams=n_gbs)
    amplitudes = [0, 1e-12, 1, 1, 1 + 1e-12, 1 + 2e-12, 1e9, 1e9 + 1]
    for _ in range(40):
        channels = rng.choice(amplitudes, (n_gbs, 1)) * rng.choice([1, -1, 1j], (n_gbs, n_antennas))
        draw = Instance(channels, noise=1.0, power=1.0, occupied=rng.random(n_gbs) < rng.random())
        observations, _ = env.reset(options={"instance": draw})
        expected = baselines.heuristic(draw).tolist()
        assert [env.heuristic(seen) for seen in observations.values()] == expected
        assert local_heuristic(draw, "all").tolist() == expected


@pytest.mark.parametrize("share", [1, 0.5])
def test_a_gbs_plays_the_heuristic_of_a_network_whose_unheard_cells_are_like_its_own(share):
    env = parallel_env(occupied_share=share)
    for seed in range(10):
        env.reset(seed=seed)
        draw = env.instance
        for view in ("own", "neighbours"):
            for gbs, label in enumerate(local_heuristic(draw, view)):
                unheard = sorted(set(range(8)) - heard_by(gbs, draw, view))
                believed = as_batch(draw).take([0])
                believed.channels[0, unheard] = draw.channels[gbs]
                believed.noise[0, unheard] = draw.noise[gbs]
                believed.occupied[0, unheard] = True
                assert label == baselines.heuristic(believed[0])[gbs]


def test_more_neighbours_than_there_are_is_everyone():
    env = parallel_env(view="neighbours", n_neighbours=50, ranked=True)
    observations, _ = env.reset(seed=0)
    assert np.array_equal(local_heuristic(env.instance, "neighbours", 50), baselines.heuristic(env.instance))
    with pytest.raises(ValueError, match="ranked=True hides"):
        env.heuristic(observations["gbs_0"])
