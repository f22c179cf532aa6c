"""Counts solver calls, so that policies can be compared by effort. One call is one group evaluated."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class SolverCalls:
    calls: int = 0


_open_counters: ContextVar[tuple[SolverCalls, ...]] = ContextVar("open_counters", default=())


@contextmanager
def count_solver_calls() -> Iterator[SolverCalls]:
    """Yields a counter whose `calls` are the groups that this thread evaluates in the block. Blocks nest."""
    counter = SolverCalls()
    token = _open_counters.set((*_open_counters.get(), counter))
    try:
        yield counter
    finally:
        _open_counters.reset(token)


def record_solver_calls(n_calls: int) -> None:
    """Report groups that were evaluated without going through `solve` or `group_gains`."""
    for counter in _open_counters.get():
        counter.calls += int(n_calls)
