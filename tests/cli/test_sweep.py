import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from noma_gym.experiments import compare
from noma_gym.experiments.sweep import running as sweep_running
from noma_gym.experiments.sweep.config import read_config
from noma_gym.experiments.sweep.curves import read_curves
from noma_gym.scenarios import make_scenario
from noma_gym.scenarios.keys import evaluation_keys
from support.experiments import PROGRAM, USER_POLICIES

CONFIG = """
policies = ["random", "mine:gated", "optimal"]
seeds = [0, 5]
episodes = 4
episodes_per_part = 2

[scenario]
n_gbs = 5
n_antennas = 4

[grid]
power_dbm = [13, 33]
"""
STABLE_FILES = ("episodes.csv", "summary.csv", "sweep.json")
N_PARTS = 2 * 4 * 2 * 2  # scenarios, policies with the heuristic, seeds, parts of each


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """The sweep's results from one undisturbed worker, started in another folder than the config's."""
    home = tmp_path_factory.mktemp("reference")
    (home / "mine.py").write_text(USER_POLICIES)
    (home / "grid.toml").write_text(CONFIG)
    subprocess.run([*PROGRAM, "sweep", home / "grid.toml", "--workers", "1"], check=True)
    return home / "grid-results"


@contextmanager
def running(*command, **streams):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def waiting_workers(folder, count):
    wait_for(lambda: len(list(folder.glob("waiting-*"))) >= count)
    return [int(path.name.partition("-")[2]) for path in folder.glob("waiting-*")]


def assert_same_results(results, reference):
    for name in STABLE_FILES:
        assert (results / name).read_bytes() == (reference / name).read_bytes()


def test_results_are_tidy_stamped_and_equal_to_compare(reference):
    rows = pd.read_csv(reference / "episodes.csv", converters={"rate": float, "optimum_rate": float})
    assert len(rows) == len(rows.drop_duplicates(["power_dbm", "seed", "policy", "episode"])) == 2 * 2 * 3 * 4
    direct = compare("random", episodes=4, seed=5, n_gbs=5, n_antennas=4, power_dbm=13)
    picked = rows.query("power_dbm == 13 and seed == 5 and policy == 'random'")
    assert picked.rate.tolist() == direct.runs["random"].rates.tolist()
    assert picked.optimum_rate.tolist() == direct.optimum.rates.tolist()
    means = rows.groupby(["power_dbm", "policy"], sort=False).rate.mean()
    assert pd.read_csv(reference / "summary.csv").mean_rate.tolist() == pytest.approx(means.tolist())
    manifest = json.loads((reference / "sweep.json").read_text())
    assert (
        set(rows.noma_gym_version) == {manifest["noma_gym_version"]} == {direct.summary()["noma_gym_version"]}
    )
    assert manifest["scenarios"][1] == {"n_gbs": 5, "n_antennas": 4, "power_dbm": 33}


def test_a_killed_sweep_resumes_with_nothing_lost_or_repeated(cli, folder, reference):
    psutil = pytest.importorskip("psutil")
    (folder / "grid.toml").write_text(CONFIG)
    (folder / "gate").touch()
    with running(*PROGRAM, "sweep", "grid.toml", "--workers", "1") as sweep:
        worker = psutil.Process(waiting_workers(folder, 1)[0])
        sweep.kill()
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    assert "no results yet" in cli("plot grid-results").error
    (folder / "gate").unlink()
    (folder / f"calls-{worker.pid}").unlink()
    # The worker stopped in its third part of `gated`, after four parts each of two other policies.
    assert f"{N_PARTS - 10} parts played, 10 kept" in cli("sweep grid.toml --workers 2").out
    assert len({line for log in folder.glob("calls-*") for line in log.read_text().splitlines()}) == 16 - 4
    assert_same_results(folder / "grid-results", reference)

    damaged = next((folder / "grid-results" / "parts").glob("*.json"))
    damaged.write_text(damaged.read_text()[:30])
    assert f"1 parts played, {N_PARTS - 1} kept" in cli("sweep grid.toml").out
    assert_same_results(folder / "grid-results", reference)

    (folder / "grid.toml").write_text("# a comment changes nothing\n" + CONFIG, encoding="utf-16")
    assert "0 parts played" in cli("sweep grid.toml").out
    (folder / "grid.toml").write_text(CONFIG.replace("[0, 5]", "[0, 6]").replace("33", "43"))
    assert "differs in scenarios, seeds" in cli("sweep grid.toml").error
    assert_same_results(folder / "grid-results", reference)


