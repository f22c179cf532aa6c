"""Keeps compiled kernels on disk, in place of numba's own cache.

numba's notices edits to a kernel's own file only. It also numbers its files in a shared index, so processes
that compile at once can leave an entry pointing at another's code. Here each file is named by a digest of all
that it depends on, and appears whole or not at all.

Every edit and every upgrade leaves files that nothing names any more. So whenever a kernel is saved, those
that have not been loaded for 60 days are removed, and then the least recently loaded beyond 200 MB.
"""

import hashlib
import os
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.extending import is_jitted

from noma_gym._kernels.helpers import team
from noma_gym._kernels.numba_internals import DISK_CACHE, works
from noma_gym._kernels.progress import progress, say

_CHECKSUM_BYTES = hashlib.sha256().digest_size  # a file is the checksum of its content, and then that content
_NAME_DIGITS = 32  # of the digest in a file's name: 128 bits are too many to collide
_DAY_S = 24 * 60 * 60
_MOST_IDLE_S = 60 * _DAY_S
_MOST_BYTES = 200 * 10**6  # room for many processors and versions
_SHAPING_FILES = "numba_internals.py", "lanes.py"  # they decide what any kernel's machine code is


def cache_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "noma_gym") if chosen else platformdirs.user_cache_path("noma_gym")


class KernelCache:
    """The stored forms of one entry kernel. No fault of the disk reaches the caller."""

    failure: str | None = None  # why a kernel could not be stored, if one could not

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load(self, variant: str) -> bytes | None:
        """What was saved, be it by a helper just now. None leaves the kernel for this process to compile."""
        if not works(DISK_CACHE):  # so no helper's work could be used
            team.dismiss()
            return None
        path = self._path(variant)
        content = _read(path)
        if content is None:
            progress.begin_kernel(self._dispatcher)
            team.claim(path.name, path.parent, progress.tell)
            content = _read(path)
            if content is not None:
                team.release()
        return content

    def save(self, variant: str, content: bytes) -> None:
        """Store a kernel that `load` did not find."""
        path = self._path(variant)
        partial = path.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            if KernelCache.failure is None:
                KernelCache.failure = f"kernels cannot be kept in {path.parent} ({error.strerror})"
                advice = "so each run compiles them anew; NUMBA_CACHE_DIR names another folder"
                say(f"{KernelCache.failure}, {advice}.")
        team.release()
        _remove_old_files(path.parent)

    def _path(self, variant: str) -> Path:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        key = repr((kernel_digest(self._dispatcher), variant, versions, _shaping_digest()))
        digest = hashlib.sha256(key.encode()).hexdigest()
        name = self._dispatcher.py_func.__name__.strip("_<>")
        return cache_folder() / f"{name}-{digest[:_NAME_DIGITS]}.kernel"


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum = stored[:_CHECKSUM_BYTES]
    content = stored[_CHECKSUM_BYTES:]
    if hashlib.sha256(content).digest() != checksum:  # as after a crash, or a full network disk
        return None
    with suppress(OSError):  # the folder may be read-only
        if path.stat().st_mtime < time.time() - _DAY_S:
            path.touch()  # since many disks keep no time of access
    return content


def _remove_old_files(folder: Path) -> None:
    files = []
    for path in (*folder.glob("*.kernel"), *folder.glob("*.part")):
        with suppress(OSError):  # another process may be at it too
            files.append((path.stat(), path))
    n_bytes = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        n_bytes += status.st_size
        if n_bytes > _MOST_BYTES or status.st_mtime < time.time() - _MOST_IDLE_S:
            with suppress(OSError):
                path.unlink()


@cache
def _shaping_digest() -> str:
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHAPING_FILES)
    return hashlib.sha256(sources).hexdigest()


def kernels_called_by(dispatcher: Any) -> set[Any]:
    """The kernel itself, and all that it may call at any depth."""
    found = [dispatcher]
    for caller in found:
        found += [value for value in _used_values(caller) if is_jitted(value) and value not in found]
    return set(found)


@cache
def kernel_digest(dispatcher: Any) -> str:
    """Covers the kernel's code, and every kernel, named tuple and constant that it uses from any file."""
    function = dispatcher.py_func
    codes = list(_with_nested(function.__code__))
    parts = [function.__module__, function.__qualname__, function.__defaults__, dispatcher.targetoptions]
    for code in codes:
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
        parts += [code.co_code, code.co_names, code.co_varnames, constants]
    used = _used_values(dispatcher)
    parts += [value for value in used if value is not dispatcher]  # a kernel may call itself
    return hashlib.sha256(_described(parts).encode()).hexdigest()


def _used_values(dispatcher: Any) -> list[Any]:
    """What the names in a kernel may stand for: globals, and attributes of the modules among those."""
    function = dispatcher.py_func
    namespace = function.__globals__
    names = sorted({name for code in _with_nested(function.__code__) for name in code.co_names})
    values = [namespace[name] for name in names if name in namespace]
    modules = [value for value in values if isinstance(value, ModuleType)]
    for module in modules:
        package, _, _ = module.__name__.partition(".")
        if package != "numpy":  # its version stands for its contents
            values += [vars(module)[name] for name in names if name in vars(module)]
    return values


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _described(value: Any) -> str:
    """The same text in every process, so with no addresses and no order that comes from hashing."""
    if is_jitted(value):
        return kernel_digest(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, dict):
        return str(sorted(map(_described, value.items())))
    if isinstance(value, set | frozenset):
        return str(sorted(map(_described, value)))
    if isinstance(value, list | tuple):
        return str([type(value).__name__, *map(_described, value)])
    if isinstance(value, ModuleType) or callable(value):
        # A named tuple's fields count, since compiled code finds them by position.
        attributes = ("__module__", "__name__", "_fields", "_field_defaults")
        return _described([getattr(value, name, None) for name in attributes])
    return repr(value)
