"""Comparisons, commands and sweeps under a changed model."""

import json
import pickle
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from noma_gym import Transmission, baselines, check_beams, solve, stack_instances
from noma_gym.cli import main
from noma_gym.experiments import as_policy, compare
from noma_gym.experiments.metrics import checked_metrics
from noma_gym.experiments.sweep.curves import read_curves
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support import own_model
from support.own_model import matched_beams, second_stream_counts_double, two_state, worst_stream

SMALL = {"n_gbs": 5, "n_antennas": 4, "episodes": 6}
FLIGHT = {"n_gbs": 5, "n_antennas": 4, "episodes": 2, "n_slots": 3}
MISSION = {"n_gbs": 5, "n_antennas": 4, "episodes": 2, "mission_length_m": 100, "deadline_slots": 3}


def draws(**options):
    return make_scenario(n_gbs=5, n_antennas=4, **options).draw(evaluation_keys(0, 6))


def row_of(result, name):
    return next(line for line in str(result).splitlines() if line.startswith(name)).split()


def leaky(instance):
    labels = (np.arange(instance.n_gbs) == instance.strengths.argmax()).astype(int)
    return Transmission(labels, matched_beams(stack_instances([instance]), labels[None])[0])


def solved(instance):
    labels = baselines.greedy(instance)
    return Transmission(labels, solve(instance, labels).beamformers.astype(np.complex64))


def test_a_leaky_row_shows_its_loss_and_no_share_of_the_optimum():
    result = compare([leaky, solved, "greedy", "optimal"], **SMALL)
    checks = [check_beams(draw, leaky(draw).labels, leaky(draw).beams) for draw in draws()]
    figures = result.summary()["policies"]
    assert result.runs["leaky"].rates == pytest.approx([check.sum_rate for check in checks])
    loss = np.mean([check.user_rate_loss for check in checks])
    assert figures["leaky"]["user_rate_loss"] == pytest.approx(loss)
    assert (result.runs["leaky"].rates > result.optimum.rates).any()
    assert [value for name, value in figures["leaky"].items() if name.startswith(("share", "regret"))] == [
        None
    ] * 12
    assert {f"{loss:.2f}", "leaks"} <= set(row_of(result, "leaky")) and "do not compare" in " ".join(
        str(result).split()
    )
    assert [row["regret"] for row in result.rows() if row["policy"] == "leaky"] == [None] * 6

    assert "leaks" not in figures["solved"]
    assert figures["solved"]["share_of_optimum"] == pytest.approx(
        figures["greedy"]["share_of_optimum"], rel=1e-5
    )
    json.dumps(result.summary(), allow_nan=False)


def test_own_beams_may_leak_as_much_as_the_budget_allows():
    def louder(instance):
        sent = solved(instance)
        scale = np.sqrt(instance.power / np.sum(np.abs(sent.beams) ** 2))
        return Transmission(sent.labels, sent.beams * scale)

    def quieter(instance):
        return Transmission(solved(instance).labels, 0.999 * solved(instance).beams)

    result = compare([quieter, louder], loss_budget_bps_hz=1, outer_gbs=6, **SMALL)
    assert (result.runs["quieter"].leaks, result.runs["louder"].leaks) == (False, True)
    figures = result.summary()["policies"]["quieter"]
    assert (
        0.5
        < figures["total_rate_loss"]
        == pytest.approx(figures["user_rate_loss"] + figures["outer_rate_loss"])
    )
    assert f"{figures['total_rate_loss']:.2f}" in row_of(result, "quieter")
    nulls = compare(["optimal"], outer_gbs=6, **SMALL).summary()["optimum"]
    reference = result.summary()["bounds"]["exact_nulls"]
    assert [reference[name] for name in ("mean_rate", "outer_rate_loss")] == pytest.approx(
        [nulls["mean_rate"], nulls["outer_rate_loss"]]
    )


@pytest.mark.parametrize(
    ("beams", "complaint"),
    [
        (np.ones((1, 4)), "power budget of 1.99"),
        (np.zeros(4), r"shape \(J, 4\)"),
        (np.full((1, 4), np.nan), "finite"),
        (None, "array of numbers"),
    ],
)
def test_wrong_beams_are_refused(beams, complaint):
    with pytest.raises(ValueError, match=f"policy 'mine' failed: .*{complaint}"):
        compare({"mine": lambda instance: Transmission([1, 0, 0, 0, 0], beams)}, **SMALL)


