import numpy as np
import pandas as pd
import pytest

from noma_gym import solve_batch
from noma_gym.cli import main
from noma_gym.experiments.paper import reproduce_paper
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys

EPISODES = 12


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper") / "new" / "figures"
    try:
        main(["paper", "--out", str(out), "--episodes", str(EPISODES)])
    except SystemExit as stop:
        assert not stop.code
    return out


@pytest.mark.parametrize("name", ["layout", "dof", "rate"])
def test_each_figure_comes_in_three_forms(folder, name):
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert set(pd.read_csv(folder / f"{name}.csv")["format_version"]) == {1}


def test_formulas_and_slopes_both_give_the_papers_dof(folder):
    table = pd.read_csv(folder / "dof.csv")
    listed = [1, 1, 1, 1, 2, 2, 4]
    expected = {
        "heuristic": listed,
        "optimal": listed,
        "joint_decoding": range(1, 8),
        "zero_forcing": [0] * 7,
    }
    for scheme, dof in expected.items():
        rows = table[table["scheme"] == scheme]
        assert rows["dof"].tolist() == list(dof)
        np.testing.assert_allclose(rows["slope"], dof, atol=1e-3)


def test_rates_rise_with_power_and_the_optimum_leads(folder):
    table = pd.read_csv(folder / "rate.csv")
    rates = table.pivot(index="power_dbm", columns="scheme", values="mean_rate")
    assert (rates.index[0], rates.index[-1]) == (13, 43)
    assert (rates.diff().iloc[1:] > 0).all(axis=None)
    assert (rates["optimal"] > rates["heuristic"]).all()
    assert (rates["heuristic"] > rates["random"]).all()
    assert table["certified"].all()


def test_the_heuristics_point_and_interval_match_a_direct_calculation(folder):
    draws = make_scenario(power_dbm=23).draw(evaluation_keys(0, EPISODES))
    rates = solve_batch(draws, 1 + (-draws.strengths).argsort().argsort() // 4).sum_rate
    row = pd.read_csv(folder / "rate.csv").query("power_dbm == 23 and scheme == 'heuristic'").iloc[0]
    assert row["mean_rate"] == pytest.approx(rates.mean())
    assert row["mean_rate_ci95"] == pytest.approx(2.201 * rates.std(ddof=1) / EPISODES**0.5, rel=1e-4)


def test_the_layout_gives_the_strongest_four_the_first_stream(folder):
    table = pd.read_csv(folder / "layout.csv")
    assert table["kind"].value_counts().to_dict() == {"gbs": 8, "user": 8, "uav": 1}
    ranked = table.query("kind == 'gbs'").sort_values("sinr_db", ascending=False)
    assert ranked["label"].tolist() == [1] * 4 + [2] * 4


def test_bad_arguments_are_refused_before_anything_is_written(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(OSError, match="need a folder"):
        reproduce_paper(tmp_path / "notes")
    with pytest.raises(ValueError, match="episodes"):
        reproduce_paper(tmp_path / "out", episodes=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
