"""How kernels are compiled: lanes, the news, helpers, old files, and a numba that has changed."""

import ast
import io
import json
import math
import os
import subprocess
import sys
import time
from contextlib import redirect_stderr
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import noma_gym
from noma_gym._compiled import entry_kernel, kernel
from noma_gym._kernels import cache, helpers, numba_internals, progress
from noma_gym._kernels.lanes import (
    LANES,
    conjugate,
    energy,
    imag,
    in_lanes,
    lane_of,
    maximum,
    minimum,
    real,
    set_lane,
    spread,
    sqrt,
)
from noma_gym.cli import main
from noma_gym.experiments import warm_up
from noma_gym.scenarios.power_law import raise_to_power

PACKAGE = Path(noma_gym.__file__).parent


def formula_in_lanes(numbers, out):
    given = in_lanes(np.empty((2, LANES), np.complex128))
    for index in range(2):
        for lane in range(LANES):
            set_lane(given, index, lane, numbers[index, lane])
    x = given[0]
    y = given[1]
    size = minimum(sqrt(energy(x)), 1.0) + maximum(real(y), imag(y))
    result = (x * conjugate(y) - 2j * x + spread(0.5)) / size + 3 * y
    for lane in range(LANES):
        out[lane] = lane_of(result, lane)


@pytest.mark.parametrize("made", [entry_kernel, lambda function: function], ids=["compiled", "in numpy"])
def test_each_lane_has_the_arithmetic_of_numpy(made):
    numbers = np.random.default_rng(0).normal(size=(2, LANES, 2)) @ [1, 1j]
    out = np.empty(LANES, complex)
    made(formula_in_lanes)(numbers, out)
    x, y = numbers
    size = np.minimum(abs(x), 1) + np.maximum(y.real, y.imag)
    np.testing.assert_allclose(out, (x * y.conj() - 2j * x + 0.5) / size + 3 * y, rtol=1e-13)


def test_the_power_law_agrees_with_the_maths_library():
    raised = entry_kernel(lambda values, power: raise_to_power(values, power))
    edges = [1.0, 2.0, math.sqrt(0.5), math.sqrt(2), np.nextafter(math.sqrt(2), 0), 1e-60, 1e60]
    values = np.concatenate([edges, 10 ** np.random.default_rng(0).uniform(-6, 12, 5000)])
    for power in (-0.5, -1.0, -1.75, -4.0, 0.0, 2.0):
        result = values.copy()
        raised(result, power)
        np.testing.assert_allclose(result, values**power, rtol=3e-13)


# The news


def test_compiling_is_announced_once_and_says_how_far_it_is(tmp_path, monkeypatch, capsys):
    def made():
        first = kernel(lambda x: x + 1)
        second = kernel(lambda x: 2 * x)
        monkeypatch.setitem(globals(), "add_one", first)
        monkeypatch.setitem(globals(), "double", second)

        def both(x):
            return double(add_one(x))  # noqa: F821

        return entry_kernel(both)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.0)
    for name, value in vars(progress.CompileProgress()).items():
        monkeypatch.setattr(progress.progress, name, value)
    assert made()(1) == 4
    announcement, *lines = capsys.readouterr().err.splitlines()
    assert "compiling kernels" in announcement
    assert lines[-2].endswith("kernel 1 is both, at step 2 of 3")
    assert lines[-1].endswith("kernel 1 is both, at its last step")
    assert made()(1) == 4
    assert capsys.readouterr().err == ""


def test_the_time_so_far_leaves_out_a_break_but_not_a_long_step(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now_s)
    monkeypatch.setattr(progress, "time", clock)
    shown = progress.CompileProgress()
    for start_s in (0, 3600):
        now_s = start_s
        shown.begin_kernel(object())
        now_s += 40
        shown.end_kernel()
        shown.begin_kernel(object())
        now_s += 5
        shown.tell("at work")
        announcement, line = capsys.readouterr().err.splitlines()
        assert "compiling kernels" in announcement
        assert line.endswith("45 s so far: kernel 2 is at work")


@pytest.mark.parametrize("is_closed", [True, False], ids=["closed", "none"])
def test_kernels_compile_without_a_stderr(is_closed, tmp_path, monkeypatch, capsys):
    closed = io.StringIO()
    closed.close()
    (tmp_path / "noma_gym").touch()  # so that the cache has a complaint too
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache.KernelCache, "failure", None)
    monkeypatch.setattr(progress.progress, "_began", None)
    with redirect_stderr(closed if is_closed else None):
        assert entry_kernel(lambda x: x + 1)(1) == 2
    assert capsys.readouterr().out == ""
    assert numba_internals.works(numba_internals.DISK_CACHE)


def test_a_user_s_own_function_with_an_objmode_block_compiles():
    @numba.njit
    def n_digits(number):
        with numba.objmode(count="int64"):
            count = len(repr(number))
        return count

    assert n_digits(365) == 3


