"""Runs the command line in this process, and holds the policies that its tests use."""

import json
import sys
import textwrap
from dataclasses import dataclass

import pytest

from noma_gym.cli import main

PROGRAM = [sys.executable, "-m", "noma_gym.cli"]
USER_POLICIES = """
import os, pathlib, time
import numpy as np

HERE = pathlib.Path(__file__).parent

def halves(instance):
    print("chatter")
    return [1] * (instance.n_gbs // 2) + [2] * (instance.n_gbs - instance.n_gbs // 2)

def broken(instance):
    return 1 / 0

def short(instance):
    return [1, 1]

def fatal(instance):
    os._exit(7)

def needs_repair(instance):
    return np.ones(instance.n_gbs) if (HERE / "repaired").exists() else 1 / 0

def gated(instance, rng=None):
    '''Logs each call. While the file `gate` exists, a process stops at its seventh call.'''
    log = HERE / f"calls-{os.getpid()}"
    with open(log, "a") as file:
        print(repr(instance.strengths[0] * instance.power), file=file)
    while (HERE / "gate").exists() and len(log.read_text().splitlines()) >= 7:
        (HERE / f"waiting-{os.getpid()}").touch()
        time.sleep(0.02)
    return rng.integers(1, 3, instance.n_gbs)
"""
USER_MODELS = """
from noma_gym.experiments import as_policy

ranked, flying = (
    as_policy(lambda observation: [1, 1, 1, 1, 2, 2, 2, 2], name, ranked=True)
    for name in ("NomaUav-v0", "NomaUavFlight-v0")
)
"""


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line of a refusal."""
        lines = [
            line for line in self.err.splitlines() if not line.startswith(("noma_gym: compiling", "read: "))
        ]
        assert self.status != 0
        assert len(lines) == 1, self.err
        assert lines[0].startswith("error: ")
        return lines[0]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current folder, empty but for the user's modules `mine` and `my_models`."""
    (tmp_path / "mine.py").write_text(USER_POLICIES)
    (tmp_path / "my_models.py").write_text(USER_MODELS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("mine", None)
    sys.modules.pop("my_models", None)


@pytest.fixture
def cli(folder, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("NOMA_GYM_TRACEBACK", raising=False)

    def call(line, *more):
        status = 0
        try:
            main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capsys.readouterr())

    return call


def install_entry_points(folder, text):
    """A distribution in `folder`, seen by importlib.metadata while the folder is on the path."""
    info = folder / "plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(textwrap.dedent(text))
    sys.path.insert(0, str(folder))