SCHEDULER = """
import asyncio, distributed
async def serve():
    options = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(**options) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, sys, distributed
async def serve():
    options = dict(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Worker(sys.argv[1], nthreads=1, **options) as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(serve())
"""


def test_a_cluster_that_loses_a_worker_gives_the_same_files(cli, folder, reference, monkeypatch):
    pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(folder))
    (folder / "grid.toml").write_text(CONFIG)
    (folder / "gate").touch()
    with ExitStack() as stack:
        scheduler = stack.enter_context(running(sys.executable, "-c", SCHEDULER))
        address = scheduler.stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        workers = [stack.enter_context(running(sys.executable, "-c", WORKER, address)) for _ in range(2)]
        assert all(worker.stdout.readline().startswith("tcp://127.0.0.1:") for worker in workers)
        sockets = [
            s for server in (scheduler, *workers) for s in psutil.Process(server.pid).net_connections()
        ]
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}

        sweep = stack.enter_context(running(*PROGRAM, "sweep", "grid.toml", "--scheduler", address))
        busy = waiting_workers(folder, 1)
        next(worker for worker in workers if worker.pid in busy).kill()
        assert sweep.poll() is None
        (folder / "gate").unlink()
        assert sweep.wait(120) == 0

        (folder / "less.toml").write_text(CONFIG.replace("[0, 5]", "[5]").replace('"random", ', ""))
        assert "12 parts played" in cli("sweep less.toml --out grown --scheduler", address).out
        assert "20 parts played, 12 kept" in cli("sweep grid.toml --out grown --scheduler", address).out
    assert_same_results(folder / "grown", reference)
    assert_same_results(folder / "grid-results", reference)


def write_sweep(home, labels):
    """A policy, a module that it uses and a generator, under the same names in every folder."""
    home.mkdir(exist_ok=True)
    (home / "helper.py").write_text(f"LABELS = {labels}\n")
    (home / "mine.py").write_text(
        "import helper, noma_gym\n"
        "def p(instance): return helper.LABELS\n"
        f"def draw(rng, config): return noma_gym.Instance([[1, 0], [0, 1]], 1, {len(home.name)})\n"
    )
    (home / "s.toml").write_text('policies = ["mine:p"]\nepisodes = 1\n[scenario]\ngenerator = "mine:draw"')
    return home / "s.toml"


def test_a_cluster_plays_each_sweep_s_own_modules_and_says_when_it_has_no_workers(cli, folder, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(folder))
    with ExitStack() as stack:
        address = stack.enter_context(running(sys.executable, "-c", SCHEDULER)).stdout.readline().strip()
        worker = stack.enter_context(running(sys.executable, "-c", WORKER, address))
        assert worker.stdout.readline().startswith("tcp://127.0.0.1:")

        def rate(name, labels):
            result = cli("sweep --scheduler", address, write_sweep(folder / name, labels))
            return result.status or pd.read_csv(folder / name / "s-results" / "summary.csv").mean_rate.item()

        # Two orthogonal GBSs share the power, which is the length of the folder's name.
        assert rate("ab", [1, 2]) == pytest.approx(2 * np.log2(1 + 2 / 2))
        assert rate("abcdef", [1, 1]) == pytest.approx(np.log2(1 + 6 / 2))
        assert rate("mend", "'not yet written'") == 1
        assert rate("mend", [1, 2]) == pytest.approx(2 * np.log2(1 + 4 / 2))

        (folder / "grid.toml").write_text(CONFIG)
        (folder / "gate").touch()
        command = *PROGRAM, "sweep", "grid.toml", "--scheduler", address
        sweep = stack.enter_context(running(*command, stderr=subprocess.PIPE))
        waiting_workers(folder, 1)
        worker.kill()
        assert any("no workers left" in line for line in sweep.stderr)


