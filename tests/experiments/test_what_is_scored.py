"""A score that is not of what the user would take it for has a note."""

import csv
import itertools
import logging
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import noma_agents
from noma_gym import baselines, solve, stack_instances
from noma_gym.experiments import as_policy, compare
from noma_gym.scenarios import make_scenario
from support.experiments import cli, folder  # noqa: F401

OFF = "off its training scenario"


def ones(observation):
    return [1] * 8


def scaled_rate(outcome, factor=2):
    return factor * outcome.sum_rate


def played(policy, **options):
    return compare({"mine": policy}, episodes=2, optimum=False, **options)


@pytest.fixture
def sites(tmp_path):
    places = np.random.default_rng(0).uniform((48.8, 2.3), (48.82, 2.32), (30, 2))
    path = tmp_path / "paris.csv"
    np.savetxt(path, places, delimiter=",", header="lat,lon", comments="")
    return path


def test_a_training_file_is_named_only_as_what_differs(sites, caplog):
    caplog.set_level(logging.INFO, "noma_gym")
    policy = as_policy(ones, "NomaUav-v0", sites=sites, propagation="uma-av", reward="minus_heuristic")
    played(policy)
    (note,) = caplog.messages
    assert f"sites is unset here, and {str(sites)!r} in training" in note
    assert "propagation is 'paper' here, and 'uma-av' in training" in note and "reward" not in note
    assert note.endswith(f"give just sites={str(sites)!r}, propagation='uma-av'.")

    caplog.clear()
    copied = sites.with_name("copy.csv")
    copied.write_bytes(sites.read_bytes())
    played(policy, **policy.training_options)
    played(policy, sites=copied, propagation="UMa-AV", power_dbm=33)
    played(policy, suite="paper")
    assert OFF not in caplog.text


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("NomaUav-v0", "power_dbm", 20),
        ("NomaUav-v0", "outer_gbs", 3),
        ("NomaUav-v0", "estimation_error_db", -10),
        ("NomaUav-v0", "cancellation_residual_db", -20),
        ("NomaUav-v0", "reward", partial(scaled_rate, factor=3)),
        ("NomaUavFlight-v0", "handover_cost_bps_hz", 3),
    ],
)
def test_an_option_is_named_whichever_side_has_it(name, option, value, caplog):
    task = {"n_slots": 2} if "Flight" in name else {}
    changed = task | {option: value}
    for trained, scored, count in [(changed, task, 1), (task, changed, 1), (changed, changed, 0)]:
        caplog.clear()
        played(as_policy(ones, name, **trained), **scored)
        assert caplog.text.count(f"{OFF}: {option} is ") == caplog.text.count(" in training") == count


def test_what_a_suite_a_file_or_another_task_sets_is_no_difference(blocked, caplog):
    played(as_policy(ones, "NomaUav-v0", suite="paper-13dbm", split="train"), power_dbm=13)
    played(as_policy(ones, "NomaUav-v0"), n_slots=2)
    played(as_policy(lambda observation: [1] * 5, "NomaUav-v0", **blocked), **blocked)
    played("builder-agent", power_dbm=20)
    played(noma_agents.SHIPPED / "builder.npz", power_dbm=20)
    assert OFF not in caplog.text


def test_a_run_gets_flags_from_the_command_and_one_note_from_a_sweep(cli, folder):  # noqa: F811
    (folder / "mine.npz").write_bytes((noma_agents.SHIPPED / "navigate.npz").read_bytes())
    command = "compare --policy mine.npz --episodes 1 --no-optimum"
    note = cli(command, "--mission-length-m", 100).err
    assert "--mission-length-m is 100.0 here, and 1000.0 in training" in note
    _, _, advice = note.strip().removesuffix(".").partition("give just ")
    followed = cli(f"{command} {advice}")
    assert followed.status == 0 and OFF not in followed.err

    (folder / "s.toml").write_text(
        "policies = ['my_models:ranked']\noptimum = false\nepisodes = 1\n[grid]\npower_dbm = [13, 23, 33]"
    )
    notes = cli("sweep s.toml --workers 1").err
    assert notes.count(OFF) == 1 and "power_dbm is 13.0 or 23.0 here, and 33.0 in training" in notes


