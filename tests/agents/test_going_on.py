"""Runs that start from trained weights, and runs that are extended."""

import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from noma_agents import SHIPPED, training
from noma_agents.archive import read_archive, write_archive
from noma_agents.builder.trainer import BuildTrainer
from noma_agents.cli import main
from noma_agents.editor import trainer as edit_trainer
from support.training import curves, in_a_fresh_folder  # noqa: F401

RELEASED = sorted((Path(__file__).parents[1] / "release").glob("*/*-finished"))
each_released_run = pytest.mark.parametrize("run", RELEASED, ids=lambda run: f"{run.parent.name}-{run.name}")
BRIEF = "--draws-per-update 2 --validation-draws 2 --validate-every 1"
SMALL_TASK = {
    "build": "",
    "edit": "--varied-draws 0",
    "flight": "--n-slots 3",
    "navigate": "--mission-length-m 100 --deadline-slots 4",
}


def train(flags, *more):
    main([*flags.split(), *map(str, more)])


def stored(folder, content="agent"):
    return read_archive(Path(folder, f"{content}.npz"), content)


def last_weights(folder):
    return {name: x for name, x in stored(folder, "checkpoint")[1].items() if "/" not in name}


def error_of(flags, capsys):
    with pytest.raises(SystemExit, match="1"):
        train(flags)
    return capsys.readouterr().err.splitlines()[-1]


def with_validation_rates(monkeypatch, rates):
    upcoming = iter(rates)
    monkeypatch.setattr(BuildTrainer, "validate", lambda _: {"rate": next(upcoming), "heuristic_rate": 1})


@pytest.mark.parametrize(
    ("name", "file", "kind"),
    [
        ("agent", "agent.npz", "edit"),
        ("builder-agent", "builder.npz", "build"),
        ("flight-agent", "flight.npz", "flight"),
        ("navigate-agent", "navigate.npz", "navigate"),
    ],
)
def test_a_run_stays_near_the_shipped_weights_that_it_starts_from(name, file, kind):
    train(f"--init {name} {BRIEF} {SMALL_TASK[kind]} --updates 1 --out run")
    header, _ = stored("run")
    shipped_header, shipped = read_archive(SHIPPED / file, "agent")
    assert (header["kind"], header["start"]["name"]) == (kind, name)
    assert header["start"]["recipe"] == shipped_header["recipe"]
    moved = max(np.abs(weight - shipped[key]).max() for key, weight in last_weights("run").items())
    assert 0 < moved < 0.005


@each_released_run
def test_a_released_run_is_a_start(run):
    header, weights = stored(run)
    train(f"{BRIEF} {SMALL_TASK[header['kind']]} --updates 1 --learning-rate 0 --out run --init", run)
    np.testing.assert_equal(last_weights("run"), weights)
    assert stored("run")[0]["start"]["package_version"] == run.parent.name


@each_released_run
def test_a_released_run_is_extended_and_nothing_is_lost(run):
    shutil.copytree(run, "run")
    train("--out run --updates 3")
    assert [row["update"] for row in curves("run")] == ["0", "1", "2", "3"]
    assert stored("run")[0]["extensions"] == [{"update": 2, "updates": 2}]
    for content in ("agent", "checkpoint"):
        np.testing.assert_equal(stored("run/update-2-of-2", content)[1], stored(run, content)[1])
    assert curves("run/update-2-of-2") == curves(run) == curves("run")[:3]


@pytest.mark.parametrize(("rates", "kept"), [([5, 4, 5, 3], 0), ([5, 4, 6, 5.5], 2)])
def test_the_best_weights_are_kept_and_the_start_counts(rates, kept, monkeypatch, capsys):
    with_validation_rates(monkeypatch, rates)
    by_update = {}

    def write(folder, state, write=training.write_checkpoint):
        by_update[state.update] = state.weights
        write(folder, state)

    monkeypatch.setattr(training, "write_checkpoint", write)
    train(f"--init builder-agent {BRIEF} --updates 3 --out run")
    header, weights = stored("run")
    assert (header["update"], header["validation"]["rate"]) == (kept, rates[kept])
    np.testing.assert_equal(weights, by_update[kept])
    np.testing.assert_equal(by_update[0], read_archive(SHIPPED / "builder.npz", "agent")[1])
    printed = capsys.readouterr().out
    assert f"Kept the weights of update {kept}" in printed
    assert ("did no better" in printed) == (kept == 0)


def test_an_extension_that_does_worse_keeps_the_finished_weights(monkeypatch):
    with_validation_rates(monkeypatch, [9, 2, 3, 2.5])  # the third is the finished weights', measured anew
    train(f"{BRIEF} --width 4 --updates 1 --out run")
    _, finished = stored("run")
    np.testing.assert_equal(finished, last_weights("run"))
    train("--out run --updates 2")
    np.testing.assert_equal(stored("run")[1], finished)
    assert not np.array_equal(last_weights("run")["gbs"], finished["gbs"])