def test_a_last_worker_that_is_lost_with_a_finished_part_is_reported(cli, folder, monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(folder))
    with ExitStack() as stack:
        scheduler = stack.enter_context(running(sys.executable, "-c", SCHEDULER))
        address = scheduler.stdout.readline().strip()
        worker = stack.enter_context(running(sys.executable, "-c", WORKER, address))
        assert worker.stdout.readline().startswith("tcp://127.0.0.1:")
        fetch = distributed.Future.result

        def fetch_too_late(future):
            worker.kill()
            wait_for(lambda: "no workers left" in caplog.text)
            scheduler.kill()
            return fetch(future)

        monkeypatch.setattr(distributed.Future, "result", fetch_too_late)
        result = cli("sweep --scheduler", address, write_sweep(folder / "ab", [1, 2]))
    assert "no workers left" in caplog.text
    assert result.status == 1 and "the same command resumes" in result.err


def test_kept_parts_of_changed_code_are_pointed_out(cli, folder):
    config = write_sweep(folder / "ab", [1, 2])
    assert "has changed" not in cli("sweep --workers 1", config).err
    (folder / "ab" / "mine.py").write_text((folder / "ab" / "mine.py").read_text() + "# mended\n")
    assert "has changed since the kept parts of" in cli("sweep --workers 1", config).err


def test_seeds_share_no_draws_of_a_channel_file(cli, folder, monkeypatch):
    np.save(folder / "h.npy", np.arange(1, 151).reshape(150, 1, 1) + 0j)
    options = {"channels": "h.npy", "channels_axes": "draw,gbs,antenna", "channels_noise_dbm": 30}
    table = "".join(f"{name} = {json.dumps(value)}\n" for name, value in options.items())
    (folder / "s.toml").write_text(f'policies = ["heuristic"]\nseeds = [7, 0, 42]\n[scenario]\n{table}')
    assert "too narrow" not in cli("sweep s.toml --workers 1").err
    rates = pd.read_csv("s-results/episodes.csv", converters={"rate": float}).rate
    assert len(rates) == rates.nunique() == 150
    by_seed = [compare("heuristic", episodes=50, seed=seed, **options).heuristic.rates for seed in (7, 8, 9)]
    assert np.concatenate(by_seed).tolist() == rates.tolist()

    # A folder of release 0.1.0 goes on with the draws that it began with, or its policies would be unpaired.
    manifest = json.loads((folder / "s-results" / "sweep.json").read_text())
    del manifest["deals_channel_draws"]
    (folder / "old").mkdir()
    (folder / "old" / "sweep.json").write_text(json.dumps(manifest))
    assert "seeds share draws" in cli("sweep s.toml --workers 1 --out old").err
    rates = pd.read_csv("old/episodes.csv", converters={"rate": float}).query("seed == 7").rate
    draws = make_scenario(**options).draw(evaluation_keys(7, 150))
    assert rates.tolist() == pytest.approx(np.log2(1 + draws.power * np.abs(draws.channels.ravel()) ** 2))