@pytest.mark.parametrize("task", [FLIGHT, MISSION])
def test_flights_and_missions_take_transmissions_and_metrics(task):
    def sometimes(instance):
        return leaky(instance) if instance.index == 1 else baselines.heuristic(instance)

    result = compare(
        [sometimes, "heuristic"], metrics={"mine": lambda outcome: outcome.user_rate_loss}, **task
    )
    run = result.runs["sometimes"]
    assert run.assignments.shape == (2, 3, 5) and run.assignments[:, 1].sum(axis=1).tolist() == [1, 1]
    figures = result.summary()["policies"]["sometimes"]
    assert figures["mine"] == pytest.approx(figures["user_rate_loss"]) and figures["mine"] > 0.1
    assert run.stream_rates.sum(axis=2).mean() == pytest.approx(figures["sum_rate"])
    assert "leaks" in row_of(result, "sometimes")


def test_a_flight_with_a_delay_shows_the_users_loss():
    result = compare(["heuristic"], feedback_delay_slots=1, **FLIGHT)
    loss = result.summary()["policies"]["heuristic"]["user_rate_loss"]
    assert loss > 0.1 and row_of(result, "policy")[1:3] == ["rate", "loss"]
    assert f"{loss:.2f}" in row_of(result, "heuristic")


def test_metrics_have_paired_intervals_and_each_episode_is_kept():
    result = compare(
        ["greedy", "heuristic", "optimal"], metrics={"=sent[/]": lambda x: (x.rates > 0).sum(axis=1)}, **SMALL
    )
    for run in result.runs.values():
        for draw, labels, rates in zip(draws(), run.assignments, run.stream_rates, strict=True):
            expected = solve(draw, labels).rates
            assert rates == pytest.approx(np.pad(expected, (0, len(rates) - len(expected))))
    counts = {name: np.count_nonzero(run.stream_rates, axis=1) for name, run in result.runs.items()}
    paired = counts["greedy"] - counts["heuristic"]
    figures = result.summary()["policies"]["greedy"]
    assert (
        figures["=sent[/]"] == counts["greedy"].mean() and figures["=sent[/]_vs_heuristic"] == paired.mean()
    )
    assert figures["=sent[/]_vs_heuristic_ci95"] == pytest.approx(stats.t.ppf(0.975, 5) * stats.sem(paired))
    assert [row["=sent[/]"] for row in result.rows()][-6:] == counts["optimal"].tolist()
    assert "=sent[/]" in str(result)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_no_metric_can_take_the_name_of_a_figure():
    everything = {"outer_gbs": 2, "cancellation_residual_db": -20}
    results = [compare([leaky, "heuristic"], **task, **everything) for task in (SMALL, FLIGHT, MISSION)]
    results.append(compare(["heuristic", "optimal"], suite="city-v1", episodes=1))
    names = {name for result in results for row in result.rows() for name in row}
    names |= {name for result in results for row in result.summary()["policies"].values() for name in row}
    assert len(names) > 40
    for name in (*names, "n_gbs"):
        with pytest.raises(ValueError, match="results use"):
            checked_metrics({name: worst_stream})


def test_a_reward_is_scored_with_the_environments_streams_and_recorded_by_name():
    model = partial(two_state)
    result = compare(reward=second_stream_counts_double, propagation=model, **SMALL)
    run = result.runs["optimal"]
    assert run.rates == pytest.approx(run.stream_rates @ [1, 2] - 100)
    assert all((other.rates <= run.rates + 1e-9).all() for other in result.runs.values())
    assert result.setting["scenario"]["reward"] == "support.own_model:second_stream_counts_double"
    assert result.setting["scenario"]["propagation"] == "support.own_model:two_state()"
    assert row_of(result, "policy")[1] == "reward" and "annealing" not in result.runs
    with pytest.raises(ValueError, match="max_streams allows higher"):
        compare([lambda instance: [1, 2, 3, 0, 0]], reward=worst_stream, **SMALL)
    with pytest.raises(ValueError, match="reward must be a function or 'module:name' here"):
        compare(reward="minus_heuristic")


def test_a_failing_function_is_not_blamed_on_a_policy():
    with pytest.raises(ValueError, match=r"^metric '.*<lambda>' raised AttributeError"):
        compare(["greedy"], metrics={"x": lambda outcome: outcome.nothing}, **SMALL)


