"""A run's files. The checkpoint alone is enough to resume; the agent and the curves are made from it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from noma_agents.archive import ARCHIVE_VERSION, read_archive, write_archive
from noma_agents.loading import AGENT_FILE
from noma_agents.recipe import Recipe, checked_recipe
from noma_gym import __version__
from noma_gym.toolkit import write_csv

CHECKPOINT_FILE = "checkpoint.npz"
CURVES_FILE = "curves.csv"
_LOCK_FILE = ".lock"
_OPTIMIZER_PREFIX = "optimizer/"  # of its arrays in a checkpoint. No weight has a slash in its name.


@dataclass
class Checkpoint:
    """The state of a run.

    Attributes:
        recipe: Its options.
        update: How many rounds are done.
        curves: A row of figures for each validation.
        weights: The network's arrays by name.
        optimizer: The optimiser's moments, named "index of the weight/name of the moment".
        inputs_digest: Of the input files that the recipe names, as they were when the run began.
    """

    recipe: Recipe
    update: int = 0
    curves: list[dict[str, float]] = field(default_factory=list)
    weights: dict[str, np.ndarray] = field(default_factory=dict)
    optimizer: dict[str, np.ndarray] = field(default_factory=dict)
    inputs_digest: str | None = None


def read_checkpoint(folder: Path) -> Checkpoint | None:
    """None if the folder is free for a new run."""
    path = folder / CHECKPOINT_FILE
    if not path.exists():
        for name in (AGENT_FILE, CURVES_FILE):
            if (folder / name).exists():
                raise ValueError(f"{folder} holds {name} but no {CHECKPOINT_FILE}: choose another --out")
        return None
    header, arrays = read_archive(path, "checkpoint")
    for name, expected_type in (("recipe", dict), ("update", int), ("curves", list)):
        if not isinstance(header.get(name), expected_type):
            raise ValueError(f"{path} is not a usable checkpoint file: its header has no {name}")
    return Checkpoint(
        recipe=checked_recipe(header["recipe"], path),
        update=header["update"],
        curves=header["curves"],
        weights={name: x for name, x in arrays.items() if "/" not in name},
        optimizer={name.removeprefix(_OPTIMIZER_PREFIX): x for name, x in arrays.items() if "/" in name},
        inputs_digest=header.get("inputs_digest"),
    )


def write_checkpoint(folder: Path, state: Checkpoint) -> None:
    """Replace the checkpoint first, and then the agent and the curves."""
    header = {
        "kind": state.recipe.kind.name,
        "package_version": __version__,
        "recipe": state.recipe.as_stored(),
        "update": state.update,
    }
    moments = {_OPTIMIZER_PREFIX + name: array for name, array in state.optimizer.items()}
    write_archive(
        folder / CHECKPOINT_FILE,
        "checkpoint",
        header | {"curves": state.curves, "inputs_digest": state.inputs_digest},
        state.weights | moments,
    )
    write_archive(folder / AGENT_FILE, "agent", header | {"validation": state.curves[-1]}, state.weights)
    rows: list[dict[str, Any]] = [row | {"format_version": ARCHIVE_VERSION} for row in state.curves]
    write_csv(folder / CURVES_FILE, rows)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Makes the folder and keeps other runs out. A run that wrote nothing leaves no folder behind."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out must name a folder, but {folder} is a file")
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":  # the lock's own file must go before the folder can
        with _removing_if_empty(made), _locked_by_file(folder):
            yield
    else:
        with _locked(folder), _removing_if_empty(made):
            yield


@contextmanager
def _removing_if_empty(folders: list[Path]) -> Iterator[None]:
    try:
        yield
    finally:
        with suppress(OSError):  # only empty ones go, as after a refusal
            for folder in folders:
                folder.rmdir()


def _in_use(folder: Path) -> ValueError:
    return ValueError(f"another noma-train is using {folder}")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system drops the lock however the process ends."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        if sys.platform != "win32":  # which has no fcntl
            import fcntl

            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _in_use(folder) from None
            except OSError:
                pass  # some network file systems have no locks
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _locked_by_file(folder: Path) -> Iterator[None]:
    """As `_locked`, for Windows, which cannot lock a folder. A file that a killed run leaves is no lock."""
    import filelock  # of the extra `agents`

    lock = filelock.FileLock(folder / _LOCK_FILE)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise _in_use(folder) from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):  # Windows refuses if another run has opened it since
            os.remove(lock.lock_file)
