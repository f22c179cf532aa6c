"""Times calls and counts their solver calls, leaving out the compiling and loading of kernels."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

from noma_gym.beamforming.counting import count_solver_calls

Result = TypeVar("Result")


class _CompilerClock(threading.local):
    """The time this thread has spent under numba's lock, which covers reading its cache too."""

    depth, started, seconds = 0, 0.0, 0.0


class _CompilerListener(event.Listener):
    def on_start(self, event: Any) -> None:
        if _compiler.depth == 0:
            _compiler.started = time.perf_counter()
        _compiler.depth += 1

    def on_end(self, event: Any) -> None:
        _compiler.depth -= 1
        if _compiler.depth == 0:
            _compiler.seconds += time.perf_counter() - _compiler.started


_compiler = _CompilerClock()
event.register("numba:compiler_lock", _CompilerListener())


class Stopwatch:
    """Totals over the calls made through it."""

    def __init__(self) -> None:
        self.seconds, self.solver_calls, self.n_calls = 0.0, 0, 0

    def call(self, function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
        with count_solver_calls() as counter:
            compiling, started = _compiler.seconds, time.perf_counter()
            result = function(*arguments, **keywords)
            self.seconds += time.perf_counter() - started - (_compiler.seconds - compiling)
        self.solver_calls += counter.calls
        self.n_calls += 1
        return result
