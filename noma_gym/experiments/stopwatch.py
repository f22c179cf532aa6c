"""Times calls and counts their solver calls, leaving out the compiling and loading of kernels."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

from noma_gym.beamforming.counting import count_solver_calls, record_solver_calls

Result = TypeVar("Result")


class _UnchargedClock(threading.local):
    """The time in this thread that no stopwatch counts: refunds, and all that passes under numba's lock.

    The lock covers reading the cache as well as compiling. Its holds nest, and the outermost counts.
    """

    seconds = 0.0
    lock_depth = 0
    locked_at = 0.0


class _CompilerListener(event.Listener):
    def on_start(self, event: Any) -> None:
        if _uncharged.lock_depth == 0:
            _uncharged.locked_at = time.perf_counter()
        _uncharged.lock_depth += 1

    def on_end(self, event: Any) -> None:
        _uncharged.lock_depth -= 1
        if _uncharged.lock_depth == 0:
            _uncharged.seconds += time.perf_counter() - _uncharged.locked_at


_uncharged = _UnchargedClock()
event.register("numba:compiler_lock", _CompilerListener())


class Stopwatch:
    """Totals over the calls made through it."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.solver_calls = 0
        self.n_calls = 0

    def call(self, function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
        with count_solver_calls() as counter:
            uncharged_before = _uncharged.seconds
            started = time.perf_counter()
            result = function(*arguments, **keywords)
            elapsed = time.perf_counter() - started
            self.seconds += elapsed - (_uncharged.seconds - uncharged_before)
        self.solver_calls += counter.calls
        self.n_calls += 1
        return result

    def refund(self) -> None:
        """Take these totals off any stopwatch whose call they were a part of."""
        _uncharged.seconds += self.seconds
        record_solver_calls(-self.solver_calls)
