"""Says that kernels are being compiled and how far that is, in plain lines that suit any kind of output."""

import sys
import time
from contextlib import suppress

_SECONDS_BETWEEN_LINES = 2.0
_LONGEST_BREAK_S = 10.0  # after a longer one, as between a notebook's cells, the counts start anew


class CompileProgress:
    """A kernel takes a step for each function that it calls, and a long last one for its machine code."""

    def __init__(self) -> None:
        self._began: float | None = None
        self._last_line = 0.0
        self._last_busy = 0.0
        self._kernels: set[object] = set()

    def begin_kernel(self, kernel: object) -> None:
        """Count a kernel that was not in the cache, whichever process compiles it."""
        now = time.monotonic()
        if self._began is None or now - self._last_busy > _LONGEST_BREAK_S:
            self._began = now
            self._last_line = now
            self._kernels = set()
            say("compiling kernels for this machine; later runs load them from the cache.")
        self._last_busy = now
        self._kernels.add(kernel)

    def end_kernel(self) -> None:
        """Mark the end of a kernel's last step, which is no break however long it was."""
        self._last_busy = time.monotonic()

    def tell(self, news: str) -> None:
        """Show what is happening to the latest kernel, unless a line was shown just now."""
        now = time.monotonic()
        self._last_busy = now
        if news and self._began is not None and now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            say(f"compiling, {now - self._began:.0f} s so far: kernel {len(self._kernels)} is {news}")


def news_of(name: str, n_done: int, n_functions: int) -> str:
    """How far a kernel is, when so many of its functions have been translated."""
    if n_done >= n_functions - 1:  # only its own is left, and the code of them all
        return f"{name}, at its last step"
    return f"{name}, at step {n_done + 1} of {n_functions}"


def say(text: str) -> None:
    """Print a line on stderr. A program may have none, or a closed one, and its kernels must still run."""
    if sys.stderr is not None:  # or else `print` would write among the program's results
        with suppress(OSError, ValueError):
            print(f"noma_gym: {text}", file=sys.stderr, flush=True)


progress = CompileProgress()
