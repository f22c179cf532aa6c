import json
import os
import shlex
import signal
import subprocess
import sys
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN

import noma_gym.cli
from noma_agents.agent import Agent
from noma_agents.archive import read_archive
from noma_agents.cli import _print_advice, main
from noma_agents.policy import EquivariantPolicy
from noma_agents.recipe import Recipe
from noma_agents.run_folder import claimed
from noma_gym.experiments import compare
from support.training import curves, in_a_fresh_folder  # noqa: F401

ID = "noma_gym:NomaUavBuild-v0"
TINY = (
    "--updates 24 --validate-every 4 --draws-per-update 4 --tries-per-draw 2 --validation-draws 5 --width 8"
)


def error_of(arguments, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(arguments.split())
    return capsys.readouterr().err.splitlines()[-1]


def test_brief_training_improves_the_policy_past_the_heuristic(capsys):
    flags = "--updates 20 --draws-per-update 16 --batch-size 128 --validation-draws 100 --out run"
    main(flags.split())
    first, last = curves("run")
    assert float(last["rate"]) > 1.15 * max(float(first["rate"]), float(last["heuristic_rate"]))
    assert "update 20/20" in capsys.readouterr().out
    played = compare(["run", "heuristic"], episodes=50, optimum=False).runs
    assert played["run"].rates.mean() > 1.15 * played["heuristic"].rates.mean()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_resumes_to_the_same_weights(stop):
    program = f"""
import os, signal, sys
from noma_agents import cli
from noma_agents.builder.trainer import BuildTrainer
signal.signal(signal.SIGINT, signal.default_int_handler)
update = BuildTrainer.update
def stopping(trainer, rng, progress):
    if progress > 0.4:
        os.kill(os.getpid(), signal.{stop})
    return update(trainer, rng, progress)
BuildTrainer.update = stopping
cli.main(sys.argv[1:])
"""
    done = subprocess.run([sys.executable, "-c", program, *TINY.split(), "--out", "cut"], capture_output=True)
    assert done.returncode == (130 if stop == "SIGINT" else -signal.SIGKILL)
    assert b"Traceback" not in done.stderr
    assert curves("cut")[-1]["update"] == "8"
    main(["--out", "cut"])
    main([*TINY.split(), "--out", "whole"])
    np.testing.assert_equal(*(read_archive(f"{run}/agent.npz", "agent")[1] for run in ("cut", "whole")))
    np.testing.assert_equal(*([row | {"cpu_seconds": 0} for row in curves(run)] for run in ("cut", "whole")))


def test_a_config_file_finds_its_sites_and_flags_override_it(tmp_path):
    (tmp_path / "city").mkdir()
    (tmp_path / "city/sites.csv").write_text(
        "x,y\n" + "".join(f"{300 * n},{n % 3 * 300}\n" for n in range(9))
    )
    (tmp_path / "city/run.toml").write_text(
        '[scenario]\nsites = "sites.csv"\noccupied_share = 0.5\ncooperation = true\n'
        '[training]\nupdates = 1000\nseed = 5\nother_sizes = "5x4:2"\n'
    )
    main([*TINY.split(), "--updates", "2", "--config", "city/run.toml", "--out", "run"])
    header, _ = read_archive("run/agent.npz", "agent")
    assert (header["update"], header["recipe"]["training"]["seed"]) == (2, 5)
    assert header["recipe"]["scenario"]["sites"] == str((tmp_path / "city/sites.csv").resolve())


def test_a_run_is_never_mixed_with_another_or_overwritten(tmp_path, capsys):
    main([*TINY.split(), "--updates", "1", "--out", "run"])
    before = (tmp_path / "run/agent.npz").read_bytes()
    assert "--n-gbs 8, not 9" in error_of("--out run --n-gbs 9", capsys)
    assert "--n-gbs 8, not 9" in error_of("--out run --updates 2 --n-gbs 9", capsys)
    assert "not on flights" in error_of("--out run --flight", capsys)
    with claimed(tmp_path / "run"):
        assert "another noma-train" in error_of("--out run", capsys)
    (tmp_path / "run/checkpoint.npz").write_bytes(b"PK")
    assert "cut short" in error_of("--out run", capsys)
    (tmp_path / "run/checkpoint.npz").unlink()
    assert "no checkpoint.npz" in error_of("--out run", capsys)
    assert (tmp_path / "run/agent.npz").read_bytes() == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[training]\nupdate = 3", "nearest valid one is 'updates'"),
        ("seed = 3", "belongs under [training]"),
        ("training = 3", "must be a table"),
        ("[training", "not a TOML file"),
        ("[training]\nupdates = 0", "updates must be a whole number"),
        ("[training]\nother_sizes = '12'", "must read like"),
        ("[scenario]\nn_gbs = 200", "could pass 2 GB"),
    ],
)
def test_a_bad_config_is_named_in_one_line(tmp_path, capsys, text, message):
    (tmp_path / "run.toml").write_text(text)
    assert message in error_of("--config run.toml", capsys)
    assert not (tmp_path / "runs").exists()


