"""Programs and files from each release keep working. Never record a release again to make these pass."""

import importlib
import pkgutil
import shutil
from importlib.util import find_spec
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

import noma_agents
from noma_agents.archive import read_archive
from noma_gym import __version__
from noma_gym.cli import main
from noma_gym.experiments import compare
from support import release
from support.release import pinned

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
each_release = pytest.mark.parametrize("stored", RELEASES, ids=lambda stored: stored.name)


def each_recorded(argument, cases_of):
    """Each release is asked only for the cases that it recorded, so a later one may record more."""
    cases = [pytest.param(x, case, id=f"{x.name}-{case}") for x in RELEASES for case in cases_of(x)]
    return pytest.mark.parametrize(("stored", argument), cases)


def training_kinds(stored):
    return sorted(path.name.removesuffix("-finished") for path in stored.glob("*-finished"))


def assert_takes_the_same_calls(now, then, where):
    by_name = {name: (kind, default) for name, kind, default in now}
    takes_any_keyword = any(kind == "VAR_KEYWORD" for _, kind, _ in now)
    for position, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR"):
            assert kind in [other for _, other, _ in now], (where, name)
        elif kind == "KEYWORD_ONLY" and name not in by_name:
            assert takes_any_keyword, (where, name)
        else:
            assert kind == "KEYWORD_ONLY" or now[position][:2] == [name, kind], (where, name)
            assert default in ("required", by_name[name][1]), (where, name)
    added = [name for name, kind, default in now if default == "required" and not kind.startswith("VAR")]
    assert set(added) <= {name for name, _, _ in then}, where


@each_recorded("name", lambda stored: pinned(stored, "names"))
def test_public_names_take_the_same_calls(stored, name):
    now = release.interface(pkgutil.resolve_name(name))
    for member, then in pinned(stored, "names")[name].items():
        assert_takes_the_same_calls(now[member], then, f"{name}.{member}")


@each_release
def test_every_module_still_imports(stored):
    names = [name for name in pinned(stored, "names") if name.startswith("noma_gym")]
    public = {name: pkgutil.resolve_name(name) for name in names}
    for module in pinned(stored, "modules"):
        if module.startswith("noma_gym") or find_spec("sb3_contrib"):
            importlib.import_module(module)
    # An import makes a module an attribute of its package, where it could take a function's place.
    assert [name for name, value in public.items() if pkgutil.resolve_name(name) is not value] == []


@each_release
def test_every_flag_is_still_taken(stored):
    now = release.flags()
    assert {name: set(flags) - set(now[name]) for name, flags in pinned(stored, "flags").items()} == {
        name: set() for name in pinned(stored, "flags")
    }


@pytest.mark.parametrize("shell", release.SHELLS)
@each_recorded("case", release.pinned_episodes)
def test_seeded_episodes_repeat(stored, case, shell, monkeypatch):
    # Their line of sight had no Doppler shift, and all else must repeat.
    if stored.name in ("0.1.0", "0.2.0"):
        monkeypatch.setattr("noma_gym.scenarios.flight.processes.doppler_wavelength_m", lambda carrier: None)
    now = release.episodes(case, shell)
    with np.load(release.pinned_episodes(stored)[case]) as arrays:
        then = {name: arrays[name] for name in arrays if name.startswith(f"{case}/{shell}/")}
    assert len(then) > 20
    for name, expected in then.items():
        found = np.asarray(now[name])
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype), name
        # Maths libraries differ in the last bits, and the solver certifies to 1e-6.
        margin = 1e-4 if "obs" in name else 1e-5 if "regret" in name or "reward" in name else 1e-18
        np.testing.assert_allclose(found * 1.0, expected * 1.0, 1e-5, margin, err_msg=name)


