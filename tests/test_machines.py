"""Shared home folders, full disks, containers and plain consoles."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from noma_gym import _threads
from noma_gym._compiled import entry_kernel
from noma_gym._kernels import cache
from noma_gym.experiments import compare
from support.experiments import PROGRAM

KERNELS = """
import limits
from limits import STEP, Pair, twice
from noma_gym._compiled import entry_kernel

@entry_kernel
def total(x):
    return twice(x) + STEP + limits.OFFSET + Pair(1000, 2000).first
"""
LIMITS = """
from typing import NamedTuple
from noma_gym._compiled import kernel

STEP, OFFSET, FACTOR = 10, 100, 2

class Pair(NamedTuple):
    first: int
    second: int

@kernel
def twice(x):
    return FACTOR * x
"""


@pytest.fixture
def fresh_total(tmp_path, monkeypatch):
    """Imports the kernel anew, as another process would, with one change to the file that it uses."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "totals.py").write_text(KERNELS)

    def load(old="", new=""):
        (tmp_path / "limits.py").write_text(LIMITS.replace(old, new))
        forget()
        return __import__("totals").total

    def forget():
        sys.modules.pop("totals", None)
        sys.modules.pop("limits", None)

    yield load
    forget()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("10, 100", "20, 100", 1122),
        ("100, 2", "200, 2", 1212),
        ("100, 2", "100, 3", 1113),
        ("FACTOR * x", "FACTOR + x", 1113),
        ("first: int\n    second", "second: int\n    first", 2112),
    ],
)
def test_the_cache_sees_changes_in_other_files(fresh_total, old, new, expected):
    assert fresh_total()(1) == 1112
    again = fresh_total()
    assert again(1) == 1112 and again.stats.cache_hits
    assert fresh_total(old, new)(1) == expected


def test_each_processor_and_signature_has_a_file_of_its_own(fresh_total, tmp_path, monkeypatch):
    total = fresh_total()
    total(1)
    total(0.5)
    ours = set((tmp_path / "noma_gym").iterdir())
    with monkeypatch.context() as patch:
        patch.setattr(type(total.targetctx.codegen()), "magic_tuple", lambda self: ("another processor",))
        other = fresh_total()
        assert other(1) == 1112 and not other.stats.cache_hits
    assert len(ours) == 2 and len(set((tmp_path / "noma_gym").iterdir()) - ours) == 1
    for path in ours:
        path.write_bytes(path.read_bytes()[:-9])
    assert fresh_total()(0.5) == 1111


def test_a_full_disk_runs_uncached(tmp_path, monkeypatch, capsys):
    def over_quota(path, data):
        path.touch()
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache.KernelCache, "failure", None)
    monkeypatch.setattr(Path, "write_bytes", over_quota)
    add_one = entry_kernel(lambda x: x + 1)
    assert (add_one(1), add_one(0.5)) == (2, 1.5)
    assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == 1
    assert list((tmp_path / "noma_gym").iterdir()) == []


def test_one_command_compiles_every_kernel_for_every_use():
    program = """
import gc, pkgutil, numba, gymnasium as gym, noma_gym
from noma_gym._kernels.cache import KernelCache
from noma_gym.cli import main
from noma_gym.experiments import compare

def compiled():
    kernels = [x._dispatcher for x in gc.get_objects() if type(x) is KernelCache]
    return {f"{x.py_func.__module__}.{x.__name__}": len(x.signatures) for x in kernels}

main(["compile"])
for module in pkgutil.walk_packages(noma_gym.__path__, "noma_gym."):
    if "kernel" in open(module.module_finder.find_spec(module.name).origin, encoding="utf-8").read():
        __import__(module.name)
before = compiled()
assert len(before) > 20 and all(before.values()), [name for name in before if not before[name]]
compare(suite="paper", episodes=2)
compare(n_gbs=19, n_antennas=4, episodes=1, propagation="rma-av")
compare(flight=True, episodes=1, n_slots=3, doppler=True, estimation_error_db=-20)
envs = gym.make_vec("NomaUav-v0", 600, reward="share_of_optimum", n_gbs=4, n_antennas=3)
envs.reset(seed=0), envs.step(envs.action_space.sample())
assert compiled() == before, compiled().items() - before.items()
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/pod/job", {"pod/cpu.max": "200000 100000", "pod/job/cpu.max": "max 100000"}, 2),
        (
            "4:cpu,cpuacct:/docker/a1",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, float("inf")),
    ],
)
def test_a_container_s_quota_limits_the_threads(tmp_path, monkeypatch, groups, files, cores):
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{x}": y for x, y in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _threads.cpu_quota(tmp_path) == cores
    monkeypatch.setattr(_threads, "cpu_quota", lambda: cores)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert _threads.thread_count(None) == {0.5: 1, 1.5: 2, 2: 2}.get(cores, 64)


def test_a_console_that_lacks_plus_minus(monkeypatch):
    command = [*PROGRAM, "compare", "--episodes", "3", "--policy", "heuristic"]
    lines = subprocess.check_output(
        command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, text=True
    ).splitlines()
    assert "+-" in lines[3] and len(lines[1]) == len(lines[3])
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    print(compare({"Ёж": "heuristic"}, episodes=3), flush=True)
    assert b" +-" in sys.stdout.buffer.getvalue()
