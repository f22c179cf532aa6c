"""A sweep that grows plays only what it lacks, and ends as a fresh one would."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from noma_gym.experiments.sweep import folder as sweep_folder
from noma_gym.experiments.sweep import running
from noma_gym.experiments.sweep.parts import play_part
from noma_gym.experiments.sweep.user_code import UserCode, importing

RELEASES = Path(__file__).parents[1] / "release"
STABLE_FILES = ("episodes.csv", "summary.csv", "sweep.json")
COUNTED = """
import pathlib

def first(instance, rng):
    with open(pathlib.Path(__file__).with_name("calls"), "a") as file:
        print(repr(instance.strengths[0] * instance.power), file=file)
    return rng.integers(1, 3, instance.n_gbs)

def second(instance, rng):
    return first(instance, rng)[::-1]
"""
BASE = {
    "policies": ["random", "counted:first", "optimal"],
    "seeds": [0, 5],
    "episodes": 3,
    "episodes_per_part": 2,
    "scenario": {"n_gbs": 5, "n_antennas": 4},
    "grid": {"power_dbm": [13, 33]},
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def contents(folder):
    files = (file for file in Path(folder).rglob("[!.]*") if file.is_file())
    return {file.relative_to(folder): file.read_bytes() for file in files}


class Sweeper:
    """Runs sweeps in this process. `played` has the policy of each episode of the last run."""

    def __init__(self, cli):
        self.cli = cli
        self.played = []
        self.after_each_part = lambda: None

    def play(self, parts, n_workers):
        for part in parts:
            self.played += [part.policy] * part.n_episodes
            yield part, play_part(part)
            self.after_each_part()

    def __call__(self, config, out="out"):
        self.played = []
        Path("calls").write_text("")
        Path("s.toml").write_text("".join(f"{key} = {toml(value)}\n" for key, value in config.items()))
        return self.cli("sweep s.toml --out", out)

    def assert_fresh(self, config):
        assert self(config, "fresh").status == 0
        for name in STABLE_FILES:
            assert Path("out", name).read_bytes() == Path("fresh", name).read_bytes()
        shutil.rmtree("fresh")

    def refusal(self, config):
        before = contents("out")
        result = self(config)
        assert result.status == 1 and self.played == [] and contents("out") == before
        return result.err.splitlines()[-1]


@pytest.fixture
def sweep(cli, folder, monkeypatch):
    (folder / "counted.py").write_text(COUNTED)
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # modules here change within a second
    sweeper = Sweeper(cli)
    monkeypatch.setattr(running, "play_locally", sweeper.play)
    yield sweeper
    with importing(UserCode("unloads this test's modules", str(folder), ())):
        pass


@pytest.mark.parametrize(
    ("change", "n_episodes", "n_seen"),  # of all four policies, and the draws that the user's are shown
    [
        ({"policies": ["counted:second", *BASE["policies"]]}, 12, 12),
        ({"policies": ["random", "greedy", "counted:first", "optimal"]}, 12, 0),
        ({"policies": {"Best": "optimal", "A": "counted:first", "B": "Random", "C": "heuristic"}}, 0, 0),
        ({"seeds": [0, 2, 5]}, 4 * 6, 6),
        ({"seeds": [5, 0], "grid": {"power_dbm": [33.0, 13]}}, 0, 0),
        ({"grid": {"power_dbm": [3, 13, 23, 33]}}, 4 * 12, 12),
        ({"grid": {"outer_gbs": [3, 0], "power_dbm": [13, 33]}}, 4 * 12, 12),  # with columns of its own
        ({"scenario": [{"n_gbs": 4, "n_antennas": 3, "n_slots": 2}, BASE["scenario"]]}, 5 * 12, 24),
        ({"episodes": 4}, 4 * 4, 4),
        ({"episodes": 2, "episodes_per_part": 1}, 0, 0),
    ],
)
def test_only_what_is_missing_is_played_and_the_files_are_a_fresh_sweep_s(sweep, change, n_episodes, n_seen):
    assert sweep(BASE).status == 0
    stored = contents("out/parts")
    assert sweep(BASE | change).status == 0
    assert len(sweep.played) == n_episodes
    assert len(set(Path("calls").read_text().splitlines())) == n_seen
    assert stored.items() <= contents("out/parts").items()
    sweep.assert_fresh(BASE | change)


def test_any_series_of_changes_plays_no_episode_twice(sweep):
    rng = np.random.default_rng(0)
    lists = {"policies": ["random", "greedy", "counted:first"], "seeds": [0, 1, 2], "powers": [3, 13, 23]}
    seen = set()
    sizes = [1, 2, 3, 1, 3, 2]
    for size in sizes:
        policies, seeds, powers = (rng.permutation(values[:size]).tolist() for values in lists.values())
        config = BASE | {"policies": policies, "seeds": seeds, "grid": {"power_dbm": powers}}
        config |= {"episodes": int(rng.integers(1, 5)), "episodes_per_part": int(rng.integers(1, 4))}
        wanted = {
            (policy, seed, power, episode)
            for policy in [*policies, "heuristic", None]
            for seed in seeds
            for power in powers
            for episode in range(config["episodes"])
        }
        assert sweep(config).status == 0
        assert len(sweep.played) == len(wanted - seen)
        seen |= wanted
        sweep.assert_fresh(config)


def test_what_is_removed_stays_stored_and_returns(sweep):
    sweep(BASE)
    less = BASE | {"policies": ["random"], "seeds": [5], "optimum": False, "grid": {"power_dbm": [33]}}
    notes = sweep(less).err
    assert all(f"listed: {text}" in notes for text in ("counted:first", "0.", "{n_gbs = 5"))
    sweep.assert_fresh(less)
    assert "0 parts played" in sweep(BASE).out
    sweep.assert_fresh(BASE)


def test_seeds_of_a_channel_file_are_dealt_anew_from_the_stored_draws(sweep):
    np.save("h.npy", np.arange(1, 13).reshape(12, 1, 1) + 0j)
    scenario = {"channels": "h.npy", "channels_axes": "draw,gbs,antenna", "channels_noise_dbm": 30}
    config = {"policies": ["heuristic"], "optimum": False, "scenario": scenario}
    sweep(config)
    assert "0 parts played" in sweep(config | {"seeds": [0, 9, 4]}).out
    sweep.assert_fresh(config | {"seeds": [0, 9, 4]})
    sweep(config | {"seeds": [2, 0, 9, 4]})  # the first seed says where the deal starts
    sweep.assert_fresh(config | {"seeds": [2, 0, 9, 4]})


def test_an_interrupted_extension_leaves_the_old_tables_and_goes_on_to_another(sweep, cli):
    sweep(BASE)
    before = {name: Path("out", name).read_bytes() for name in STABLE_FILES}

    def interrupt():
        raise KeyboardInterrupt

    sweep.after_each_part = interrupt
    assert sweep(BASE | {"grid": {"outer_gbs": [3, 0], "power_dbm": [13, 33]}}).status != 0
    assert len(sweep.played) == 2
    assert before == {name: Path("out", name).read_bytes() for name in STABLE_FILES}
    assert cli("plot out").status == 0

    sweep.after_each_part = lambda: None
    other = BASE | {"grid": {"power_dbm": [13, 33], "outer_gbs": [0, 2, 3]}}
    sweep(other)
    assert len(sweep.played) == 4 * 24 - 2
    sweep.assert_fresh(other)


def test_a_crash_among_the_tables_leaves_none_of_the_old_sweep(sweep, cli, monkeypatch):
    sweep(BASE)
    more = BASE | {"grid": {"power_dbm": [3, 13, 33]}}
    with monkeypatch.context() as patch:
        patch.setattr(sweep_folder, "write_csv", lambda *_: Path("no/such").read_text())
        assert sweep(more).status == 1
    assert "no results yet" in cli("plot out").error
    assert "0 parts played" in sweep(more).out
    sweep.assert_fresh(more)


def test_a_part_that_grows_is_reported_as_kept_and_played(sweep):
    config = {"policies": ["heuristic"], "episodes": 2, "optimum": False}
    sweep(config)
    assert "1 parts played, 1 kept" in sweep(config | {"episodes": 5}).out


def test_a_second_sweep_is_kept_out_of_a_folder_in_use(sweep, cli):
    errors = []
    sweep.after_each_part = lambda: errors.append(cli("sweep s.toml --out out").error)
    config = {"policies": ["heuristic"], "episodes": 1, "optimum": False}
    assert sweep(config).status == 0
    assert "another sweep is using out" in errors[0]
    assert "1 kept" in sweep(config).out


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"seeds": [0, 6]}, "differs in seeds: the file has 6 in place of 5"),
        ({"scenario": {"n_gbs": 6, "n_antennas": 4}}, "power_dbm = 33} in place of {n_gbs = 5"),
        ({"grid": {"power_dbm": [13, 33], "outer_gbs": [2, 3]}}, "and 1 more in place of"),
        ({"grid": {"power_dbm": [13, 33], "slot_s": [0.5]}}, "differs in scenarios"),  # makes it a flight
        ({"flight": True}, "differs in flight"),
        ({"metrics": ["counted:second"]}, "differs in metrics"),
    ],
)
def test_a_change_that_is_no_extension_is_named_and_changes_nothing(sweep, change, expected):
    sweep(BASE)
    assert expected in sweep.refusal(BASE | change)


def test_parts_of_a_changed_file_are_never_used_again(sweep):
    Path("a.csv").write_text("x,y\n0,0\n150,0\n")
    Path("b.csv").write_text("x,y\n0,0\n250,0\n")
    one = {"policies": ["heuristic"], "episodes": 2, "scenario": {"n_gbs": 2}, "grid": {"sites": ["a.csv"]}}
    both = one | {"grid": {"sites": ["b.csv", "a.csv"]}}
    sweep(one)
    assert "2 parts played, 2 kept" in sweep(both).out
    Path("b.csv").write_text("x,y\n0,0\n350,0\n")
    assert "the content of an input file (b.csv)" in sweep.refusal(both)
    sweep(one)
    assert "2 parts played, 2 kept" in sweep(both).out
    sweep.assert_fresh(both)


@pytest.mark.parametrize("changed", ["own/policy.py", "own/near.py", "far.py"])
def test_a_change_in_any_module_that_a_policy_imports_is_noted(sweep, changed):
    Path("own").mkdir()
    Path("own/__init__.py").touch()
    Path("own/policy.py").write_text("def p(instance):\n    from . import near\n    return near.LABELS\n")
    Path("own/near.py").write_text("from far import LABELS\n")
    Path("far.py").write_text("LABELS = [1] * 8\n")
    config = {"policies": {"Ours": "own.policy:p"}, "episodes": 1, "optimum": False}
    sweep(config)
    config["policies"]["Other"] = "counted:first"
    assert "has changed" not in sweep(config).err
    Path(changed).write_text(Path(changed).read_text() + "# mended\n")
    for _ in range(2):
        assert "has changed since the kept parts of Ours were" in sweep(config | {"seeds": [0, 1]}).err


def test_code_that_changes_the_scenario_is_refused_and_other_edits_are_noted(sweep):
    source = "import noma_gym\ndef draw(rng, config): return noma_gym.Instance([[1, 0], [0, 1]], 1, {})\n"
    config = {"policies": ["greedy"], "episodes": 1, "optimum": False, "scenario": {"generator": "own:draw"}}
    Path("own.py").write_text(source.format(2))
    sweep(config)
    Path("own.py").write_text(source.format(2) + "def p(instance): return [1, 1]\n")
    result = sweep(config | {"policies": ["greedy", "own:p"]})
    assert sweep.played == ["own:p"] and "Your code has changed" in result.err
    Path("own.py").write_text(source.format(6))
    # Two orthogonal GBSs share the power P, for a rate of 2 log2(1 + P / 2).
    assert "rate of 4 where 2 is stored, after a change in your code" in sweep.refusal(
        config | {"episodes": 2}
    )


STORED = {"policies": ["random", "optimal"], "episodes": 2, "grid": {"power_dbm": [13, 33]}}


@pytest.fixture(params=["0.1.0", "0.2.0"])
def release(request, folder):
    """The release whose sweep of `STORED` is in the folder "out"."""
    shutil.copytree(RELEASES / request.param / "sweep-results", "out")
    return request.param


def edit_json(path, **entries):
    Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | entries))


def test_a_stored_sweep_of_a_release_is_extended(sweep, cli, release):
    stored = contents("out/parts")
    then = pd.read_csv("out/episodes.csv", dtype=str)
    more = STORED | {"policies": ["greedy", "optimal", "random"], "seeds": [3, 0]}
    more["grid"] = {"power_dbm": [13, 23, 33]}
    assert "18 parts played, 6 kept" in sweep(more).out
    assert "0 parts played, 24 kept" in sweep(more).out
    assert stored.items() <= contents("out/parts").items()
    now = pd.read_csv("out/episodes.csv", dtype=str).query("seed == '0'")
    assert len(then.merge(now, on=["power_dbm", "policy", "episode", "rate", "regret"])) == len(then)

    sweep(more, "fresh")
    assert Path("out/sweep.json").read_bytes() == Path("fresh/sweep.json").read_bytes()
    for name in ("episodes.csv", "summary.csv"):
        tables = (
            pd.read_csv(Path(out, name)).drop(columns="solver_calls_per_decision") for out in ("out", "fresh")
        )
        pd.testing.assert_frame_equal(*tables, rtol=1e-12, atol=1e-12)
    assert cli("plot out").status == 0


def test_a_migration_that_is_cut_short_loses_nothing(sweep, release, monkeypatch):
    Path("out/parts/0-1-0-0.json").unlink()  # a new part of another policy takes this name
    more = STORED | {"policies": ["greedy", "random", "optimal"]}
    with monkeypatch.context() as patch:
        patch.setattr(sweep_folder.SweepFolder, "_write_manifest", lambda *_: Path("no/such").read_text())
        assert sweep(more).status == 1 and sweep.played == []
    assert "3 parts played, 5 kept" in sweep(more).out
    sweep(more, "fresh")
    assert pd.read_csv("out/episodes.csv").rate.tolist() == pytest.approx(
        pd.read_csv("fresh/episodes.csv").rate.tolist()
    )
    Path("out/version-1.json").write_text("{")
    assert "version-1.json is damaged" in sweep.refusal(more)


@pytest.mark.parametrize(
    ("policy", "options", "corrected_in", "what"),
    [
        ("agent", {}, ["0.1.0"], "the shipped agent"),
        ("greedy", {"max_streams": 5}, ["0.1.0", "0.2.0"], "under max_streams"),
        ("random", {"max_streams": 5}, [], "under max_streams"),
        ("greedy", {"max_streams": 2}, [], "under max_streams"),  # no more than it had
        ("hold", {"doppler": True, "n_slots": 2}, ["0.1.0", "0.2.0"], "with doppler"),
    ],
)
def test_a_corrected_result_is_not_mixed_with_new_ones(sweep, release, policy, options, corrected_in, what):
    edit_json("out/sweep.json", policies=[policy], optimum=False, scenarios=[options])
    config = {"policies": [policy], "episodes": 2, "optimum": False, "scenario": options}
    if release in corrected_in:
        assert f"{what} has changed since noma-gym {release}" in sweep.refusal(config | {"seeds": [0, 1]})
    result = sweep(config)  # with nothing to play, the tables are written
    assert result.status == 0 and (what in result.err) == (release in corrected_in)


def test_an_old_release_s_scenario_that_has_changed_is_found_by_replay(sweep, release):
    file = Path("out/parts/1-0-0-0.json")
    outcomes = json.loads(file.read_text())["outcomes"]
    outcomes[1]["rate"] *= 1.001
    edit_json(file, outcomes=outcomes)
    error = sweep.refusal(STORED | {"seeds": [0, 1]})
    assert "in scenario 1 the heuristic now has a rate" in error and f"noma-gym since {release}" in error


def test_an_old_sweep_with_other_inputs_or_a_later_format_is_refused(sweep, release):
    edit_json("out/sweep.json", inputs_digest="0" * 16)
    assert "the content of an input file" in sweep.refusal(STORED)
    edit_json("out/sweep.json", format_version=3)
    assert "has format version 3" in sweep.refusal(STORED)
    edit_json("out/sweep.json", format_version=2)
    assert "sweep.json is damaged: it lacks inputs" in sweep.refusal(STORED)


def test_old_parts_that_cannot_be_vouched_for_get_notes(sweep, release):
    edit_json("out/sweep.json", policies=["counted:first", "optimal"])
    file = Path("out/parts/0-2-0-0.json")
    outcomes = json.loads(file.read_text())["outcomes"]
    outcomes[0]["extras"]["streams"] = 6
    edit_json(file, outcomes=outcomes)
    notes = sweep(STORED | {"policies": ["counted:first", "optimal"]}).err
    assert "parts of counted:first do not record your code" in notes
    assert "may be out of date, since the column best_within_labels" in notes