@each_recorded("name", lambda stored: [path.name for path in stored.glob("views.npz")])
def test_each_agent_sees_what_it_saw(stored, name):
    pytest.importorskip("pettingzoo")
    now = release.views()
    with np.load(stored / name) as then:
        assert len(then) > 0
        for case, expected in then.items():
            np.testing.assert_allclose(now[case], expected, atol=1e-4, err_msg=case)


@each_recorded("line", lambda stored: pinned(stored, "comparisons"))
def test_compare_gives_the_same_keys_and_figures(stored, line, tmp_path, monkeypatch):
    if stored.name == "0.1.0":  # its `agent` now ships as builder.npz, and must play as it did

        def as_then(path=noma_agents.SHIPPED / "builder.npz", **options):
            return noma_agents.load(path, **options)

        monkeypatch.setattr("noma_agents.entry_points._loaded", as_then)
    now, then = release.comparison(line, tmp_path), pinned(stored, "comparisons")[line]
    assert set(then.pop("columns")) <= set(now["columns"])
    now = release.flattened(now)
    for path, value in release.flattened(then).items():
        if path.endswith(("seconds_per_decision", "solver_calls_per_decision", "noma_gym_version")):
            assert path in now
        else:
            assert now[path] == (pytest.approx(value, abs=1e-4) if type(value) is float else value), path


@each_release
def test_a_stored_sweep_is_drawn_and_resumed(stored, tmp_path, capsys):
    shutil.copy(stored / "sweep.toml", tmp_path)
    folder = shutil.copytree(stored / "sweep-results", tmp_path / "sweep-results")
    main(["plot", str(folder)])
    assert (folder / "mean_rate.png").stat().st_size > 0
    (folder / "parts" / "1-1-0-0.json").unlink()
    main(["sweep", str(tmp_path / "sweep.toml"), "--workers", "1"])
    printed = capsys.readouterr()
    assert "1 parts played, 5 kept" in printed.out
    assert ("began this sweep" in printed.err) == (stored.name != __version__)
    for name in ("episodes.csv", "summary.csv"):
        then = pd.read_csv(stored / "sweep-results" / name).drop(columns="noma_gym_version")
        pd.testing.assert_frame_equal(pd.read_csv(folder / name)[then.columns], then)


@each_recorded("kind", training_kinds)
def test_a_stored_run_plays_and_resumes_to_the_same_weights(stored, kind, tmp_path):
    pytest.importorskip("sb3_contrib")
    header, finished = read_archive(stored / f"{kind}-finished" / "agent.npz", "agent")
    options = {"flight": {"n_slots": 4}, "navigate": {"mission_length_m": 100, "deadline_slots": 4}}.get(
        kind, {}
    )
    played = compare(noma_agents.load(stored / f"{kind}-finished"), episodes=2, optimum=False, **options)
    assert min(run.rates.min() for run in played.runs.values()) > 0
    folder = shutil.copytree(stored / f"{kind}-halfway", tmp_path / "run")
    release.train(kind, folder)
    resumed_header, resumed = read_archive(folder / "agent.npz", "agent")
    assert resumed_header["validation"]["rate"] == pytest.approx(header["validation"]["rate"], rel=1e-4)
    for name, weight in finished.items():
        np.testing.assert_allclose(resumed[name], weight, atol=1e-4, err_msg=name)


@each_release
def test_a_stored_model_with_our_policy_class_loads(stored):
    maskable = pytest.importorskip("sb3_contrib").MaskablePPO
    env = gym.make("NomaUavBuild-v0", n_gbs=3, n_antennas=2)
    assert maskable.load(stored / "equivariant.zip", env).learn(8).num_timesteps == 8


@each_release
def test_a_stored_environment_spec_is_made_again(stored):
    env = gym.make(EnvSpec.from_json((stored / "env-spec.json").read_text()))
    env.reset(seed=0)
    assert [env.step([1, 1, 1, 1, 2, 2, 2, 2])[2] for _ in range(3)] == [False, False, True]
    assert sorted(env.order) == list(range(8))
