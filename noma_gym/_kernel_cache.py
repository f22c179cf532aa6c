"""Keeps compiled kernels on disk, in place of numba's own cache.

numba's notices edits to a kernel's own file only. It also numbers its files in a shared index, so processes
that compile at once can leave an entry pointing at another's code. Here each file is named by a digest of all
that it depends on, and appears whole or not at all.
"""

import hashlib
import os
import pickle
import sys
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
from numba.core import caching, compiler, serialize
from numba.extending import is_jitted

_CHECKSUM_BYTES = hashlib.sha256().digest_size  # a file is the checksum of its content, and then that content
_NAME_DIGITS = 32  # of the digest in a file's name: 128 bits are too many to collide


def cache_folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "noma_gym") if chosen else platformdirs.user_cache_path("noma_gym")


class KernelCache(caching.NullCache):
    """The stored forms of one entry kernel. No fault of the disk reaches the caller."""

    failure: str | None = None  # why a kernel could not be stored, if one could not

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum = stored[:_CHECKSUM_BYTES]
        content = stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() != checksum:  # as after a crash, or a full network disk
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        assert not result.library.has_dynamic_globals, "its code would hold addresses of this process"
        path = self._path(signature, result.codegen)
        content = serialize.dumps(result._reduce())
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
                print(f"noma_gym: {KernelCache.failure}, {advice}.", file=sys.stderr)

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
        processor = codegen.magic_tuple()
        key = repr((kernel_digest(self._dispatcher), signature, processor, versions))
        digest = hashlib.sha256(key.encode()).hexdigest()
        name = self._dispatcher.py_func.__name__.strip("_")
        return cache_folder() / f"{name}-{digest[:_NAME_DIGITS]}.kernel"


@cache
def kernel_digest(dispatcher: Any) -> str:
    """Covers the kernel's code, and every kernel, named tuple and constant that it uses from any file."""
    function = dispatcher.py_func
    codes = list(_with_nested(function.__code__))
    parts = [function.__module__, function.__qualname__, function.__defaults__, dispatcher.targetoptions]
    for code in codes:
        constants = [value for value in code.co_consts if not isinstance(value, CodeType)]
        parts += [code.co_code, code.co_names, code.co_varnames, constants]
    names = sorted({name for code in codes for name in code.co_names})
    used = _values_named(names, function.__globals__)
    parts += [value for value in used if value is not dispatcher]  # a kernel may call itself
    return hashlib.sha256(_described(parts).encode()).hexdigest()


def _values_named(names: list[str], namespace: dict[str, Any]) -> list[Any]:
    """What the names may stand for: globals, and attributes of the modules among those."""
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
