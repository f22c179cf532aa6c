from dataclasses import replace

import pytest

from noma_gym.envs.flight.scoring import FlightScoring
from noma_gym.envs.one_shot.scoring import OneShotScoring
from noma_gym.experiments import compare
from noma_gym.experiments.suites import SUITES
from support.experiments import install_entry_points

NAME = "paper-33dbm-v1"


@pytest.fixture(autouse=True)
def small_suite(monkeypatch):
    monkeypatch.setitem(SUITES, NAME, replace(SUITES[NAME], episodes=3))
    monkeypatch.setattr(OneShotScoring, "agents", ("ready", "torchless", "absent"))


def test_only_the_text_between_the_markers_is_rewritten(cli, folder):
    page = folder / "board.md"
    page.write_text(f"before\n<!-- begin {NAME} -->\nstale\n<!-- end {NAME} -->\nafter\n")
    assert cli("leaderboard --suite paper --page board.md").status == 0
    lines = page.read_text(encoding="utf-8").splitlines()
    assert (lines[0], lines[-1], "stale" in lines) == ("before", "after", False)
    rate = compare("heuristic", suite=NAME).runs["heuristic"].rates.mean()
    assert any(line.startswith(f"| heuristic | {rate:.2f} ±") for line in lines)
    assert any(line.startswith("| joint decoding | 6 |") for line in lines)


def test_the_summary_repeats_the_suites_tables(cli, folder):
    install_entry_points(folder, "[noma_gym.policies]\nready = mine:halves")
    (folder / "board.md").write_text("<!-- begin summary -->\nstale\n<!-- end summary -->\n")
    assert cli("leaderboard --suite paper --page board.md").status == 0
    summary = (folder / "board.md").read_text(encoding="utf-8").partition("<!-- end summary")[0]
    suite, heuristic, strongest, share, _, agent, _ = summary.split("\n")[4].strip("| ").split(" | ")
    runs = compare(["heuristic", "ready", "annealing", "optimal"], suite=NAME).runs
    shares = {name: f"{run.rates.mean() / runs['optimal'].rates.mean():.1%}" for name, run in runs.items()}
    assert (suite, heuristic, agent) == (NAME, shares["heuristic"], shares["ready"])
    assert share == shares["annealing"] and strongest in OneShotScoring.default_policies


def test_agents_join_if_they_can_run(cli, folder):
    install_entry_points(
        folder, "[noma_gym.policies]\nready = mine:halves\ntorchless = no_such_library:agent"
    )
    result = cli("leaderboard --suite paper --page new.md")
    page = (folder / "new.md").read_text(encoding="utf-8")
    assert ("| ready |" in page, "torchless" in page) == (True, False)
    assert "note: Left out: policy 'torchless'" in result.err


def test_a_model_is_added_to_the_suites_that_it_fits(cli, folder, monkeypatch):
    monkeypatch.setitem(SUITES, "flight-v1", replace(SUITES["flight-v1"], episodes=1))
    monkeypatch.setattr(FlightScoring, "agents", ())
    result = cli("leaderboard --suite paper --suite flight --policy my_models:flying")
    single, flown = result.out.split("## flight-v1")
    rows = dict(line.split(" | ")[:2] for line in flown.splitlines() if line.startswith("| "))
    assert rows[r"| my\_models:flying"] == rows["| heuristic"] and "flying" not in single
    assert "plays flights only" in result.err
    assert "fits none of these suites" in cli("leaderboard --suite paper --policy my_models:flying").err


def test_a_function_or_a_baseline_is_left_out_where_it_cannot_play(cli):
    result = cli("leaderboard --suite medium --policy my_models:ranked --policy hysteresis")
    assert result.err.count("note: Left out") == 2 and "fits none of these suites" in result.err


def test_a_page_with_a_lone_marker_is_left_as_it_is(cli, folder):
    text = f"<!-- begin {NAME} -->\nmy notes"
    (folder / "board.md").write_text(text)
    assert f"<!-- end {NAME} --> once" in cli("leaderboard --suite paper --page board.md").error
    assert (folder / "board.md").read_text() == text