def test_a_reward_too_large_to_list_has_a_best_found_and_no_bound():
    result = compare(["heuristic", "optimal"], reward=worst_stream, n_gbs=11, n_antennas=8, episodes=2)
    assert result.summary()["optimum"]["mean_rate_at_most"] is None
    assert (
        "% best found" in str(result) and "Nothing bounds it" in str(result) and row_of(result, "best found")
    )
    json.dumps(result.summary(), allow_nan=False)


@pytest.mark.parametrize(
    ("policy", "task", "who"),
    [
        ("annealing", SMALL, "annealing"),
        ("noma_gym.baselines:branch_and_bound", SMALL, "branch_and_bound"),
        ("agent", SMALL, "which agent"),
        ("builder-agent", SMALL, "which builder-agent"),
        ("flight-agent", FLIGHT, "flight-agent"),
        ("planner", MISSION, "planner"),
        ("navigate-agent", MISSION, "navigate-agent"),
    ],
)
def test_whatever_assumes_exact_nulls_says_so_once(policy, task, who, caplog):
    if policy == "flight-agent":
        pytest.importorskip("torch")
    result = compare([policy], loss_budget_bps_hz=1, optimum=False, **task)
    (note,) = [message for message in caplog.messages if "exact nulls" in message]
    assert who in note and "loss_budget_bps_hz" in note
    assert 0 <= result.summary()["policies"][policy]["user_rate_loss"] <= 1 < result.runs[policy].rates.mean()


@pytest.mark.parametrize("task", [FLIGHT, MISSION])
def test_the_default_policies_of_a_journey_play_under_a_budget(task, caplog):
    result = compare(loss_budget_bps_hz=1, outer_gbs=2, **task)
    assert result.optimum is None and "the oracle goes by the sum rate" in caplog.text
    assert max(figures["total_rate_loss"] for figures in result.summary()["policies"].values()) <= 1
    assert max(run.rates.mean() for run in result.runs.values()) > result.heuristic.rates.mean()


@pytest.mark.parametrize("options", [{"loss_budget_bps_hz": 1, "outer_gbs": 3}, {"estimation_error_db": -5}])
def test_a_model_is_scored_on_what_it_would_observe_in_training(options):
    def act(observation):
        return [1, 1, 1, 1, 2, 2, 2, 2]

    for trained_with in (options, {}):
        mine = as_policy(act, "NomaUav-v0", ranked=True, **trained_with)
        result = compare({"mine": mine}, episodes=20, optimum=False, single_draws=True, **options)
        assert np.array_equal(result.runs["mine"].assignments, result.heuristic.assignments)


def test_commands_and_sweeps_take_each_function_by_name(tmp_path, monkeypatch, capsys):
    shutil.copy(own_model.__file__, tmp_path / "my_paper.py")
    functions = {
        "propagation": "my_paper:two_state",
        "beamformer": "my_paper:matched_beams",
        "reward": "my_paper:second_stream_counts_double",
    }
    lines = [
        'policies = ["greedy", "optimal"]',
        "episodes = 6",
        'metrics = ["my_paper:worst_stream"]',
        "[scenario]",
    ]
    lines += ["n_gbs = 5", "n_antennas = 4", *(f'{option} = "{name}"' for option, name in functions.items())]
    sweep = tmp_path / "sweep.toml"
    sweep.write_text("\n".join(lines))
    main(["sweep", str(sweep), "--workers", "2"])
    summary = pd.read_csv(tmp_path / "sweep-results" / "summary.csv").set_index("policy")

    monkeypatch.chdir(tmp_path)
    capsys.readouterr()
    flags = [f"--{option}={name}" for option, name in functions.items()]
    main(
        [
            "compare",
            *flags,
            "--metric=my_paper:worst_stream",
            "--n-gbs=5",
            "--n-antennas=4",
            "--episodes=6",
            "--json",
        ]
    )
    printed = json.loads(capsys.readouterr().out)
    assert functions.items() <= printed["scenario"].items()
    assert printed["metrics"] == {"worst_stream": "my_paper:worst_stream"}
    for figure in ("mean_rate", "worst_stream", "worst_stream_vs_heuristic_ci95", "user_rate_loss"):
        assert summary.loc["greedy", figure] == pytest.approx(printed["policies"]["greedy"][figure])

    with (tmp_path / "my_paper.py").open("a") as file:
        file.write("# edited\n")
    main(["sweep", str(sweep), "--workers", "1"])
    assert "Your code has changed" in capsys.readouterr().err
    sweep.write_text("\n".join(line for line in lines if "metrics" not in line))
    with pytest.raises(SystemExit):
        main(["sweep", str(sweep), "--workers", "1"])
    assert "differs in metrics" in capsys.readouterr().err


