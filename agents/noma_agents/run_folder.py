"""A run's files. The checkpoint alone is enough to resume; the agent and the curves are made from it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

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
_BEST_PREFIX = "best/"


class Candidate(NamedTuple):
    """Weights, and the row of the curves that has their validation."""

    weights: dict[str, np.ndarray]
    validation: dict[str, float]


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
        start: The `Start.record` of the agent that it started from, if any.
        extensions: For each time that it was extended, the rounds that were done ("update") and the total
            that was planned until then ("updates").
        best: The best weights so far, in a run that had a start or was extended. Others have None.
    """

    recipe: Recipe
    update: int = 0
    curves: list[dict[str, float]] = field(default_factory=list)
    weights: dict[str, np.ndarray] = field(default_factory=dict)
    optimizer: dict[str, np.ndarray] = field(default_factory=dict)
    inputs_digest: str | None = None
    start: dict[str, Any] | None = None
    extensions: list[dict[str, int]] = field(default_factory=list)
    best: Candidate | None = None

    @property
    def agent(self) -> Candidate:
        """What the run's agent file holds."""
        return self.best or Candidate(weights=self.weights, validation=self.curves[-1])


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
    best = None
    if "best" in header:
        best = Candidate(weights=_under(_BEST_PREFIX, arrays), validation=header["best"])
    return Checkpoint(
        recipe=checked_recipe(header["recipe"], path),
        update=header["update"],
        curves=header["curves"],
        weights={name: x for name, x in arrays.items() if "/" not in name},
        optimizer=_under(_OPTIMIZER_PREFIX, arrays),
        inputs_digest=header.get("inputs_digest"),
        start=header.get("start"),
        extensions=header.get("extensions", []),
        best=best,
    )


def _under(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def write_checkpoint(folder: Path, state: Checkpoint) -> None:
    """Replace the checkpoint first, and then the agent and the curves."""
    header: dict[str, Any] = {
        "kind": state.recipe.kind.name,
        "package_version": __version__,
        "recipe": state.recipe.as_stored(),
        "update": state.update,
    }
    if state.start is not None:
        header["start"] = state.start
    if state.extensions:
        header["extensions"] = state.extensions
    for_resuming: dict[str, Any] = {"curves": state.curves, "inputs_digest": state.inputs_digest}
    arrays = state.weights | {_OPTIMIZER_PREFIX + name: array for name, array in state.optimizer.items()}
    if state.best is not None:
        for_resuming["best"] = state.best.validation
        arrays |= {_BEST_PREFIX + name: array for name, array in state.best.weights.items()}
    write_archive(folder / CHECKPOINT_FILE, "checkpoint", header | for_resuming, arrays)
    weights, validation = state.agent
    of_weights = {"update": validation["update"], "validation": validation}
    write_archive(folder / AGENT_FILE, "agent", header | of_weights, weights)
    rows: list[dict[str, Any]] = [row | {"format_version": ARCHIVE_VERSION} for row in state.curves]
    write_csv(folder / CURVES_FILE, rows)


def copy_run(folder: Path, state: Checkpoint) -> Path:
    """Keep the run as it stands in a folder inside its own, which is a whole run too. Returns that folder."""
    name = f"update-{state.update}-of-{state.recipe.training['updates']}"
    copy = folder / name
    copy.mkdir(exist_ok=True)
    if read_checkpoint(copy) is None:  # else a killed run has made it, and the user may have gone on with it
        write_checkpoint(copy, state)
    return copy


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
