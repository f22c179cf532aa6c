import re
import runpy
import sys
from pathlib import Path

import pytest
import torch

from noma_gym.experiments import as_policy, compare

ROOT = Path(__file__).parents[2]
BENCHMARKS = ROOT / "benchmarks"
PAGE = (ROOT / "docs" / "reference-rows.md").read_text(encoding="utf-8")
LEARNED = ["ppo", "ppo-flight", "maskable", "maskable-look-ahead"]


@pytest.fixture
def run(monkeypatch, capsys):
    def run(command):
        script, *arguments = command.split()
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        runpy.run_path(str(BENCHMARKS / script), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.syspath_prepend(BENCHMARKS)
    threads = torch.get_num_threads()
    yield run
    torch.set_num_threads(threads)


@pytest.mark.parametrize("row", LEARNED)
def test_a_learned_row_trains_and_is_scored_as_it_was_trained(run, caplog, row):
    printed = run(f"reference_rows.py {row} --seeds 0 1 --steps 1 --episodes 2")
    assert printed.count("4,096 steps") == 2 and printed.count("% of optimum") == 3
    assert "tell as_policy" not in caplog.text
    assert f"| `{row}` |" in PAGE


def test_the_plan_lead_rule_is_scored_at_three_sizes(run):
    printed = run("reference_rows.py plan-lead --episodes 3")
    shares = dict(re.findall(r"^plan-lead on (\S+):.* ([\d.]+) ±[\d.]+% of optimum", printed, re.M))
    assert list(shares) == ["paper-33dbm-v1", "medium-v1", "large-v1"]
    assert all(70 < float(share) <= 100 for share in shares.values())


def test_the_plan_lead_rule_earns_its_documented_share():
    act = runpy.run_path(str(BENCHMARKS / "plan_lead.py"))["follow_plan_lead"]
    rule = as_policy(act, "NomaUavBuild-v0", look_ahead=True)
    result = compare({"plan-lead": rule}, suite="paper-33dbm-v1", episodes=200)
    share = result.runs["plan-lead"].rates.mean() / result.optimum.rates.mean()
    assert share == pytest.approx(0.968, abs=0.01)


@pytest.mark.parametrize(
    ("command", "last"),
    [
        ("flight_policies.py hold --flights 2", "hold"),
        ("mission_policies.py --missions 2 heuristic", "heuristic"),
    ],
)
def test_a_paired_table_has_each_reference_level_with_itself(run, command, last):
    _, *references, added = run(command).splitlines()
    for column, line in enumerate(references):
        assert re.findall(r"\S+ ±\S+", line)[column] == "1.000 ±0.000"
    assert added.endswith(last)


@pytest.mark.parametrize(
    ("arguments", "reason"), [("dqn", "unknown row 'dqn'"), ("plan-lead --episodes 1", "at least 2 episodes")]
)
def test_what_cannot_be_run_is_named(run, capsys, arguments, reason):
    with pytest.raises(SystemExit):
        run(f"reference_rows.py {arguments}")
    assert reason in capsys.readouterr().err
