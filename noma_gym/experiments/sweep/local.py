"""Plays parts in worker processes on this machine.

Each worker holds one part at a time, so a policy that takes its process down costs no other part. The
standard pools instead fail, or hang on, everything that is pending.
"""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from noma_gym.experiments.sweep.parts import Answer, Part, play_part

_ATTEMPTS = 2  # a worker may have been killed for no fault of its part


def play_locally(parts: Sequence[Part], n_workers: int) -> Generator[tuple[Part, Answer], None, None]:
    """Each part with its answer, in the order in which they finish."""
    pending, deaths = deque(parts), Counter[Part]()
    processes: dict[Connection, Any] = {}
    busy: dict[Connection, Part] = {}
    try:
        while pending or busy:
            while pending and len(busy) < n_workers:
                pipe = next((pipe for pipe in processes if pipe not in busy), None) or _start(processes)
                busy[pipe] = pending.popleft()
                with suppress(OSError):  # a dead worker shows when its pipe is read
                    pipe.send(busy[pipe])
            ready = wait(list(busy))
            for pipe in [pipe for pipe in busy if pipe in ready]:
                part = busy.pop(pipe)
                try:
                    answer = pipe.recv()
                except (EOFError, OSError):
                    answer = f"its worker process died, with exit code {_stop(pipe, processes.pop(pipe))}"
                    deaths[part] += 1
                    if deaths[part] < _ATTEMPTS:
                        pending.appendleft(part)
                        continue
                yield part, answer
    finally:
        for pipe, process in processes.items():
            _stop(pipe, process, patience_s=0 if pipe in busy else 5)


def _start(processes: dict[Connection, Any]) -> Connection:
    context = multiprocessing.get_context("spawn")  # torch and thread pools do not survive a fork
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,))
    process.start()
    theirs.close()
    processes[ours] = process
    return ours


def _stop(pipe: Connection, process: Any, patience_s: float = 5) -> int:
    pipe.close()
    process.join(patience_s)
    process.kill()
    process.join()
    return process.exitcode


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # there is a worker for each core already
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(play_part(pipe.recv()))


def _exit_with_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)
