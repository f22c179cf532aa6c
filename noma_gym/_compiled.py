"""How kernels are compiled.

An `entry_kernel` is called from Python, may allocate, and is cached on disk. A `kernel` is called only by
other kernels and may not allocate, which spares it reference counting. An `allocating_kernel` lies between.

Kernels take related arrays as one named tuple. numba needs 3 microseconds to type one that comes from Python,
so hot paths pass a plain tuple of its fields, and the entry kernel's first line gives them their names back.
"""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import event
from numba.extending import is_jitted

from noma_gym._kernels import numba_internals
from noma_gym._kernels.cache import KernelCache, kernels_called_by
from noma_gym._kernels.helpers import team
from noma_gym._kernels.progress import news_of, progress

Function = TypeVar("Function", bound=Callable[..., Any])

# Passing a plain 0 would make numba compile the callee once more, for that literal.
ZERO = cast(int, np.int64(0))

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # dividing by 0 gives infinity or NaN, and raises nothing
    # Fuse multiplications with additions, and ignore the sign of 0. No "nnan" or "ninf": the solvers use
    # infinity, and rely on comparisons with NaN being false.
    "fastmath": {"contract", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return numba_internals.jit(function, _OPTIONS, is_entry=False, allocates=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that only entry kernels call, and that may allocate."""
    return numba_internals.jit(function, _OPTIONS, is_entry=False, allocates=True)


def entry_kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL."""
    dispatcher = numba_internals.jit(function, _OPTIONS, is_entry=True, allocates=True)
    if is_jitted(dispatcher):  # NUMBA_DISABLE_JIT leaves the function as it is
        numba_internals.keep_in(KernelCache(dispatcher), dispatcher)
    return cast(Function, dispatcher)


def _is_ours(dispatcher: Any) -> bool:
    """The events also tell of a user's functions, and of their `objmode` blocks, which have no options."""
    return getattr(dispatcher, "targetoptions", {}).items() >= _OPTIONS.items()


class _Compiling(event.Listener):
    """Follows the compiling of each entry kernel. numba compiles one at a time, and its callees within it."""

    def __init__(self) -> None:
        self._entry: Any = None
        self._functions: set[Any] = set()
        self._n_signatures = 0
        self._was_collecting = False

    def on_start(self, event: Any) -> None:
        dispatcher = event.data["dispatcher"]
        if self._entry is None and _is_ours(dispatcher):
            self._entry = dispatcher
            self._n_signatures = len(dispatcher.signatures)
            self._functions = kernels_called_by(dispatcher)
            progress.begin_kernel(dispatcher)
            # The compiler makes millions of objects, and searching them for cycles takes a tenth of its time.
            self._was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, event: Any) -> None:
        dispatcher = event.data["dispatcher"]
        if dispatcher is self._entry:
            self._entry = None
            progress.end_kernel()
            if self._was_collecting:
                gc.enable()
            if len(dispatcher.signatures) == self._n_signatures:  # it failed, so no saving will end the claim
                team.release()
        elif self._entry is not None:
            n_done = sum(bool(function.signatures) for function in self._functions)
            news = news_of(self._entry.__name__.strip("_"), n_done, len(self._functions))
            team.report(news)
            progress.tell(news)


event.register("numba:compile", _Compiling())
