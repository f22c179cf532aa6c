import json
import tomllib
from dataclasses import asdict

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import noma_agents
import noma_gym.cli
from noma_agents.archive import read_archive
from noma_agents.cli import main
from noma_agents.config import TrainConfig
from noma_agents.editor import experience
from noma_agents.editor.config import EditConfig
from noma_agents.editor.network import forward
from noma_agents.editor.scenarios import HELD_OUT_SIZES, N_FAMILIES, random_scenario
from noma_agents.editor.trainer import EditTrainer
from noma_agents.kinds import KINDS
from noma_gym.envs.editor import EditEpisodes
from noma_gym.experiments import compare
from noma_gym.scenarios import make_scenario
from support.training import curves, in_a_fresh_folder  # noqa: F401

TINY = (
    "--edit --updates 4 --validate-every 2 --validation-draws 3 --width 8 --tries-per-draw 2 --varied-draws 0"
)


def stop_halfway(monkeypatch, arguments):
    update = EditTrainer.update

    def stopping(self, rng, progress):
        if progress > 0.6:
            raise KeyboardInterrupt
        return update(self, rng, progress)

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="130"):
        patch.setattr(EditTrainer, "update", stopping)
        main(arguments.split())


@pytest.mark.parametrize(
    "method", ["--imitation-share 1", "--imitation-share 1 --teacher self", "--imitation-share 0"]
)
def test_each_method_alone_learns(method, monkeypatch):
    if method != "--imitation-share 1":
        monkeypatch.delattr("noma_gym.baselines.branch_and_bound")  # these two must need no search
    flags = "--updates 25 --varied-draws 0 --draws-per-update 8 --validation-draws 60 --learning-rate 0.01"
    main([*flags.split(), *method.split(), "--out", "run"])
    first, last = (float(row["rate"]) for row in curves("run"))
    runs = compare(["run", "optimal"], episodes=60).runs
    assert last > 1.15 * first and runs["run"].rates.mean() > 0.96 * runs["optimal"].rates.mean()


def test_a_stopped_run_resumes_to_the_same_weights_and_logs_each_row_once(monkeypatch, tmp_path):
    mixed = f"{TINY} --varied-draws 1 --imitation-share 0.5"
    stop_halfway(monkeypatch, f"{mixed} --out cut --tensorboard")
    assert curves("cut")[-1]["update"] == "2"
    main(["--out", "cut", "--tensorboard"])
    main([*mixed.split(), "--out", "whole"])
    np.testing.assert_equal(*(read_archive(f"{run}/agent.npz", "agent")[1] for run in ("cut", "whole")))
    logged = EventAccumulator("cut/tensorboard").Reload().Scalars("rate")
    assert [(event.step, event.value) for event in logged] == [
        (int(row["update"]), pytest.approx(float(row["rate"]))) for row in curves("whole")
    ]
    assert not (tmp_path / "whole/tensorboard").exists()


def test_a_run_trains_on_a_users_sites_and_says_how_to_score_it(tmp_path, capsys):
    (tmp_path / "sites.csv").write_text("x,y\n" + "".join(f"{300 * n},{n % 3 * 300}\n" for n in range(9)))
    main([*TINY.split(), "--sites", "sites.csv", "--occupied-share", "0.5", "--cooperation", "--out", "run"])
    hint = capsys.readouterr().out.partition("Next: noma-gym")[2].split()
    noma_gym.cli.main([*hint, "--episodes", "2", "--json"])
    assert json.loads(capsys.readouterr().out)["scenario"]["cooperation"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--edit --flight", "on flights or on the editor"),
        ("--teacher oracle", "teacher must be"),
        ("--edit --other-sizes 5x4:2", "no use for --other-sizes"),
        ("--edit --varied-draws 1000", "could pass 4 GB"),
    ],
)
def test_options_that_do_not_fit_are_named(flags, message, capsys, tmp_path):
    with pytest.raises(SystemExit, match="1"):
        main(flags.split())
    assert message in capsys.readouterr().err and not (tmp_path / "runs").exists()


def test_the_shipped_config_holds_the_defaults():
    config = tomllib.loads((noma_agents.SHIPPED / "agent.toml").read_text())
    assert config["edit"] == asdict(EditConfig())
    assert TrainConfig(**config["training"]) == TrainConfig(**KINDS["edit"].defaults)


def test_training_draws_span_the_models_and_leave_out_the_test_sizes():
    rng = np.random.default_rng(0)
    configs = [random_scenario(rng, turn % N_FAMILIES).config for turn in range(160)]
    assert not {config.n_gbs for config in configs} & set(HELD_OUT_SIZES)
    assert {config.propagation for config in configs} == {"paper", "uma-av", "umi-av", "rma-av"}
    assert 20 < sum(config.sites is not None for config in configs) < 80
    assert sum(config.cooperation for config in configs) == 40


def test_torch_and_the_compiled_loop_choose_the_same_moves():
    weights = read_archive(noma_agents.SHIPPED / "agent.npz", "agent")[1]
    batch = make_scenario(n_gbs=12, n_antennas=9).draw([0, 1, 2])
    episodes = EditEpisodes(batch)
    tensors = {name: torch.from_numpy(array) for name, array in weights.items()}
    for row in range(3):
        while not episodes.done[row]:
            logits = forward(tensors, torch.from_numpy(episodes.allowed_moves([row])), torch.relu)
            episodes.step([row], [np.flatnonzero(episodes.masks[row])[logits.argmax()]])
    np.testing.assert_array_equal(noma_agents.load().assign(batch), episodes.labels)


def test_a_minibatch_keeps_each_states_own_moves():
    examples = experience.Examples(np.arange(6)[:, None], np.arange(6) % 2, np.array([1, 3, 2]), np.arange(3))
    moves, chosen, counts, weights = examples.take(np.array([2, 0, 1]))
    assert [x.ravel().tolist() for x in (moves, chosen, counts, weights)] == [
        [4, 5, 0, 1, 2, 3],
        [0, 1, 0, 1, 0, 1],
        [2, 1, 3],
        [2, 0, 1],
    ]