def test_going_on_neither_imitates_nor_returns_to_the_full_learning_rate(monkeypatch):
    rates = []

    def update(trainer, rng, progress, update=edit_trainer.EditTrainer.update):
        rates.append(trainer.optimizer.param_groups[0]["lr"])
        return update(trainer, rng, progress)

    flags = f"{BRIEF} --varied-draws 0 --n-gbs 3 --n-antennas 2"
    train(f"--edit {flags} --learning-rate 0.01 --updates 8 --out run")
    monkeypatch.setattr(edit_trainer.EditTrainer, "update", update)
    monkeypatch.delattr(edit_trainer, "imitate")
    train("--out run --updates 10")
    assert rates == pytest.approx([0.002, 0.001])
    train(f"--init run {flags} --updates 2 --out next")
    assert max(rates[2:]) < 0.001


@pytest.mark.parametrize("stop_at", [1, 3])
def test_a_stopped_run_needs_its_start_no_more_and_ends_alike(stop_at, monkeypatch):
    def write(folder, state, write=training.write_checkpoint):
        write(folder, state)
        if state.update == stop_at:
            raise InterruptedError

    shutil.copy(SHIPPED / "builder.npz", "start.npz")
    first = f"--init start.npz {BRIEF} --updates 2 --out"
    train(first, "whole")
    train("--updates 4 --out whole")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(training, "write_checkpoint", write)
        train(first, "cut")
        train("--updates 4 --out cut")
    Path("start.npz").unlink()
    train("--out cut")
    train("--updates 4 --out cut")
    for content in ("agent", "checkpoint"):
        np.testing.assert_equal(stored("cut", content)[1], stored("whole", content)[1])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--init agent --flight", "trained on the editor, so it cannot start a run on flights"),
        ("--init builder-agent --edit", "give --init agent"),
        ("--init flight-agent --mission-length-m 100", "give --init navigate-agent"),
        ("--init agent --width 8", "width 48, not 8"),
        ("--init agent --other-sizes 4x3:1", "no use for --other-sizes"),
        ("--init flight_agent", "'flight-agent'"),
        ("--init .", "not a run of noma-train"),
        ("--init cut.npz", "cut short"),
        ("--init misfit.npz", "weight 'bias' has shape (3,)"),
    ],
)
def test_a_start_that_does_not_fit_is_named(flags, message, capsys):
    Path("cut.npz").write_bytes(b"PK")
    header, weights = read_archive(SHIPPED / "builder.npz", "agent")
    write_archive(Path("misfit.npz"), "agent", header, weights | {"bias": np.zeros(3)})
    assert message in error_of(f"{flags} {BRIEF}", capsys)
    assert not Path("runs").exists()


def test_a_run_is_neither_shortened_nor_started_anew_in_place(capsys):
    train(f"{BRIEF} --width 4 --updates 2 --out run")
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    assert "the whole run's count" in error_of("--out run --updates 1", capsys)
    assert "another --out" in error_of("--out run --init run", capsys)
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == before


def test_a_config_finds_its_start_and_a_dropped_scenario_gets_a_note(capsys):
    train(f"{BRIEF} --width 4 --updates 1 --n-gbs 5 --power-dbm 33 --out city/first")
    Path("city/next.toml").write_text('[training]\ninit = "first"\n')
    train(f"{BRIEF} --updates 1 --config city/next.toml --out next")
    assert "trained with --n-gbs=5. A new run" in capsys.readouterr().err
    assert stored("next")[0]["start"]["name"] == str(Path("city/first").resolve())


def test_an_option_of_two_tasks_goes_to_that_of_the_start():
    Path("mission.toml").write_text("[navigate]\nmission_length_m = 100\n")
    train(f"--config mission.toml {BRIEF} --updates 1 --out first")
    train(f"--init first --shadowing-span-m 30 {BRIEF} --updates 1 --out run")
    assert stored("run")[0]["recipe"]["navigate"] == {"shadowing_span_m": 30}


@pytest.mark.parametrize(
    ("flags", "updates", "width"),
    [
        ("--help", "300", "32"),
        ("--edit --help", "1500", "48"),
        ("-h --flight", "60", "32"),
        ("--mission-length-m 100 --help-all", "100", "24"),
        ("--config edit.toml --help", "1500", "48"),
        ("--help --init flight-agent", "20", "that of --init"),
        ("--edit --flight --help", "300", "32"),
    ],
)
def test_help_shows_the_chosen_tasks_defaults(flags, updates, width, capsys):
    Path("edit.toml").write_text("[edit]\nteacher = 'self'\n")
    train(flags)
    text = " ".join(capsys.readouterr().out.split())
    assert re.findall(r"--(?:updates|width) <.*?Default: (.*?)\.", text) == [updates, width]


def test_without_a_terminal_progress_comes_in_lines(monkeypatch, capsys):
    monkeypatch.setattr("noma_agents.cli.monotonic", itertools.count(step=6).__next__)
    train(f"{BRIEF} --width 4 --updates 6 --validate-every 100")
    assert capsys.readouterr().err.splitlines() == [
        "training: update 2/6, about 0:00:24 left",
        "training: update 4/6, about 0:00:12 left",
    ]
