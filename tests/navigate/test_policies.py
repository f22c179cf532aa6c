import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest

from noma_gym import baselines, solve_batch
from noma_gym.baselines import navigate
from noma_gym.baselines.navigate.rate_map import mean_rate_map
from noma_gym.envs.navigate import Situation
from noma_gym.experiments import as_policy, compare
from support.experiments import cli, folder  # noqa: F401
from support.missions import EAST, TINY, box, fly, make, zone_file

SMALL = {"n_gbs": 4, "n_antennas": 3, "mission_length_m": 400, "corridor_width_m": 300}


def best_total(env):
    """Over every move, allowed or not, and every labelling, by playing copies of the environment."""
    labellings = np.array(list(itertools.product(range(env.game.max_streams + 1), repeat=3)))
    labels = labellings[solve_batch([env.instance] * len(labellings), labellings).sum_rate.argmax()]
    totals = {}
    for move in range(9):
        _, reward, done, _, info = (twin := copy.deepcopy(env)).step([move, *labels])
        if info["move"] not in totals:
            totals[info["move"]] = reward + (0 if done else best_total(twin))
    return max(totals.values())


@pytest.mark.parametrize("case", range(3))
def test_the_oracle_agrees_with_brute_force(case, tmp_path):
    zones = {"no_fly_zones": zone_file(tmp_path, [box(40, -10, 60, 10)]), "no_fly_unit": "m"}
    options = [
        {},
        {"energy_weight": 3, "occupied_share": 0.6, "cooperation": True},
        EAST | {"goal_x_m": 100} | zones,
    ]
    env = make(None, seed=case, **options[case] | TINY)
    best = navigate.find_best_path(env.mission)
    assert best.certified and best.total_reward == pytest.approx(total := best_total(env), rel=2e-6)
    assert total <= best.upper_bound
    _, rewards, infos = fly(env, lambda now: [best.moves[now.index], *best.assignments[now.index]])
    assert rewards.sum() == pytest.approx(total, rel=2e-6) and not any(info["replaced"] for info in infos)


def test_with_a_charge_for_outer_cells_the_oracle_claims_no_proof():
    env = make("optimal", **TINY, outer_gbs=5, outer_loss_weight=1)
    best = navigate.find_best_path(env.mission)
    assert not best.certified and best.upper_bound > 0 > best.total_reward  # silence would earn 0
    assert fly(env, lambda now: best.moves[now.index])[1].sum() == pytest.approx(best.total_reward, rel=1e-4)


def test_straight_keeps_an_even_pace():
    path = fly(make(**EAST, deadline_slots=18), navigate.straight)[0]
    assert not path[:, 1].any() and np.abs(path[:, 0] - np.linspace(0, 300, 19)).max() <= 25


def test_the_mean_map_is_the_mean_of_what_the_mission_meets():
    mission = make(**TINY | {"deadline_slots": 1000}).mission
    met = [baselines.find_optimum(Situation(mission, 4, slot)).sum_rate for slot in range(400)]
    assert mean_rate_map(mission, 2000)[4] == pytest.approx(np.mean(met), abs=4 * np.std(met) / 20)


def test_fly_hover_fly_hovers_at_one_good_place_and_the_whole_plan_does_no_worse_on_the_map():
    for seed in range(3):
        totals = []
        for policy in (navigate.straight, navigate.fly_hover_fly, navigate.mean_map):
            env, places = make(seed=seed, **SMALL), []
            infos = fly(
                env, lambda now, policy=policy, places=places: places.append(now.place) or policy(now)
            )[2]
            totals.append(mean_rate_map(env.mission, 32)[places].sum())
            hovers = {place for place, info in zip(places, infos, strict=True) if info["move"] == 0}
            assert policy is not navigate.fly_hover_fly or len(hovers) <= 1
        assert totals[0] < totals[1] <= totals[2] + 1e-9