def test_windows_gets_no_more_workers_than_it_can_wait_on(cli, folder, monkeypatch):
    counts = []

    def play_nothing(parts, n_workers):
        counts.append(n_workers)
        yield from ()

    monkeypatch.setattr(sweep_running, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(sweep_running, "play_locally", play_nothing)
    (folder / "grid.toml").write_text(CONFIG)
    assert "61 workers" in cli("sweep grid.toml --workers 128").err and counts == [61]


@pytest.mark.parametrize("is_cold", [True, False])
def test_kernels_that_every_worker_needs_are_compiled_once_beforehand(is_cold, cli, folder, monkeypatch):
    events = []

    def play_nothing(parts, n_workers):
        events.append("workers")
        yield from ()

    monkeypatch.setattr(type(sweep_running.team), "has_helpers", is_cold)
    monkeypatch.setattr(sweep_running.team, "jobs", [])
    monkeypatch.setattr(sweep_running, "finish_expected_jobs", lambda: events.extend(sweep_running.team.jobs))
    monkeypatch.setattr(sweep_running, "play_locally", play_nothing)
    (folder / "grid.toml").write_text(CONFIG)
    cli("sweep grid.toml")
    assert events == ([*sweep_running.SCORING_JOBS, "workers"] if is_cold else ["workers"])


def test_a_config_in_a_windows_code_page(cli, folder):
    (folder / "grid.toml").write_text("episodes = 1\n# Größe\n", encoding="cp1252")
    assert "line 2 is not UTF-8, which TOML must be: save it as UTF-8" in cli("sweep grid.toml").error


def test_policies_that_raise_or_crash_lose_no_other_results(cli, folder):
    config = 'policies = ["mine:needs_repair", "mine:fatal", "greedy"]\nepisodes = 2\noptimum = false'
    (folder / "grid.toml").write_text(config)
    result = cli("sweep grid.toml --out out --workers 1")
    assert result.status == 1
    assert "ZeroDivisionError" in result.err
    assert "exit code 7" in result.err
    assert pd.read_csv("out/failures.csv").policy.tolist() == ["mine:needs_repair", "mine:fatal"]
    assert pd.read_csv("out/episodes.csv").policy.tolist() == ["greedy"] * 2
    (folder / "repaired").touch()
    assert "1 parts played, 2 kept, 1 failed" in cli("sweep grid.toml --out out --workers 1").out
    assert pd.read_csv("out/summary.csv").policy.tolist() == ["mine:needs_repair", "greedy"]


def test_a_changed_input_file_is_refused(cli, folder):
    (folder / "grid.toml").write_text(
        'policies = ["heuristic"]\nepisodes = 1\noptimum = false\n[scenario]\nn_gbs = 2\nsites = "s.csv"'
    )
    (folder / "s.csv").write_text("x,y\n0,0\n150,0\n")
    assert cli("sweep grid.toml --workers 1").status == 0
    (folder / "s.csv").write_text("x,y\n0,0\n160,0\n")
    assert "the content of an input file" in cli("sweep grid.toml").error


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("polices = ['greedy']", "unknown key 'polices'; the nearest valid one is 'policies'"),
        ("[grid]\npower = [1]", "unknown key 'power' in [grid]; the nearest valid one is 'power_dbm'"),
        ("[scenario]\nn_antenas = 4", "the nearest valid one is 'n_antennas'"),
        ("[gird]", "the nearest valid one is 'grid'"),
        ("n_gbs = 4", "belongs under [scenario] or [grid]"),
        ("[grid]\nseeds = [1]", "belongs above the first table"),
        ("[grid]\nn_gbs = 4", "must be a list"),
        ("[scenario]\nn_gbs = [4]", "belongs under [grid]"),
        ("[scenario]\nn_gbs = 4\n[grid]\nn_gbs = [5]", "in both"),
        ("[grid]\nn_gbs = [4, 0]", "grid.toml: n_gbs must be a whole number"),
        ("[grid]\npower_dbm = [13, 13.0]", "twice"),
        ("policies = ['gredy']", "'greedy'"),
        ("policies = [1]", "list of names"),
        ("[policies]", "or a table of"),
        ("[policies]\nours = 'gredy'", "'greedy'"),
        ("[policies]\nv1.2 = 'greedy'", "put a name that has a dot in quotes"),
        ("[policies]\n' ' = 'greedy'", "visible text"),
        ("[policies]\nours = 'greedy'\nseeds = [1]", "belongs above the first table"),
        ("seeds = 3", "seeds must be a list"),
        ("optimum = 'no'", "true or false"),
        ("format_version = 2", "format_version must be 1"),
        ("episodes = ", "not a TOML file"),
        (f"[grid]\nn_gbs = {[*range(101)]}\nn_antennas = {[*range(101)]}", "at most 10,000 scenarios"),
        (f"episodes = 100000\nepisodes_per_part = 1\nseeds = {[*range(9)]}", "at most 1,000,000 parts"),
        pytest.param("#" * 2**21, "at most 1 MiB", id="too large"),
    ],
)
def test_a_mistake_in_the_file_is_named_before_anything_is_written(cli, folder, text, expected):
    (folder / "grid.toml").write_text(text)
    assert expected in cli("sweep grid.toml").error
    assert not (folder / "grid-results").exists()


