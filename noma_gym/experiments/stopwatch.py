"""Times calls and counts their solver calls, leaving out the compiling and loading of kernels."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

from noma_gym.beamforming.counting import count_solver_calls, record_solver_calls

Result = TypeVar("Result")


class _UnchargedClock(threading.local):
    """This thread's refunds, and its time under numba's lock, which covers reading the cache too."""

    depth, started, seconds = 0, 0.0, 0.0


class _CompilerListener(event.Listener):
    def on_start(self, event: Any) -> None:
        if _uncharged.depth == 0:
            _uncharged.started = time.perf_counter()
        _uncharged.depth += 1

    def on_end(self, event: Any) -> None:
        _uncharged.depth -= 1
        if _uncharged.depth == 0:
            _uncharged.seconds += time.perf_counter() - _uncharged.started


_uncharged = _UnchargedClock()
event.register("numba:compiler_lock", _CompilerListener())


class Stopwatch:
    """Totals over the calls made through it."""

    def __init__(self) -> None:
        self.seconds, self.solver_calls, self.n_calls = 0.0, 0, 0

    def call(self, function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
        with count_solver_calls() as counter:
            uncharged, started = _uncharged.seconds, time.perf_counter()
            result = function(*arguments, **keywords)
            self.seconds += time.perf_counter() - started - (_uncharged.seconds - uncharged)
        self.solver_calls += counter.calls
        self.n_calls += 1
        return result

    def refund(self) -> None:
        """Take these totals off any stopwatch whose call they were a part of."""
        _uncharged.seconds += self.seconds
        record_solver_calls(-self.solver_calls)
