import json
import re
import subprocess
import sys
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import noma_gym
from noma_gym import baselines, solve
from noma_gym.envs.flight import FlightConfig
from noma_gym.scenarios import ScenarioConfig, make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support.experiments import install_entry_points

QUICK = "compare --episodes 5 --policy heuristic"
SAMPLES = Path(__file__).resolve().parents[3] / "shared" / "samples"


def test_json_is_alone_on_stdout_and_holds_the_solvers_rates(cli):
    result = cli(f"{QUICK} --policy mine:halves --json --seed 3 --power-dbm 23 --no-inter-cell-interference")
    draws = make_scenario(power_dbm=23, inter_cell_interference=False).draw(evaluation_keys(3, 5))
    expected = np.mean([solve(draw, [1, 1, 1, 1, 2, 2, 2, 2]).sum_rate for draw in draws])
    assert list(result.json["policies"]) == ["heuristic", "mine:halves"]
    assert result.json["policies"]["mine:halves"]["mean_rate"] == pytest.approx(expected)
    assert "chatter" in result.err


def test_the_default_table_fits_80_columns_uncut_and_needs_no_heavy_library(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    program = """
import sys
from noma_gym.cli import main
main(["compare", "--episodes", "3", "--power-dbm", "60"])
assert not {"torch", "cvxpy", "matplotlib", "pandas"} & set(sys.modules)
"""
    lines = subprocess.check_output(
        [sys.executable, "-X", "utf8", "-c", program], encoding="utf-8"
    ).splitlines()
    assert max(map(len, lines)) <= 80
    for name in ("random", "heuristic", "single-stream", "greedy", "local-search", "optimal"):
        (row,) = (line for line in lines if line.startswith(f"{name} "))
        assert row.count("±") == 4
        assert "…" not in row
    assert [line.split()[2] for line in lines if line.startswith(("joint", "zero"))] == ["6", "0"]


def test_csv_has_a_row_for_each_episode_and_agrees_with_json(cli):
    summary = cli(f"{QUICK} --policy local_search --json --csv rows.csv").json
    rows = pd.read_csv("rows.csv")
    assert (len(rows), set(rows.format_version)) == (10, {1})
    search = rows[rows.policy == "local_search"]
    assert search.regret.mean() == pytest.approx(summary["policies"]["local_search"]["regret"])
    best = [baselines.find_optimum(draw).sum_rate for draw in make_scenario().draw(evaluation_keys(0, 5))]
    assert search.optimum_rate.tolist() == pytest.approx(best)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--policy gredy", "nearest valid one is 'greedy'"),
        ("--policy hold", "'hold' plays flights only: add --flight"),
        ("--policy mine:absent", "has no attribute 'absent'"),
        ("--policy absent:policy", "No module named 'absent'"),
        ("--policy mine:HERE", "must be callable"),
        ("--policy mine.py", "as in mine:my_policy"),
        ("--policy runs/absent", "not a file or folder that exists"),
        ("--policy mine:broken", "ZeroDivisionError: division by zero (mine.py, line 12)"),
        ("--policy mine:short", "must have shape (8,)"),
        ("--episodes 0", "episodes must be a whole number from 1 to 100000"),
        ("--episodes many", "--episodes"),
        ("--seed -1", "seed must be"),
        ("--n-gbs 9999", "--n-gbs must be a whole number from 1 to 256"),
        ("--power-dbm nan", "--power-dbm must be a finite number"),
        ("--propagation free", "must be one of paper"),
        ("--power-db 3", "--power-dbm"),
        ("--sites n_gbs.csv", "n_gbs.csv"),
        ("--suite mediun", "nearest valid one is 'medium'"),
        ("--suite paper --power-dbm 10 --seed 2", "leave out --power-dbm, seed"),
        ("--suite huge --episodes 500", "episodes of huge-v1"),
        ("--csv absent/rows.csv", "absent is not a folder"),
        ("--csv .", "is a folder"),
        ("--sites mine.py --csv mine.py", "would overwrite mine.py"),
        ("--layout map.bmp", ".png, .pdf or .svg"),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, expected):
    result = cli(f"compare {arguments}")
    assert expected in result.error
    assert result.out == ""


def test_a_failing_policy_costs_only_its_own_row(cli):
    result = cli(f"{QUICK} --policy mine:broken --json")
    summary = json.loads(result.out)
    assert (result.status, list(summary["policies"])) == (1, ["heuristic"])
    assert summary["failures"]["mine:broken"] in result.error