@pytest.mark.parametrize("cause", ["no compiler", "no store"])
def test_the_command_does_not_claim_kernels_that_it_has_not_stored(cause, monkeypatch, capsys):
    monkeypatch.setattr("noma_gym.cli.compile.compile_kernels", lambda progress: None)
    monkeypatch.setattr(cache.KernelCache, "failure", None)
    if cause == "no compiler":
        monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    else:
        monkeypatch.setattr(numba_internals, "_given_up", {numba_internals.DISK_CACHE})
    with pytest.raises(SystemExit, match="1"):
        main(["compile"])
    assert capsys.readouterr().out == ""


# Old files


def test_saving_a_kernel_removes_idle_files_and_the_oldest_beyond_the_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    folder = tmp_path / "noma_gym"
    folder.mkdir()

    def leave(name, days, n_bytes=1):
        (folder / name).write_bytes(bytes(n_bytes))
        os.utime(folder / name, (time.time() - days * 86400,) * 2)

    def left_over():
        return {path.name for path in folder.iterdir() if not path.name.startswith("lambda")}

    leave("idle.kernel", 61)
    leave("crashed.part", 61)
    leave("of the user.txt", 400)
    leave("older.kernel", 59, 10**6)
    leave("newer.kernel", 2, 10**6)
    assert entry_kernel(lambda x: x + 1)(1) == 2
    assert left_over() == {"of the user.txt", "older.kernel", "newer.kernel"}
    monkeypatch.setattr(cache, "_MOST_BYTES", 1.5e6)
    assert entry_kernel(lambda x: x + 2)(1) == 3
    assert left_over() == {"of the user.txt", "newer.kernel"}


def test_loading_a_kernel_keeps_it_from_being_removed(tmp_path, monkeypatch):
    def made():
        return entry_kernel(lambda x: x + 1)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    made()(1)
    (path,) = (tmp_path / "noma_gym").iterdir()
    os.utime(path, (time.time() - 100 * 86400,) * 2)
    made()(1)
    entry_kernel(lambda x: x + 2)(1)
    assert path.exists()


# Helpers


@pytest.fixture
def team_with(tmp_path, monkeypatch):
    """A lead that has started one helper, which runs the given program with the claims' folder."""
    team = helpers.Team()

    def start(program):
        monkeypatch.setattr(helpers, "_PROGRAM", f"import pathlib, sys, time\n{program}")
        monkeypatch.setattr(helpers, "thread_count", lambda n_threads: 2)
        monkeypatch.setattr(helpers.multiprocessing, "parent_process", lambda: None)
        team.expect(["solver"])
        team.claim("first", tmp_path, print)
        while not (team._folder / "second").exists():
            time.sleep(0.01)
        return team

    yield start
    team.dismiss()


CLAIM = "claim = pathlib.Path(sys.argv[1], 'second'); claim.write_text('halfway')\n"


def test_the_lead_passes_a_helper_s_news_on_until_its_claim_ends(team_with, tmp_path):
    signal = tmp_path / "heard"
    wait = f"while not pathlib.Path({str(signal)!r}).exists(): time.sleep(0.01)\n"
    team = team_with(CLAIM + wait + "claim.unlink(); sys.stdin.read()")
    team.claim("second", tmp_path, lambda news: news == "halfway" and signal.touch())
    assert signal.exists()
    assert [path.name for path in team._folder.iterdir()] == ["second"]  # it holds no claim while it waits
    team.release()
    assert list(team._folder.iterdir()) == []


def impatient():
    """A listener for news that fails the test where `claim` would wait for ever."""
    polls = iter(range(1000))
    return lambda news: next(polls)


@pytest.mark.parametrize("status", [0, 1])
def test_the_lead_goes_on_alone_if_a_helper_ends_with_a_claim(team_with, tmp_path, status):
    team = team_with(CLAIM + f"sys.exit({status})")
    folder = team._folder
    team.claim("second", tmp_path, impatient())
    assert not folder.exists()


def test_the_lead_does_not_wait_for_a_claim_of_its_own_that_ctrl_c_left(team_with, tmp_path):
    team = team_with(CLAIM + "sys.stdin.read()")
    team.claim("first", tmp_path, impatient())
    assert team._claims == [team._folder / "first"]


def test_helpers_end_once_the_lead_cannot_load_their_work(team_with, monkeypatch):
    team = team_with(CLAIM + "sys.stdin.read()")
    (helper,) = team._helpers
    add_one = entry_kernel(lambda x: x + 1)
    monkeypatch.setattr(cache, "team", team)
    monkeypatch.setattr(numba_internals, "_given_up", {numba_internals.DISK_CACHE})
    assert add_one(1) == 2
    assert helper.poll() is not None


def test_a_process_that_does_not_wait_turns_to_its_next_job(team_with, tmp_path):
    team = team_with(CLAIM + "sys.stdin.read()")
    team.waits = False
    with pytest.raises(helpers.Claimed):
        team.claim("second", tmp_path, print)