@pytest.mark.parametrize("policy", [navigate.greedy_move, navigate.planner])
@pytest.mark.parametrize("propagation", ["paper", "uma-av"])
def test_causal_baselines_use_only_what_is_observed(policy, propagation):
    env = make(**SMALL | {"mission_length_m": 900}, propagation=propagation)
    for _ in range(5):
        now, mission = env.instance, env.mission
        cells, strengths = mission.cells.copy(), mission.strengths.copy()
        cells["noise"][np.setdiff1d(np.arange(len(cells)), mission.seen[now.place])] = np.nan
        strengths[np.setdiff1d(np.arange(len(strengths)), mission.source.lattice.window(now.place, 3))] = (
            np.nan
        )
        blind = replace(
            mission, cells=cells, strengths=strengths, gains=mission.gains * np.nan, fading_key=1, memo={}
        )
        np.testing.assert_array_equal((hidden := Situation(blind, now.place, now.index)).view, now.view)
        move = policy(now, n_samples=4)
        assert policy(hidden, n_samples=4) == move
        env.step(move)


def test_the_baselines_rank_as_their_knowledge_does_and_none_makes_a_masked_move(tmp_path):
    zones = {"no_fly_zones": zone_file(tmp_path, [box(0, 0, 80, 80)]), "no_fly_unit": "m"}
    rates = {name: run.rates for name, run in compare(episodes=12, **SMALL, **zones).runs.items()}
    assert all((rates["clairvoyant"] >= own).all() for own in rates.values())
    means = [
        rates[name].mean() for name in ("heuristic", "straight", "greedy-move", "planner", "clairvoyant")
    ]
    assert means == sorted(means) and rates["mean-map"].mean() > means[2]
    for policy in (
        navigate.straight,
        navigate.fly_hover_fly,
        navigate.greedy_move,
        navigate.planner,
        navigate.mean_map,
    ):
        assert not any(info["replaced"] for info in fly(make(**SMALL, **zones), policy)[2])


@pytest.mark.parametrize("association", [None, "optimal", "heuristic"])
def test_a_model_is_scored_as_its_own_environment_pays_it(association):
    def act(observation):
        move = int(observation[17:66].argmax() % 9)
        return move if association else [move, 1, 1, 1, 1, 2, 2, 2, 2]

    env, totals = make(association, suite="navigate-v1"), []
    for seed in range(3):
        observation, total = env.reset(seed=seed)[0], 0
        for _ in range(40):
            observation, reward, *_ = env.step(act(observation))
            total += reward
        totals.append(total / 40)
    policy = as_policy(act, "NomaUavNavigate-v0", association=association)
    scored = compare({"mine": policy}, suite="navigate", episodes=3, optimum=False).runs["mine"]
    np.testing.assert_allclose(scored.rates, totals, rtol=1e-12)


def test_a_model_that_was_charged_for_outer_cells_is_scored():
    options = TINY | {"outer_gbs": 3, "outer_loss_weight": 1}
    policy = as_policy(lambda observation: 1, "NomaUavNavigate-v0", association="optimal", **options)
    runs = compare({"mine": policy, "ahead": lambda now: 1}, episodes=2, optimum=False, **options).runs
    np.testing.assert_allclose(runs["mine"].rates, runs["ahead"].rates)


def test_commands_and_sweeps_fly_missions(cli, folder):  # noqa: F811
    flags = (
        "--n-gbs 3 --n-antennas 2 --mission-length-m 100 --corridor-width-m 0 --deadline-slots 2 --episodes 2"
    )
    figures = cli(f"compare {flags} --policy straight --json").json["policies"]["straight"]
    assert figures["energy_kj"] == pytest.approx(2 * 5 * 0.126, abs=1e-3)  # two moves at 10 m/s
    assert figures["megabits_per_joule"] == pytest.approx(figures["mean_rate"] * 10 / 126, rel=1e-3)
    assert "Mbit/J" in cli(f"compare {flags} --layout map.png").out
    assert "plays missions only: add --navigate" in cli("compare --policy planner").error
    (folder / "sweep.toml").write_text(SWEEP)
    cli("sweep sweep.toml --workers 1")
    assert (folder / "sweep-results" / "summary.csv").read_text().count("planner") == 2


SWEEP = """
policies = ["planner"]
episodes = 2
[scenario]
n_gbs = 3
n_antennas = 2
mission_length_m = 100
[grid]
deadline_slots = [2, 4]
"""


def test_a_clairvoyant_that_is_not_proved_has_one_name_in_both_tables():
    table = str(compare(["clairvoyant"], episodes=1, outer_gbs=2, outer_loss_weight=1, **TINY))
    assert table.count("best found") == 2 and "clairvoyant" not in table
