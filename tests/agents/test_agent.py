import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

import noma_agents
from noma_agents.archive import read_archive, write_archive
from noma_agents.loading import SHIPPED
from noma_gym import Instance, baselines, solve, solve_batch, stack_instances
from noma_gym.beamforming.counting import count_solver_calls
from noma_gym.experiments import compare
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support.solver import KINDS, awkward_instance, random_instance

MANUAL = Path(__file__).parents[2] / "docs" / "agent-results.md"
each_agent = pytest.mark.parametrize(
    "file", [SHIPPED / "agent.npz", SHIPPED / "builder.npz"], ids=lambda x: x.stem
)


def draws(count, **options):
    return make_scenario(**options).draw(evaluation_keys(7, count))


def rates(batch, policy):
    return solve_batch(batch, [policy(instance) for instance in batch], max_nodes=100).sum_rate


def documented_share(row, column):
    """From the table of results in docs/agent-results.md, in percent."""
    lines = [line for line in MANUAL.read_text(encoding="utf-8").splitlines() if line.startswith("| ")]
    rows = {cells[1]: cells for cells in ([cell.strip(" `") for cell in line.split("|")] for line in lines)}
    return float(rows[row][rows["draws"].index(column)].split()[0])


UMA = {"propagation": "uma-av"}
BACKHAUL = {"occupied_share": 0.4, "cooperation": True}
ROWS = {
    "paper-13dbm": ({"suite": "paper-13dbm"}, 1),
    "paper-33dbm": ({"suite": "paper-33dbm", "episodes": 200}, 1),
    "medium": ({"suite": "medium", "episodes": 100}, 1.5),
    "large": ({"suite": "large"}, 1.5),
    "huge": ({"suite": "huge"}, 3),
    "city-uma": ({"suite": "city-uma"}, 1.5),
    "city-backhaul": ({"suite": "city-backhaul", "episodes": 100}, 2),
    "12x8": ({"n_gbs": 12, "n_antennas": 8, "episodes": 100}, 2),
    "19x8 UMa-AV": ({"n_gbs": 19, "n_antennas": 8, "episodes": 100} | UMA, 2),
    "19x8 backhaul": ({"n_gbs": 19, "n_antennas": 8, "episodes": 30} | BACKHAUL, 2.5),
}


@pytest.mark.parametrize("row", ROWS)
def test_the_shipped_agents_earn_their_documented_shares(row):
    options, points = ROWS[row]
    names = ["agent", "builder-agent"] if "paper" in row or row == "medium" else ["agent"]
    runs = compare([*names, "optimal"], **options).runs
    for name in names:
        share = 100 * runs[name].rates.mean() / runs["optimal"].rates.mean()
        assert share == pytest.approx(documented_share(row, name), abs=points), name


@each_agent
def test_more_tries_never_do_worse(file):
    batch = draws(40, n_gbs=12, n_antennas=9)
    greedy, sampled = (rates(batch, noma_agents.load(file, best_of=k)) for k in (1, 16))
    assert sampled.mean() > 1.003 * greedy.mean()
    assert (sampled >= 0.97 * greedy).all()  # tries are ranked by estimated gains


def test_more_patience_finds_more():
    batch = draws(30, n_gbs=19, n_antennas=16)
    hasty, usual = (rates(batch, noma_agents.load(patience=k)).mean() for k in (2, None))
    assert usual > 1.05 * hasty


@each_agent
@pytest.mark.parametrize("size", [(1, 1), (5, 1), (3, 6), (30, 4)])
def test_any_size_gets_a_stream(size, file):
    instance = random_instance(0, *size)
    assert solve(instance, noma_agents.load(file, best_of=2)(instance), max_nodes=0).sum_rate > 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(2, 1), (4, 6), (7, 5), (16, 14)])
def test_awkward_channels_get_a_rate_if_there_is_one(kind, size):
    instance = awkward_instance(kind, 0, *size)
    found, plain = (
        solve(instance, x(instance), max_nodes=0) for x in (noma_agents.load(), baselines.single_stream)
    )
    assert found.sum_rate >= 0.8 * plain.sum_rate


@each_agent
def test_renumbering_the_gbss_renumbers_the_assignment(file):
    agent = noma_agents.load(file)
    order = np.random.default_rng(0).permutation(8)
    for instance in draws(20):
        shuffled = Instance(instance.channels[order], instance.noise[order], instance.power)
        np.testing.assert_array_equal(agent(shuffled), agent(instance)[order])


@each_agent
def test_a_batch_gets_the_same_answers_in_any_number_of_parts(monkeypatch, file):
    batch = draws(10)
    agent = noma_agents.load(file)
    monkeypatch.setattr("noma_agents.builder.agent._PAIRS_AT_ONCE", 3 * 64 * agent._PAIR_COST)
    np.testing.assert_array_equal(agent.assign(batch), [agent(instance) for instance in batch])


def test_a_draws_answer_does_not_depend_on_the_others_occupancy():
    mixed = [*draws(30, n_gbs=19, n_antennas=6), *draws(1, n_gbs=19, n_antennas=6, occupied_share=0.2)]
    agent = noma_agents.load()
    np.testing.assert_array_equal(agent.assign(stack_instances(mixed)), [agent(draw) for draw in mixed])


@each_agent
def test_sampling_repeats_and_its_look_ahead_is_counted(file):
    instance = draws(1, n_gbs=12, n_antennas=10)[0]
    calls = []
    for agent in (noma_agents.load(file), noma_agents.load(file, best_of=8)):
        with count_solver_calls() as counter:
            np.testing.assert_array_equal(agent(instance, rng=3), agent(instance, rng=3))
        calls.append(counter.calls / 2)
    assert 12 < calls[0] < calls[1]


@each_agent
def test_the_shipped_file_is_small_and_came_from_the_shipped_config(file):
    header, _ = read_archive(file, "agent")
    for name, table in tomllib.loads(file.with_suffix(".toml").read_text()).items():
        assert table.items() <= header["recipe"][name].items()
    assert header["update"] == header["recipe"]["training"]["updates"]
    assert file.stat().st_size < 2e6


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
            with archive.open("policy.pth" if kind == "sb3" else "score.npy", "w") as member:
                np.save(member, np.array([print], object))
    else:
        header |= {"version": {"format_version": 2}, "kind": {"kind": "other"}}.get(kind, {})
        weights |= {"shape": {"first": np.zeros(3)}, "nan": {"first": weights["first"] * np.nan}}.get(
            kind, {}
        )
        write_archive(path, "checkpoint" if kind == "checkpoint" else "agent", header, weights)


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("cut", "cut short"),
        ("plain", "no header"),
        ("sb3", "Stable-Baselines3 model"),
        ("pickle", "score.npy is not a whole array of float32"),
        ("version", "format version 2"),
        ("kind", "'other', is unknown"),
        ("shape", r"'first' has shape \(3,\)"),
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
    with pytest.raises(ValueError, match="patience must be"):
        noma_agents.load(patience=0)
    with pytest.raises(ValueError, match="build agent, which takes no patience"):
        noma_agents.load(SHIPPED / "builder.npz", patience=3)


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
    assert done.stderr.splitlines()[-1].endswith(
        'needs torch: in the checkout, pip install -c constraints.txt ".[agents]"'
    )
    assert list(tmp_path.iterdir()) == []
