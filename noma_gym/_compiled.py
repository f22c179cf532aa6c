"""How kernels are compiled.

An `entry_kernel` is called from Python, may allocate, and is cached on disk. A `kernel` is called only by
other kernels and may not allocate, which spares it reference counting. An `allocating_kernel` lies between.

Kernels take related arrays as one named tuple. numba needs 3 microseconds to type one that comes from Python,
so hot paths pass a plain tuple of its fields, and the entry kernel's first line gives them their names back.
"""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from noma_gym._kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Passing a plain 0 would make numba compile the callee once more, for that literal.
ZERO = cast(int, np.int64(0))

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # dividing by 0 gives infinity or NaN, and raises nothing
    # Fuse multiplications with additions, and ignore the sign of 0. No "nnan" or "ninf": the solvers use
    # infinity, and rely on comparisons with NaN being false.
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
    dispatcher: Any = _jit(function, _nrt=True)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def _jit(function: Function, **options: Any) -> Function:
    """The option `_nrt` is numba's runtime, which allocates arrays and counts references to them."""
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


class _CompileNotice(event.Listener):
    """Says once why the first call is slow."""

    said = False

    def on_start(self, event: Any) -> None:
        is_ours = event.data["dispatcher"].py_func.__module__.startswith("noma_")
        if self.said or not is_ours:
            return
        self.said = True
        print(
            "noma_gym: compiling kernels, which can take half a minute; later runs reuse them.",
            file=sys.stderr,
        )

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
