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
    """Count the solver calls that this thread makes inside a `with` block.

    One call is one group of GBSs whose gain is evaluated, so `solve` makes one for each stream. It is the
    measure of effort that `compare` reports. Blocks may nest.

    Yields:
        A counter whose attribute `calls` is the number so far.

    Examples:
        >>> from noma_gym import Instance, count_solver_calls, solve
        >>> with count_solver_calls() as counter:
        ...     solution = solve(Instance([[1, 0], [0, 1]], noise=1.0, power=6.0), [1, 2])
        >>> counter.calls
        2
    """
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