def test_a_sweep_draws_the_rate_against_the_users_loss(tmp_path):
    scenarios = ["", "loss_budget_bps_hz = 3", "loss_budget_bps_hz = 0.1"]
    text = 'policies = ["greedy"]\nepisodes = 3\noptimum = false\n'
    text += "".join(f"[[scenario]]\nn_gbs = 5\nn_antennas = 4\nouter_gbs = 4\n{line}\n" for line in scenarios)
    (tmp_path / "sweep.toml").write_text(text)
    main(["sweep", str(tmp_path / "sweep.toml"), "--workers", "1"])
    folder = Path(tmp_path, "sweep-results")
    curves, x_label, _ = read_curves(folder, "total_rate_loss", "mean_rate")
    summary = pd.read_csv(folder / "summary.csv")
    assert curves["x"].tolist() == pytest.approx(
        summary["outer_rate_loss"] + summary["user_rate_loss"].fillna(0)
    )
    assert curves["curve"].tolist() == ["greedy, exact nulls", "greedy", "greedy"]
    assert curves["mark"].tolist() == ["", "3", "0.1"] and "users' loss" in x_label
    main(["plot", str(folder), "--x", "total_rate_loss"])
    assert (folder / "mean_rate.png").stat().st_size > 0


def test_an_estimation_error_implies_flights_as_released_unless_single_draws_are_asked_for(caplog):
    options = {"estimation_error_db": -20, "n_gbs": 5, "n_antennas": 4, "episodes": 2, "optimum": False}
    implied = compare(["heuristic"], **options)
    assert implied.setting["task"] == "flight" and "turn on single_draws" in caplog.text
    assert implied.heuristic.rates == pytest.approx([4.75, 4.58], abs=0.005)  # from release 0.2.0
    assert compare(["heuristic"], single_draws=True, **options).setting["task"] == "one-shot"
    assert compare(["heuristic"], deadline_slots=20, **options).setting["task"] == "navigate"
    mine = as_policy(lambda observation: [1] * 8, "NomaUavBuild-v0", estimation_error_db=-20)
    assert mine.training_options == {"single_draws": True, "estimation_error_db": -20}


@pytest.mark.parametrize("impairment", [{"cancellation_residual_db": -10}, {"estimation_error_db": -5}])
def test_the_reference_with_exact_nulls_has_the_scenarios_impairments(impairment):
    options = SMALL | impairment | {"single_draws": True}
    reference = compare(["heuristic"], loss_budget_bps_hz=1, **options).summary()["bounds"]["exact_nulls"]
    played = compare({"nulls": baselines.optimal}, optimum=False, **options).summary()["policies"]["nulls"]
    assert reference["mean_rate"] == pytest.approx(played["mean_rate"])
    assert (
        reference["total_rate_loss"] == pytest.approx(played["user_rate_loss"])
        and played["user_rate_loss"] > 1
    )


def test_a_metric_sees_the_streams_that_a_reward_does():
    as_metric = compare(["heuristic"], metrics=[worst_stream], **SMALL).heuristic.metric("worst_stream")
    assert as_metric == pytest.approx(compare(["heuristic"], reward=worst_stream, **SMALL).heuristic.rates)
    assert as_metric.max() > 0.5


def test_own_beams_keep_their_share_only_where_the_optimum_bounds_them():
    on_estimates = compare([solved], estimation_error_db=-20, single_draws=True, **SMALL).summary()
    assert 0.5 < on_estimates["policies"]["solved"]["share_of_optimum"] <= 1
    result = compare([solved], reward=worst_stream, **SMALL)
    assert result.summary()["policies"]["solved"]["share_of_optimum"] is None
    assert "own beams" in " ".join(row_of(result, "solved")) and result.rows()[0]["regret"] is None


def test_a_wide_table_moves_the_costs_before_it_folds_a_name():
    result = compare(["single-decoder", "local-search"], loss_budget_bps_hz=0.1, outer_gbs=11, **SMALL)
    lines = str(result).splitlines()
    assert [line.split()[0] for line in lines if line.startswith("single")] == ["single-decoder"] * 2