def test_the_search_s_job_reaches_its_kernel_before_the_solver_s(monkeypatch):
    reached = []

    def stop_at(name):
        def claimed(*arguments, **keywords):
            reached.append(name)
            raise helpers.Claimed

        return claimed

    monkeypatch.setattr("noma_gym.baselines.optimum.subset_search._search_rows", stop_at("search"))
    monkeypatch.setattr("noma_gym.baselines.optimum.strategy.Transmitter.outcome", stop_at("solver"))
    for name in ("search on subsets", "optimum"):
        with pytest.raises(helpers.Claimed):
            warm_up._jobs()[name]()
    assert reached == ["search", "solver"]


def test_a_helper_fills_the_cache_and_ends_with_its_lead(tmp_path):
    program = """
import sys, time
from noma_gym._kernels.helpers import team
from noma_gym.experiments import warm_up
from noma_gym.scenarios.random import normals
import numpy as np
warm_up._jobs = lambda: {
    "quick": lambda: normals(np.zeros(1, np.uint64), 0, np.zeros((1, 1), np.int64), 1),
    "endless": lambda: print("waiting", flush=True) or time.sleep(600),
}
warm_up.help_to_compile()
"""
    command = [sys.executable, "-c", program, str(tmp_path), "quick", "endless"]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(command, env=variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as helper:
        assert helper.stdout.readline().strip() == b"waiting"
        helper.stdin.close()
        assert helper.wait(60) == 0
    assert len(list(tmp_path.glob("noma_gym/*.kernel"))) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["noma_gym"]  # no claim is left


# A numba that has changed


def test_only_one_file_uses_numba_s_private_names():
    public = ("numba.extending", "numba.types", "numba.core.event", "numba.core.cgutils")  # all in its manual
    private_attributes = {"_cache", "_nrt", "no_cpython_wrapper", "_reduce", "_rebuild", "targetctx"}
    users = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            is_private = any(name.startswith("numba.") and not name.startswith(public) for name in names)
            word = getattr(node, "attr", None) or getattr(node, "arg", None)
            if is_private or word in private_attributes:
                users.add(path.relative_to(PACKAGE).as_posix())
    assert users == {"_kernels/numba_internals.py"}


DRAW_AND_FILL = """
import json, numpy as np
from noma_gym.beamforming.water_filling import allocate_power
from noma_gym._compiled import entry_kernel
from noma_gym.scenarios.random import normals

@entry_kernel
def fill(gains, powers):
    return allocate_power(gains, 2.0, powers)

powers = np.empty(3)
rate = fill(np.array([4.0, 1.0, 0.01]), powers)
drawn = normals(np.arange(2, dtype=np.uint64), 1, np.zeros((2, 1), np.int64), 2)
print(json.dumps([rate, powers.tolist(), drawn.tolist()]))
"""
HIDE = """
import pkgutil
resolve_name = pkgutil.resolve_name
def without(name):
    if {hidden!r} in name:
        raise AttributeError(name)
    return resolve_name(name)
pkgutil.resolve_name = without
"""
CHANGES = {
    "a gone class": (
        "import numba.core.ccallback; del numba.core.caching.NullCache",
        ["store of compiled kernels"],
    ),
    "a gone method": (
        "from numba.core.compiler import CompileResult; del CompileResult._reduce",
        ["store of compiled kernels"],
    ),
    "a method with other arguments": (
        "from numba.core.compiler import CompileResult; CompileResult._reduce = lambda self, more: ()",
        ["store of compiled kernels"],
    ),
    "no change, but one interrupted save": (
        "from numba.core.compiler import CompileResult as Result\n"
        "reduce = Result._reduce\n"
        "def once(self): Result._reduce = reduce; raise RuntimeError\n"
        "Result._reduce = once",
        [],
    ),
    "a gone option": (
        "from numba.core.cpu import CPUTargetOptions; del CPUTargetOptions.__base__._nrt",
        ["lean calls"],
    ),
    "another way to compile": (
        "from numba.core.codegen import JITCodeLibrary as Library\n"
        "Library.__init_subclass__ = classmethod(lambda cls: 1 / 0)",
        ["quick way to compile"],
    ),
    "every private name": (
        HIDE.format(hidden="numba."),
        ["lean calls", "quick way to compile", "store of compiled kernels"],
    ),
}


def run_with(change, folder):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", change + DRAW_AND_FILL], env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), [line for line in done.stderr.splitlines() if "does without" in line]


@pytest.fixture(scope="module")
def usual_draws(tmp_path_factory):
    (_, _, drawn), notes = run_with("", tmp_path_factory.mktemp("cache"))
    assert notes == []  # so the installed numba has every feature
    return drawn


@pytest.mark.parametrize(("change", "lost"), CHANGES.values(), ids=CHANGES)
def test_a_changed_numba_gives_the_same_results_and_a_note(change, lost, usual_draws, tmp_path):
    (rate, powers, drawn), notes = run_with(change, tmp_path)
    assert powers == pytest.approx([1.375, 0.625, 0])  # the water's level is 1.625
    assert rate == pytest.approx(math.log2(4 * 1.625) + math.log2(1.625))
    assert drawn == usual_draws
    assert len(notes) == len(lost)
    assert all(feature in note for feature, note in zip(lost, notes, strict=True))
