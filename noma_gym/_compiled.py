"""How kernels are compiled and cached.

An `entry_kernel` is called from Python, may allocate, and is cached on disk. A `kernel` is called only by
other kernels and may not allocate, which spares it reference counting.

Kernels take related arrays as one named tuple. numba needs 3 microseconds to type one that comes from Python,
so hot paths pass a plain tuple of its fields, and the entry kernel's first line gives them their names back.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])

# Passing a plain 0 would make numba compile the callee once more, for that literal.
ZERO = cast(int, np.int64(0))

# No "nnan" or "ninf": the solvers use infinity, and rely on comparisons with NaN being false.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return _jit(function, _nrt=False, no_cpython_wrapper=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that only entry kernels call, and that may allocate."""
    return _jit(function, _nrt=True, no_cpython_wrapper=True)


def entry_kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL."""
    root = _cache_root()
    if root is None:
        return _jit(function, _nrt=True)
    # numba notices edits to a kernel's own file only, so the folder's name covers the files it calls into.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(root / _digest(function.__module__))
    try:
        return _jit(function, _nrt=True, cache=True)
    finally:
        config.CACHE_DIR = previous


def _jit(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


@cache
def _cache_root() -> Path | None:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen, "noma_gym") if chosen else platformdirs.user_cache_path("noma_gym")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


@cache
def _digest(module_name: str) -> str:
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes())
    # Named tuples count too, since compiled code finds their fields by position.
    used = [
        x for x in vars(module).values() if is_jitted(x) or (isinstance(x, type) and issubclass(x, tuple))
    ]
    for name in sorted({value.__module__ for value in used} - {module_name}):
        digest.update(_digest(name).encode())
    return digest.hexdigest()[:16]


class _CompileNotice(event.Listener):
    """Says once why the first call is slow."""

    said = False

    def on_start(self, event: Any) -> None:
        if self.said or not event.data["dispatcher"].py_func.__module__.startswith("noma_"):
            return
        self.said = True
        kept = (
            "later runs reuse them"
            if _cache_root()
            else "set NUMBA_CACHE_DIR to a writable folder to keep them"
        )
        print(f"noma_gym: compiling kernels, which can take half a minute; {kept}.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
