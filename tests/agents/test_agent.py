import json
import subprocess
import sys
import tomllib
import zipfile

import numpy as np
import pytest

import noma_agents
from noma_agents.archive import read_archive, write_archive
from noma_agents.loading import SHIPPED
from noma_gym import Instance, baselines, solve, solve_batch
from noma_gym.beamforming.counting import count_solver_calls
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support.solver import random_instance


def draws(count, **options):
    return make_scenario(**options).draw(evaluation_keys(7, count))


def rates(batch, policy):
    return solve_batch(batch, [policy(instance) for instance in batch], max_nodes=100).sum_rate


def test_the_shipped_agent_is_near_the_optimum_and_more_tries_bring_it_nearer():
    batch = draws(200)
    greedy, sampled = (rates(batch, noma_agents.load(best_of=k)) for k in (1, 16))
    optimum = rates(batch, baselines.optimal)
    assert greedy.mean() >= 0.95 * optimum.mean()
    assert sampled.mean() >= 0.985 * optimum.mean()
    assert (sampled >= greedy - 0.05).all()  # tries are ranked by estimated gains


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ({"n_gbs": 12, "n_antennas": 10}, 1.15),
        ({"n_gbs": 19, "n_antennas": 16}, 1.15),
        ({"power_dbm": 13}, 1),
        ({"power_dbm": 43}, 1),
        ({"occupied_share": 0.5, "cooperation": True}, 1),
    ],
    ids=str,
)
def test_the_same_weights_beat_the_heuristic_elsewhere(options, factor):
    batch = draws(25, **options)
    assert rates(batch, noma_agents.load()).mean() > factor * rates(batch, baselines.heuristic).mean()


@pytest.mark.parametrize("size", [(1, 1), (5, 1), (3, 6), (30, 4)])
def test_any_size_gets_a_stream(size):
    instance = random_instance(0, *size)
    assert solve(instance, noma_agents.load(best_of=2)(instance), max_nodes=0).sum_rate > 0


def test_renumbering_the_gbss_renumbers_the_assignment():
    agent, order = noma_agents.load(), np.random.default_rng(0).permutation(8)
    for instance in draws(20):
        shuffled = Instance(instance.channels[order], instance.noise[order], instance.power)
        np.testing.assert_array_equal(agent(shuffled), agent(instance)[order])


def test_a_batch_gets_the_same_answers_in_any_number_of_parts(monkeypatch):
    batch, agent = draws(10), noma_agents.load()
    monkeypatch.setattr("noma_agents.agent._PAIRS_AT_ONCE", 3 * 64)
    np.testing.assert_array_equal(agent.assign(batch), [agent(instance) for instance in batch])


def test_sampling_repeats_and_its_look_ahead_is_counted():
    instance, calls = draws(1, n_gbs=12, n_antennas=10)[0], []
    for agent in (noma_agents.load(), noma_agents.load(best_of=8)):
        with count_solver_calls() as counter:
            np.testing.assert_array_equal(agent(instance, rng=3), agent(instance, rng=3))
        calls.append(counter.calls / 2)
    assert 12 < calls[0] < calls[1]


def test_the_shipped_file_is_small_and_came_from_the_shipped_config():
    header, _ = read_archive(SHIPPED / "agent.npz", "agent")
    assert header["recipe"] == tomllib.loads((SHIPPED / "agent.toml").read_text()) | {"flight": None}
    assert header["update"] == header["recipe"]["training"]["updates"]
    assert (SHIPPED / "agent.npz").stat().st_size < 2e6


def write_misfit(path, kind):
    header, weights = read_archive(SHIPPED / "agent.npz", "agent")
    header.pop("format")
    if kind == "cut":
        path.write_bytes((SHIPPED / "agent.npz").read_bytes()[:5000])
    elif kind == "plain":
        np.savez(path, **weights)
    elif kind in ("sb3", "pickle"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("header.json", json.dumps(header | {"format": "noma_agents agent"}))
            with archive.open("policy.pth" if kind == "sb3" else "add.npy", "w") as member:
                np.save(member, np.array([print], object))
    else:
        header |= {"version": {"format_version": 2}, "kind": {"kind": "other"}}.get(kind, {})
        weights |= {"shape": {"add": np.zeros(3)}, "nan": {"add": weights["add"] * np.nan}}.get(kind, {})
        write_archive(path, "checkpoint" if kind == "checkpoint" else "agent", header, weights)


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("cut", "cut short"),
        ("plain", "no header"),
        ("sb3", "Stable-Baselines3 model"),
        ("pickle", "add.npy is not a whole array of float32"),
        ("version", "format version 2"),
        ("kind", "'other', is unknown"),
        ("shape", r"'add' has shape \(3,\)"),
        ("nan", "not finite"),
        ("checkpoint", "its format is 'noma_agents checkpoint'"),
    ],
)
def test_a_file_that_does_not_fit_says_why(tmp_path, kind, reason):
    write_misfit(tmp_path / "agent.npz", kind)
    with pytest.raises(ValueError, match=rf"agent\.npz.*{reason}"):
        noma_agents.load(tmp_path)


def test_bad_arguments_are_named(tmp_path):
    with pytest.raises(ValueError, match="not a run of noma-train"):
        noma_agents.load(tmp_path)
    with pytest.raises(ValueError, match="best_of must be"):
        noma_agents.load(best_of=0)


def test_without_torch_the_agent_plays_and_training_names_the_extra(tmp_path):
    program = """
import sys
sys.modules["torch"] = None
import noma_agents.cli, noma_gym.cli
noma_gym.cli.main(["compare", "--episodes", "2", "--policy", "agent", "--json"])
noma_agents.cli.main([])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=tmp_path)
    assert json.loads(done.stdout)["policies"]["agent"]["mean_rate"] > 0
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1] == 'error: noma-train needs torch: pip install "noma-gym[agents]"'
    assert list(tmp_path.iterdir()) == []
