"""Says that kernels are being compiled and how far that is, in plain lines that suit any kind of output."""

import sys
import time

_SECONDS_BETWEEN_LINES = 2.0


class CompileProgress:
    """A kernel takes a step for each function that it calls, and a long last one for its machine code."""

    def __init__(self) -> None:
        self._began: float | None = None
        self._last_line = 0.0
        self._kernels: set[object] = set()

    def begin_kernel(self, kernel: object) -> None:
        """Count a kernel that was not in the cache, whichever process compiles it."""
        if self._began is None:
            self._began = time.monotonic()
            self._last_line = self._began
            _say("compiling kernels for this machine; later runs load them from the cache.")
        self._kernels.add(kernel)

    def tell(self, news: str) -> None:
        """Show what is happening to the latest kernel, unless a line was shown just now."""
        now = time.monotonic()
        if news and self._began is not None and now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            _say(f"compiling, {now - self._began:.0f} s so far: kernel {len(self._kernels)} is {news}")


def news_of(name: str, n_done: int, n_functions: int) -> str:
    """How far a kernel is, when so many of its functions have been translated."""
    if n_done >= n_functions - 1:  # only its own is left, and the code of them all
        return f"{name}, at its last step"
    return f"{name}, at step {n_done + 1} of {n_functions}"


def _say(text: str) -> None:
    print(f"noma_gym: {text}", file=sys.stderr, flush=True)


progress = CompileProgress()
