"""A sweep's folder: what it holds, each finished part, and the tables made from those.

sweep.json      the manifest: everything that decides the tables
parts/*.json    the scores of each finished part, also of those that the sweep no longer lists
version-1.json  only if it began in format version 1: that manifest, and what each part of then holds
episodes.csv    a row for each scenario, policy, seed and episode
summary.csv     a row for each scenario and policy
timings.csv     the times, in a file of their own since only they vary between runs
failures.csv    a row for each part that failed
"""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from noma_gym.experiments.sweep.part_files import PartFiles, write_json
from noma_gym.experiments.sweep.parts import FOLDER_VERSION
from noma_gym.experiments.sweep.tables import Tables
from noma_gym.experiments.sweep.version_1 import migrated
from noma_gym.files.own.results import write_csv

MANIFEST_FILE = "sweep.json"
SUMMARY_FILE = "summary.csv"

_VERSION_1_FILE = "version-1.json"
_LOCK_FILE = ".lock"
_SETTINGS = ("noma_gym_version", "scenarios", "policies", "seeds", "episodes", "episodes_per_part", "optimum")
_ENTRIES_BY_VERSION = {
    1: (*_SETTINGS, "inputs_digest"),
    2: (*_SETTINGS, "inputs", "scenario_digests", "played"),
}


class SweepFolder:
    """Opening a folder changes nothing, so one that is refused stays as it was.

    Args:
        path: A sweep's folder or an empty one, which the caller has `locked`.
        home: Where the sweep's file is, and so where its paths and modules are looked for.

    Attributes:
        manifest: Of the sweep that the folder holds, in today's format. None if it holds none yet.
        parts: Its finished parts.
    """

    def __init__(self, path: Path, home: Path) -> None:
        self.path = path
        self.manifest = stored_manifest(path)
        self._migration: dict[str, Any] | None = None  # what `begin` has to store
        old_headers: dict[str, dict[str, Any]] = {}
        if self.manifest is not None and self.manifest["format_version"] == 1:
            old_manifest = self.manifest
            self.manifest, old_headers = migrated(old_manifest, path, home)
            self._migration = {"manifest": old_manifest, "parts": old_headers}
        elif (path / _VERSION_1_FILE).exists():
            old_headers = _read_old_headers(path / _VERSION_1_FILE)
        self.parts = PartFiles(path / "parts", old_headers)

    def begin(self, manifest: dict[str, Any]) -> None:
        """Get ready for new parts. A stored sweep keeps its manifest, so its tables can still be drawn."""
        if self.manifest is None:
            self._write_manifest(manifest)
        elif self._migration is not None:
            write_json(self.path / _VERSION_1_FILE, self._migration)
            self._write_manifest(self.manifest)  # from here on, a release that goes by file names refuses it

    def finish(self, manifest: dict[str, Any], tables: Tables) -> None:
        """Write the manifest and the tables. A table with no rows has no file."""
        files = {self.path / f"{name}.csv": rows for name, rows in tables._asdict().items()}
        if manifest != self.manifest:
            for file in reversed(files):  # so that a crash leaves no table beside another sweep's manifest
                file.unlink(missing_ok=True)
        self._write_manifest(manifest)
        for file, rows in files.items():
            if rows:
                write_csv(file, rows)
            else:
                file.unlink(missing_ok=True)

    def _write_manifest(self, manifest: dict[str, Any]) -> None:
        write_json(self.path / MANIFEST_FILE, manifest, indent=2)
        self.manifest = manifest


def read_manifest(folder: Path) -> dict[str, Any]:
    """Raises ValueError unless the folder holds a sweep in a format that this release reads."""
    try:
        manifest = json.loads((folder / MANIFEST_FILE).read_bytes())
        version = manifest["format_version"]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        raise ValueError(
            f"{folder} is not the folder of a sweep: it has no readable {MANIFEST_FILE}"
        ) from None
    if version not in range(1, FOLDER_VERSION + 1):
        raise ValueError(
            f"{folder} has format version {version!r}, but this package reads up to {FOLDER_VERSION}"
        )
    return manifest


def stored_manifest(folder: Path) -> dict[str, Any] | None:
    """As `read_manifest`, with all that it takes to go on. None if the folder holds no sweep yet."""
    if not (folder / MANIFEST_FILE).exists():
        return None
    manifest = read_manifest(folder)
    if lacking := [name for name in _ENTRIES_BY_VERSION[manifest["format_version"]] if name not in manifest]:
        raise ValueError(f"{folder / MANIFEST_FILE} is damaged: it lacks {', '.join(lacking)}")
    return manifest


def _read_old_headers(file: Path) -> dict[str, dict[str, Any]]:
    try:
        return dict(json.loads(file.read_bytes())["parts"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{file} is damaged: restore it, or remove it to play its parts anew") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other sweeps out. The system drops the lock however the process ends."""
    has_files = folder.exists() and any(not entry.name.startswith(".") for entry in folder.iterdir())
    if has_files and not (folder / MANIFEST_FILE).exists():
        raise ValueError(f"{folder} is not empty and holds no sweep; write to another folder")
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / _LOCK_FILE, "ab") as file:
        try:
            _lock(file)
        except (BlockingIOError, PermissionError):
            raise ValueError(f"another sweep is using {folder}; wait for it to end, or stop it") from None
        except OSError:
            pass  # some network file systems have no locks
        yield


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
