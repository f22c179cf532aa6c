import json
import re

import numpy as np
import pytest

from noma_gym import baselines, solve
from noma_gym.cli import main
from noma_gym.envs.one_shot import records
from noma_gym.experiments import compare
from noma_gym.experiments.suites import SUITES, suite_scoring

RECORDED = [name for name, suite in SUITES.items() if records.shipped_records(suite) is not None]


def draws(name, count):
    scoring = suite_scoring(SUITES[name])
    return [scoring.draw(key).instance(0) for key in SUITES[name].keys(count).tolist()]


def test_every_suite_past_twelve_cells_has_records():
    assert [name for name, suite in SUITES.items() if suite.options.get("n_gbs", 8) > 12] == RECORDED


@pytest.mark.parametrize("name", [name for name in RECORDED if name not in ("huge-v1", "city-budget-v1")])
def test_stored_optima_are_all_proved_and_a_new_search_agrees(name):
    stored = compare("heuristic" if name == "large-v1" else "optimal", suite=name, episodes=40).optimum
    assert stored.column("certified").all() and stored.column("stored").all()
    assert stored.column("solver_calls").max() <= 8  # one for each stream, and no search
    n_searched = 1 if name == "large-v1" else 4
    for rate, instance in zip(stored.rates, draws(name, n_searched), strict=False):
        assert rate == pytest.approx(baselines.find_optimum(instance).sum_rate, rel=2e-6)


def test_the_records_under_a_budget_are_no_worse_than_local_search():
    result = compare(["local-search", "optimal"], suite="city-budget-v1", episodes=3)
    assert result.optimum.column("stored").all() and "% best known" in str(result)
    assert (result.runs["local-search"].rates <= result.optimum.rates * (1 + 2e-6)).all()
    assert result.summary()["policies"]["optimal"]["total_rate_loss"] <= 1


def test_unproved_records_give_a_share_of_the_best_known_in_place_of_a_range():
    result = compare(["greedy", "optimal"], suite="huge-v1", episodes=2)
    best = [
        solve(*pair).sum_rate
        for pair in zip(draws("huge-v1", 2), records.shipped_records(SUITES["huge-v1"]).labels, strict=False)
    ]
    figures = result.summary()["policies"]["greedy"]
    assert figures["share_of_best_known"] == pytest.approx(result.runs["greedy"].rates.sum() / sum(best))
    assert figures["share_of_optimum"] is None and figures["beaten_records"] == []
    table = str(result).partition("reference")[0]
    assert "% best known" in table and re.search(r"^best known .* stored", table, re.M) and ".." not in table


@pytest.fixture
def poor_records(tmp_path, monkeypatch):
    """The city's records, with the first replaced by a poor one and the second's bound by a false one."""
    stored = json.loads((records.RECORDS_FOLDER / "city-uma-v1.json").read_text())
    stored["episodes"][0]["labels"] = " ".join("1" * 37)
    stored["episodes"][1]["upper_bound"] /= 2
    (tmp_path / "city-uma-v1.json").write_text(json.dumps(stored))
    monkeypatch.setattr(records, "RECORDS_FOLDER", tmp_path)


def test_no_record_is_trusted_and_beating_one_is_announced(poor_records):
    result = compare({"mine": baselines.optimal}, suite="city-uma-v1", episodes=3)
    assert result.optimum.column("certified").tolist() == [False, False, True]
    assert result.optimum.rates[0] == pytest.approx(
        solve(draws("city-uma-v1", 1)[0], np.ones(37)).sum_rate, 1e-6
    )
    figures = result.summary()["policies"]["mine"]
    assert figures["beaten_records"] == [0] and figures["share_of_best_known"] > 1
    assert "mine beats the best known in 1 of 3 episodes" in " ".join(str(result).split())


def test_the_command_keeps_a_better_assignment_and_says_how_it_was_found(poor_records, tmp_path, capsys):
    suite = SUITES["city-uma-v1"]
    file = tmp_path / "mine.json"
    main(["records", "--suite", "city-uma", "--file", str(file), "--effort", "0", "--policy", "optimal"])
    assert "1 of 200 records improved" in capsys.readouterr().out
    before = records.shipped_records(suite)
    after = records.read_records(file, suite)
    assert (after.labels[1:] == before.labels[1:]).all() and after.commands[:-1] == before.commands
    assert after.commands[-1].endswith("--file mine.json --effort 0 --seed 0 --policy optimal")
    instance = draws(suite.name, 1)[0]
    assert solve(instance, after.labels[0]).sum_rate == pytest.approx(after.upper_bounds[0], rel=2e-6)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda text: text[:90], "does not hold records"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "format version 2"),
        (lambda text: text.replace('"suite": "large', '"suite": "huge'), "about 'huge-v1'"),
        (lambda text: text.replace('"labels": "', '"labels": "1 '), "50 episodes of 19 labels"),
        (lambda text: text.replace("upper_bound", "bound"), "no 'upper_bound'"),
    ],
)
def test_another_file_is_refused_and_left_as_it_is(change, reason, tmp_path, capsys):
    text = change((records.RECORDS_FOLDER / "large-v1.json").read_text())
    file = tmp_path / "other.json"
    file.write_text(text)
    with pytest.raises(SystemExit):
        main(["records", "--suite", "large-v1", "--file", str(file)])
    assert reason in capsys.readouterr().err and file.read_text() == text
