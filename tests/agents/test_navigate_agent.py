import csv
import tomllib

import numpy as np
import pytest

import noma_agents
from noma_agents.archive import read_archive, write_archive
from noma_agents.cli import main
from noma_agents.loading import SHIPPED
from noma_agents.navigate.places import IS_OPEN, OFFSETS, STRENGTH_LEAD, place_features
from noma_gym.envs.wrappers import BoxAction
from noma_gym.experiments import as_policy, compare
from support.missions import EAST, TINY, make
from support.solver import random_instance

SMALL = "--n-gbs 4 --n-antennas 3 --mission-length-m 400 --validation-draws 40"


def test_the_shipped_agent_earns_its_documented_lead_and_came_from_its_config():
    # The whole suite gives 1.157 and its first thirty missions 1.155, where `greedy-move` gives 1.088.
    runs = compare(["navigate-agent", "straight"], suite="navigate-v1", episodes=30, optimum=False).runs
    assert runs["navigate-agent"].rates.mean() / runs["straight"].rates.mean() == pytest.approx(
        1.157, abs=0.01
    )
    recipe = read_archive(SHIPPED / "navigate.npz", "agent")[0]["recipe"]
    for name, table in tomllib.loads((SHIPPED / "navigate.toml").read_text()).items():
        assert table.items() <= recipe[name].items()


def test_its_own_map_agrees_with_the_world_beyond_the_observed_one():
    # Off the grid's axis, where two cells would tie for the third nearest.
    line = {"start_y_m": 7, "goal_y_m": 7, "goal_x_m": 1000, "corridor_width_m": 400}
    env = make(**EAST | line, n_gbs=3)
    env.step(1)
    env.step(2)
    now = env.instance
    lattice = env.mission.source.lattice
    features = place_features(now.view[None], 3, 6)[0]
    places = lattice.places(lattice.steps[now.place] + OFFSETS)
    np.testing.assert_array_equal(features[:, IS_OPEN], places >= 0)
    checked = (places >= 0) & (np.abs(OFFSETS).max(axis=1) == 4)
    leads = env.mission.strengths[places[checked]] - env.mission.strengths[now.place]
    np.testing.assert_allclose(features[checked, STRENGTH_LEAD], 5 * leads, atol=1e-3)


def test_brief_training_beats_the_straight_line(tmp_path):
    main(f"{SMALL} --updates 6 --draws-per-update 48 --width 8 --learning-rate 0.02 --out {tmp_path}".split())
    with open(tmp_path / "curves.csv") as file:
        first, last = csv.DictReader(file)
    assert float(last["rate"]) > 1.05 * max(float(first["rate"]), float(last["straight_rate"]))
    assert noma_agents.load(tmp_path)(make(n_gbs=12, n_antennas=2).instance) in range(9)


def test_a_stopped_run_resumes_to_the_same_weights(tmp_path, monkeypatch):
    flags = f"{SMALL} --validation-draws 2 --updates 2 --validate-every 1 --draws-per-update 4 --out".split()
    main([*flags, str(tmp_path / "whole")])
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("noma_agents.cli._line", lambda row, total: "" if not row["update"] else int("stop"))
        main([*flags, str(tmp_path / "broken")])
    assert read_archive(tmp_path / "broken" / "agent.npz", "agent")[0]["update"] == 1
    main(["--out", str(tmp_path / "broken")])
    np.testing.assert_equal(
        *(read_archive(tmp_path / x / "agent.npz", "agent")[1] for x in ("whole", "broken"))
    )


def test_sac_trains_and_is_scored_through_the_box_wrapper():
    from stable_baselines3 import SAC

    model = SAC("MlpPolicy", BoxAction(make("heuristic", **TINY)), learning_starts=8, batch_size=4).learn(12)
    policy = as_policy(model, "NomaUavNavigate-v0", [BoxAction], association="heuristic", **TINY)
    runs = compare({"SAC": policy, "best": "clairvoyant"}, episodes=2, **TINY).runs
    assert (runs["SAC"].rates > 0).all() and (runs["SAC"].rates <= runs["best"].rates).all()


def test_what_does_not_fit_is_named(tmp_path, capsys):
    with pytest.raises(TypeError, match="flies missions only"):
        noma_agents.load(SHIPPED / "navigate.npz")(random_instance(0, 8, 6))
    write_archive(tmp_path / "agent.npz", "agent", {"kind": "navigate"}, {"bias": np.ones(3)})
    with pytest.raises(ValueError, match="does not fit: weight 'first'"):
        noma_agents.load(tmp_path)
    with pytest.raises(SystemExit):
        main(f"--navigate --n-slots 3 --out {tmp_path}/run".split())
    assert "on flights or on missions" in capsys.readouterr().err