def test_tracebacks_can_be_asked_for(cli, monkeypatch):
    monkeypatch.setenv("NOMA_GYM_TRACEBACK", "1")
    with pytest.raises(ValueError, match="mine:broken") as caught:
        cli("compare --policy mine:broken")
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_entry_points_add_names_and_path_loaders(cli, folder):
    (folder / "loader.py").write_text(
        "def load(path):\n    return lambda _: list(map(int, path.read_text()))"
    )
    (folder / "labels.txt").write_text("11112222")
    install_entry_points(
        folder, "[noma_gym.policies]\nhalves = mine:halves\n[noma_gym.policy_loaders]\na = loader:load"
    )
    assert {"halves", "agent", "heuristic", "hold"} <= set(cli("compare --list-policies --json").json)
    assert "Installed: mine:halves" in cli("compare --list-policies").out
    played = cli("compare --episodes 3 --json --policy halves --policy labels.txt").json["policies"]
    assert played["halves"]["mean_rate"] == played["labels.txt"]["mean_rate"] > 0


@pytest.mark.parametrize("command", ["compare", "cooperation"])
def test_help_fits_on_one_screen(cli, command):
    lines = cli(f"{command} --help").out.splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80
    assert {"--n-gbs", "--episodes", "--help-all"} <= set(" ".join(lines).split())


def test_every_option_has_a_flag_whose_name_is_shown_whole(cli):
    text = cli("compare --help-all").out
    assert "<bool" not in text and "\N{HORIZONTAL ELLIPSIS}" not in text
    for declared in (*fields(ScenarioConfig), *fields(FlightConfig)):
        assert "--" + declared.name.replace("_", "-") in text.split()


def test_the_version_is_the_same_everywhere(cli):
    printed = subprocess.check_output([sys.executable, "-m", "noma_gym", "--version"], text=True)
    assert printed == cli("--version").out == f"noma-gym {version('noma-gym')}\n"
    assert noma_gym.__version__ == version("noma-gym")


@pytest.mark.parametrize(
    ("line", "suggested"),
    [
        ("--n-antenas 3", "--n-antennas"),
        ("--power 3", "--power-dbm"),
        ("--verbose", None),
        ("--foo", None),
        ("--route-speed 3", None),
        ("--policy ppo", None),
        ("--policy my_model", None),
        ("--suite paris", None),
    ],
)
def test_a_suggestion_is_made_only_when_it_is_close(cli, line, suggested):
    suggestions = re.findall(r"nearest valid one is '(.*?)'|Possible", cli(f"compare {line}").error)
    assert suggestions == ([suggested] if suggested else [])


def test_a_site_list_gives_notes_on_stderr_and_a_picture(cli, folder):
    rows = [f"{x * 300},{y * 300}" for x in range(4) for y in range(4)]
    (folder / "sites.csv").write_text("\n".join(["x,y", *rows, rows[0]]))
    result = cli(f"{QUICK} --sites sites.csv --layout map.png --json")
    assert result.json["policies"]["heuristic"]["mean_rate"] > 0
    assert any(line.startswith("note: ") and "merged" in line.lower() for line in result.err.splitlines())
    assert np.asarray(Image.open("map.png").convert("L")).std() > 5


@pytest.mark.parametrize("name", ["sites_melbourne_optus.csv", "sites_paris_semicolon.csv"])
def test_public_site_lists_work_as_they_are(cli, name):
    if not (SAMPLES / name).exists():
        pytest.skip("the sample is not beside the checkout")
    summary = cli(f"{QUICK} --json --sites", SAMPLES / name).json
    assert 0 < summary["policies"]["heuristic"]["share_of_optimum"] <= 1


def test_a_channel_file_is_compared_on_its_test_part_once(cli):
    gains = np.arange(1.0, 11.0)
    np.save("h.npy", gains.reshape(10, 1, 1) + 0j)
    line = "compare --policy heuristic --json --channels h.npy --channels-axes draw,gbs,antenna"
    line += " --channels-noise-dbm 30 --power-dbm 30 --channels-test-share 0.3"
    summary = cli(line).json
    assert summary["episodes"] == 3
    assert summary["policies"]["heuristic"]["mean_rate"] == pytest.approx(np.log2(1 + gains[7:] ** 2).mean())
    assert "6 episodes repeat the 3 test draws" in cli(f"{line} --episodes 6").err


def test_a_flight_flag_switches_to_flights_and_the_oracle_leads(cli):
    summary = cli("compare --n-slots 4 --n-gbs 4 --n-antennas 3 --episodes 2 --json").json
    rates = {name: figures["mean_rate"] for name, figures in summary["policies"].items()}
    assert summary["task"] == "flight"
    assert rates["oracle"] == pytest.approx(max(rates.values()))
    assert rates["oracle"] == summary["optimum"]["mean_rate"]


def test_flights_without_an_oracle_say_why(cli):
    line = "compare --n-slots 3 --episodes 2 --feedback-delay-slots 1"
    result = cli(f"{line} --json")
    assert result.json["optimum"] is None
    assert "perfect channel knowledge" in result.err
    assert "perfect channel knowledge" in cli(f"{line} --policy oracle").error


def test_an_option_with_its_value_is_spelled_as_a_flag(cli, folder):
    np.save(folder / "h.npy", np.ones((4, 8, 6), complex))
    assert "--channels-test-share=1 " in cli("compare --channels h.npy --channels-test-share 1").error