def test_a_folder_with_other_files_is_not_taken_over(cli, folder):
    (folder / "grid.toml").write_text(CONFIG)
    assert "holds no sweep" in cli("sweep grid.toml --out .").error
    assert "not the folder of a sweep" in cli("plot .").error


def test_without_dask_the_error_names_the_extra(cli, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    (folder / "grid.toml").write_text(CONFIG)
    assert ".[cluster]" in cli("sweep grid.toml --scheduler never-used").error


def test_one_command_plots_the_sweep(cli, folder, reference):
    curves, x_label, _ = read_curves(reference, None, "regret")
    assert (x_label, curves.y.tolist()) == (
        "UAV power, P (dBm)",
        pd.read_csv(reference / "summary.csv").regret.tolist(),
    )
    assert cli("plot --y share-of-optimum --out shares.svg", reference).status == 0
    assert "mine:gated" in (folder / "shares.svg").read_text()
    assert "nearest valid one is 'regret'" in cli("plot --y regert", reference).error


def test_renamed_policies_are_shown_and_not_played_again(cli, folder, reference):
    shutil.copytree(reference, folder / "grid-results")
    table = '{ "=1+1" = "random", "Ours, v1.2" = "mine:gated", Best = "optimal" }'
    (folder / "grid.toml").write_text(CONFIG.replace('["random", "mine:gated", "optimal"]', table))
    assert "0 parts played" in cli("sweep grid.toml").out
    shown = {"random": "'=1+1", "mine:gated": "Ours, v1.2", "optimal": "Best"}
    for name in ("episodes.csv", "summary.csv", "timings.csv"):
        expected = pd.read_csv(reference / name).replace({"policy": shown})
        pd.testing.assert_frame_equal(pd.read_csv(folder / "grid-results" / name), expected)
    cli("plot grid-results --out named.svg")
    assert "Ours, v1.2" in (folder / "named.svg").read_text()


def test_titles_in_a_list_of_policies_give_the_results_of_a_table(cli, folder, reference):
    forms = {
        "listed": '["random", "Ours, k=2 = mine:gated", "Best=optimal"]',
        "table": '{ random = "random", "Ours, k=2" = "mine:gated", Best = "optimal" }',
    }
    for name, form in forms.items():
        shutil.copytree(reference, folder / f"{name}-results")
        (folder / f"{name}.toml").write_text(CONFIG.replace('["random", "mine:gated", "optimal"]', form))
        assert "0 parts played" in cli(f"sweep {name}.toml").out
    assert set(pd.read_csv("listed-results/summary.csv").policy) == {"random", "Ours, k=2", "Best"}
    for name in STABLE_FILES:
        listed, table = (folder / f"{form}-results" / name for form in forms)
        assert listed.read_bytes() == table.read_bytes()


def test_a_path_beside_the_sweeps_file_keeps_its_equals_sign(tmp_path):
    (tmp_path / "runs" / "lr=0.1").mkdir(parents=True)
    path = tmp_path / "grid.toml"
    path.write_text('policies = ["runs/lr=0.1"]')
    assert read_config(path).policies == ["runs/lr=0.1"]
    path.write_text('policies = ["Ours=runs/lr=0.1"]\nmetrics = ["Worst user=own:worst", "own:best"]')
    assert read_config(path).policies == {"Ours": "runs/lr=0.1"}
    assert read_config(path).metric_functions() == ["own:worst", "own:best"]
    path.write_text('policies = ["A=greedy", "A=random"]')
    with pytest.raises(ValueError, match="two policies have the name 'A'"):
        read_config(path)


def test_a_sweep_reports_the_outer_loss_where_there_are_outer_cells(cli, folder):
    (folder / "outer.toml").write_text('policies = ["optimal"]\nepisodes = 3\n[grid]\nouter_gbs = [0, 11]\n')
    cli("sweep outer.toml --workers 1 --out outer")
    expected = cli("compare --policy optimal --episodes 3 --outer-gbs 11 --json").json["policies"]["optimal"]
    losses = pd.read_csv("outer/summary.csv")["outer_rate_loss"]
    assert losses.isna()[0] and losses[1] == pytest.approx(expected["outer_rate_loss"])
    cli("plot outer --y outer_rate_loss")
    assert (folder / "outer" / "outer_rate_loss.png").exists()
