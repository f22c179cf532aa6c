import json
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pandas as pd
import pytest
from numba.core import event
from scipy import stats

from noma_gym import baselines, solve
from noma_gym.beamforming.counting import record_solver_calls
from noma_gym.envs.one_shot import scoring as one_shot
from noma_gym.experiments import compare, stopwatch
from noma_gym.experiments.leaderboard import markdown
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys


def test_differences_and_regret_are_paired():
    figures = compare(["greedy"], episodes=12, seed=1).summary()["policies"]["greedy"]
    draws = list(make_scenario().draw(evaluation_keys(1, 12)))
    greedy, heuristic, best = (
        np.array([solve(draw, policy(draw)).sum_rate for draw in draws])
        for policy in (baselines.greedy, baselines.heuristic, baselines.optimal)
    )
    for name, pair in {"difference_from_heuristic": (greedy, heuristic), "regret": (best, greedy)}.items():
        high = stats.ttest_rel(*pair).confidence_interval().high
        assert figures[name] + figures[f"{name}_ci95"] == pytest.approx(high, abs=1e-4)
    assert figures["share_of_optimum"] == pytest.approx(greedy.sum() / best.sum(), abs=1e-5)


def test_a_random_policy_repeats_whatever_plays_beside_it():
    alone = compare("random", episodes=3, optimum=False).runs["random"].rates
    second = compare({"a": "random", "b": baselines.random_association}, episodes=6, optimum=False).runs["b"]
    assert alone.tolist() == second.rates[:3].tolist()
    assert (
        alone.tolist() != compare("random", episodes=3, seed=1, optimum=False).runs["random"].rates.tolist()
    )


def test_loading_and_compiling_are_not_decision_time(monkeypatch):
    clock = SimpleNamespace(now=0.0, calls=0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(stopwatch, "time", clock)

    class SlowCompiler(event.Listener):
        def on_start(self, _):
            clock.now += 1000

        def on_end(self, _):
            pass

    def policy(instance):
        clock.calls += 1
        clock.now += 500 if clock.calls == 1 else 2
        if clock.calls == 3:
            with event.install_listener("numba:compile", SlowCompiler()):
                numba.njit(lambda: 1)()
        record_solver_calls(7)
        return np.ones(8)

    figures = compare(policy, episodes=3, optimum=False).summary()["policies"]["policy"]
    assert clock.now > 1500
    assert (figures["seconds_per_decision"], figures["solver_calls_per_decision"]) == (2, 7)


def test_an_unproved_optimum_is_a_gap_everywhere(monkeypatch, tmp_path):
    truth = compare("heuristic", episodes=4).summary()
    monkeypatch.setattr(one_shot, "find_optimum", partial(baselines.find_optimum, max_sets=0))
    comparison = compare(["heuristic", "optimal"], episodes=4)
    summary = comparison.summary()
    optimum = summary["optimum"]
    heuristic = summary["policies"]["heuristic"]
    assert (optimum["certified"], optimum["mean_rate"]) == (False, None)
    assert (
        optimum["mean_rate_at_least"] - 1e-5 <= truth["optimum"]["mean_rate"] < optimum["mean_rate_at_most"]
    )
    assert summary["policies"]["optimal"]["is_optimum"] is False
    for name in ("share_of_optimum", "regret"):
        assert heuristic[name] is None
        exact = truth["policies"]["heuristic"][name]
        assert heuristic[f"{name}_at_least"] - 1e-5 <= exact <= heuristic[f"{name}_at_most"] + 1e-5
    for text in (str(comparison), markdown(summary)):
        assert ("best found" in text, "gap" in text, "optimal" in text) == (True, True, False)
    comparison.write_csv(tmp_path / "rows.csv")
    rows = pd.read_csv(tmp_path / "rows.csv")
    assert rows[["optimum_rate", "regret"]].isna().all(axis=None)
    assert (rows.optimum_at_least < rows.optimum_at_most).all()


def test_names_stay_text(tmp_path):
    name = "=[/b]|:cat:"
    comparison = compare({name: baselines.heuristic}, episodes=2, optimum=False)
    comparison.write_csv(tmp_path / "rows.csv")
    assert set(pd.read_csv(tmp_path / "rows.csv").policy) == {f"'{name}"}
    assert name in str(comparison)
    assert r"| =\[/b\]\|:cat: |" in markdown(comparison.summary())


@pytest.mark.parametrize("options", [{"n_gbs": 1, "n_antennas": 1}, {"n_gbs": 3}, {"occupied_share": 0.5}])
def test_one_episode_of_any_shape_gives_valid_json(options):
    comparison = compare(episodes=1, **options)
    summary = json.loads(json.dumps(comparison.summary(), allow_nan=False))
    assert summary["policies"]["heuristic"]["mean_rate_ci95"] is None
    rates = [summary["bounds"]["zero_forcing"], summary["optimum"], summary["bounds"]["joint_decoding"]]
    assert np.diff([figures["mean_rate"] for figures in rates]).min() > -1e-5
    assert "100.0" in str(comparison)


def test_a_callable_that_can_also_be_iterated_is_one_policy():
    class Committee(list):
        def __call__(self, instance):
            return self[0](instance)

    comparison = compare(Committee([baselines.heuristic, baselines.greedy]), episodes=2, optimum=False)
    assert list(comparison.runs) == ["Committee"]
    assert comparison.runs["Committee"].rates.tolist() == comparison.heuristic.rates.tolist()


def test_two_policies_of_one_name_are_refused():
    with pytest.raises(ValueError, match="same name"):
        compare([lambda instance: [1] * 8, lambda instance: [0] * 8])


def test_the_table_names_its_channels_and_says_why_a_policy_sends_nothing():
    plain, aerial = (
        " ".join(
            str(compare({"few": lambda _: [1, 1, 2, 2, 0, 0, 0, 0], "heuristic": "heuristic"}, **x)).split()
        )
        for x in ({"episodes": 2}, {"episodes": 2, "propagation": "uma-av"})
    )
    assert "Channels:" not in plain and "Channels: the uma-av model on hexagons" in aerial
    assert "few sends nothing" in plain and "heuristic sends nothing" not in plain
