"""Gives each run of a sweep the user's modules as they are now. Workers outlive a sweep, and imports stay."""

import importlib
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from noma_gym.files.own.digest import digest_of

_NEVER_FORGOTTEN = {"__main__", "noma_agents", "noma_gym", *sys.stdlib_module_names}
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib"))


class UserCode(NamedTuple):
    run_id: str  # new for each run of a sweep, even one that resumes
    folder: str  # where the sweep's modules and trained runs are
    packages: tuple[str, ...]  # the top-level names of its policies and generators


class _Imports:
    """Whose modules this process holds. Threads of one run share them, and those of another wait."""

    def __init__(self) -> None:
        self.turn, self.n_users = threading.Condition(), 0
        self.owner: UserCode | None = None


_imports = _Imports()


@contextmanager
def importing(code: UserCode) -> Iterator[None]:
    """Inside, imports find the modules beside this sweep's config, loaded no earlier than this run."""
    with _imports.turn:
        _imports.turn.wait_for(lambda: _imports.owner == code or not _imports.n_users)
        if _imports.owner != code:
            _hand_over(_imports.owner, code)
        _imports.owner, _imports.n_users = code, _imports.n_users + 1
    try:
        yield
    finally:
        with _imports.turn:
            _imports.n_users -= 1
            _imports.turn.notify_all()


def source_digest(*names: object) -> str | None:
    """Of the files of the loaded modules that `names` give as "module:callable"; None if there are none."""
    modules = [sys.modules.get(str(name).partition(":")[0]) for name in names if ":" in str(name)]
    files = [Path(file) for module in modules if (file := getattr(module, "__file__", None))]
    return digest_of(filter(Path.is_file, files)) if files else None


def _hand_over(old: UserCode | None, new: UserCode) -> None:
    owners = [new] if old is None else [old, new]
    stale = {package for owner in owners for package in owner.packages}
    for name, module in list(sys.modules.items()):
        if "." not in name and not str(getattr(module, "__file__", None)).startswith(_LIBRARIES):
            places = [Path(owner.folder, name + suffix) for owner in owners for suffix in ("", ".py")]
            stale |= {name} if any(map(Path.exists, places)) else set()
    for name in [name for name in sys.modules if name.partition(".")[0] in stale - _NEVER_FORGOTTEN]:
        del sys.modules[name]
    if old is not None:
        with suppress(ValueError):
            sys.path.remove(old.folder)
    sys.path.insert(0, new.folder)  # ahead of a worker's own folder, which may hold a module of the same name
    importlib.invalidate_caches()