def test_an_empty_config_gets_a_note(tmp_path, capsys):
    (tmp_path / "run.toml").write_text("[training]\n# updates = 5\n")
    main([*TINY.split(), "--updates", "1", "--config", "run.toml"])
    assert "note: run.toml sets no option" in capsys.readouterr().err


def test_on_windows_a_lock_file_keeps_other_runs_out_and_leaves_no_trace(tmp_path, monkeypatch):
    monkeypatch.setattr("noma_agents.run_folder.sys", SimpleNamespace(platform="win32"))
    folder = tmp_path / "runs/first"
    with claimed(folder):
        for _ in range(2):  # a refused run must leave the lock standing
            with pytest.raises(ValueError, match="another noma-train"), claimed(folder):
                pass
    assert not folder.parent.exists()


@pytest.mark.parametrize(
    ("platform", "out", "quoted"),
    [
        ("linux", "my runs/a", "'my runs/a'"),
        ("win32", "run", "run"),
        ("win32", "R&D", '"R&D"'),
        ("win32", r"C:\my runs\it's", '"C:\\my runs\\it\'s"'),
        ("win32", "D:\\", '"D:\\\\"'),  # or the backslash would escape the quote
    ],
)
def test_the_commands_that_follow_a_run_are_quoted_for_the_system(platform, out, quoted, monkeypatch, capsys):
    monkeypatch.setattr("noma_agents.cli.sys", SimpleNamespace(platform=platform))
    _print_advice(out, Recipe(), tensorboard=True)
    curves_line, next_line = capsys.readouterr().out.splitlines()
    assert curves_line == f"Curves: tensorboard --logdir {quoted}"
    assert next_line.startswith(f"Next: noma-gym compare --policy {quoted} --policy ")


def test_stock_maskable_ppo_trains_the_policy_and_numpy_plays_it_alike_at_another_size():
    model = MaskablePPO(EquivariantPolicy, gym.make(ID, look_ahead=True), n_steps=64, n_epochs=1, seed=0)
    before = model.policy.weights["gbs"].detach().clone()
    model.learn(64).save("model")
    policy = MaskablePPO.load("model").policy
    assert not torch.equal(before, policy.weights["gbs"])
    env = gym.make(ID, look_ahead=True, n_gbs=11, n_antennas=9)
    observation, info = env.reset(seed=0)
    over = False
    while not over:
        action = policy(torch.from_numpy(observation)[None], True, info["action_mask"])[0].item()
        observation, _, over, _, info = env.step(action)
    agent = Agent({name: weight.numpy() for name, weight in policy.weights.state_dict().items()})
    np.testing.assert_array_equal(agent(env.unwrapped.instance), info["assignment"])


def test_dqn_which_knows_no_masks_finishes_episodes():
    model = DQN("MlpPolicy", gym.make(ID), buffer_size=500, learning_starts=50, seed=0).learn(200)
    assert len(model.ep_info_buffer) >= 200 // 16
    assert max(episode["r"] for episode in model.ep_info_buffer) > 0


def test_the_hint_plays_the_runs_own_scenario_and_a_changed_file_is_refused(capsys):
    np.save("h.npy", np.random.default_rng(0).normal(size=(9, 5, 4)))
    source = "--channels h.npy --channels-axes draw,gbs,antenna --channels-snr-db -3 --no-cooperation"
    main([*TINY.split(), *source.split(), "--updates", "1", "--out", "my run"])
    printed = capsys.readouterr()
    assert "--channels-test-share holds some out" in printed.err
    noma_gym.cli.main([*shlex.split(printed.out.partition("Next: noma-gym")[2]), "--json"])
    played = json.loads(capsys.readouterr().out)
    assert (played["scenario"]["n_gbs"], played["scenario"]["channels_snr_db"]) == (5, -3)
    os.rename("my run", "run")
    np.save("h.npy", np.ones((9, 5, 4)))
    assert "has changed" in error_of("--out run", capsys)