@pytest.mark.parametrize(
    ("name", "options", "action"),
    [
        ("NomaUavEdit-v0", {}, 0),
        ("NomaUavBuild-v0", {}, 8),
        ("NomaUavNavigate-v0", {"association": "heuristic", "mission_length_m": 100}, 5),
        ("NomaUavNavigate-v0", {"mission_length_m": 100}, [5] + [1] * 8),
    ],
)
def test_masked_moves_are_counted_and_named(name, options, action, caplog):
    env = gym.make(name, split="test", **options)
    counts = [0, 0]
    for episode in range(2):
        env.reset()
        over = False
        while not over:
            counts[episode] += not env.unwrapped.action_masks()[np.ravel(action)[0]]
            over = env.step(action)[2]
    policy = as_policy(lambda observation: action, name, **options)
    result = played(policy, **policy.training_options)
    assert result.summary()["policies"]["mine"]["masked_moves"] == np.mean(counts) > 0
    assert "plays masked moves" in str(result) and "nulled" not in str(result)
    assert "deterministic=False" in caplog.text


def test_a_plain_policys_masked_moves_count_too_and_allowed_ones_do_not():
    assert "masked moves" in str(played(lambda situation: 5, mission_length_m=100))
    allowed = as_policy(lambda observation, action_masks: action_masks.argmax(), "NomaUavEdit-v0")
    assert "masked" not in str(played(allowed))


@pytest.fixture
def blocked(tmp_path):
    """Two of five GBSs have no path, so three antennas can send three streams where Theorem 1 has one."""
    channels = np.random.default_rng(0).normal(size=(2, 5, 3, 2)) @ [1, 1j]
    channels[:, 3:] = 0
    np.save(tmp_path / "blocked.npy", channels)
    path = str(tmp_path / "blocked.npy")
    return {"channels": path, "channels_axes": "draw,gbs,antenna", "channels_noise_dbm": 0}


def best_rate(draws, highest_label):
    every = list(itertools.product(range(highest_label + 1), repeat=3))
    return np.mean([max(solve(draw, [*labels, 0, 0]).sum_rate for labels in every) for draw in draws])


def test_an_optimum_beyond_the_labels_is_shown_with_the_best_within_them(blocked, cli, folder):  # noqa: F811
    draws = make_scenario(**blocked).draw([0, 1])
    for options, highest_label in [({}, 1), ({"max_streams": 2}, 2)]:
        result = compare("annealing", **blocked, **options)
        optimum = result.summary()["optimum"]
        assert optimum["mean_rate"] == pytest.approx(best_rate(draws, 3), rel=1e-4)
        within = optimum["within_labels"]["mean_rate"]
        assert within == pytest.approx(best_rate(draws, highest_label), rel=1e-4)
        assert f"{within:.2f}" in str(result) and "max_streams=3" in str(result)

    lines = [f"{name} = {value!r}" for name, value in blocked.items()]
    (folder / "s.toml").write_text("\n".join(["policies = ['greedy']", "[scenario]", *lines]))
    assert "max_streams=3" in cli("sweep s.toml --workers 1").err
    with open(folder / "s-results" / "summary.csv") as file:
        (row,) = csv.DictReader(file)
    assert float(row["best_within_labels"]) == pytest.approx(best_rate(draws, 1), rel=1e-4)


@pytest.mark.parametrize("model", [{}, {"estimation_error_db": -60}])
def test_max_streams_reaches_the_searching_policies_and_the_agent(blocked, model):
    policies = ["greedy", "local-search", "annealing", baselines.branch_and_bound, "agent"]
    result = compare(policies, max_streams=3, **blocked, **model)
    assert [run.assignments.max() for run in result.runs.values()] == [3] * 5
    assert "within_labels" not in result.summary()["optimum"]


def test_max_streams_neither_caps_the_optimum_nor_keeps_draws_apart(blocked):
    plain, raised = (make_scenario(**blocked, max_streams=limit).draw([0])[0] for limit in (None, 2))
    assert baselines.optimal(raised).max() == 3
    assert len(stack_instances([plain, raised])) == 2
