"""Other processes that compile beside this one, on cores that would be idle. They share the cache on disk.

A process *claims* a kernel before it compiles it, with a file in a folder that only this team knows. The lead
process waits for a kernel that a helper has claimed, while a helper turns to its next job. Helpers end with
the lead. Each does every job, so once one has ended, whether done or failed, the lead goes on alone.
"""

import atexit
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from noma_gym._threads import thread_count

# The jobs that any scoring of policies needs. A helper starts on the first while the lead needs the second.
SCORING_JOBS = "search on subsets", "solver", "optimum"

_PROGRAM = "from noma_gym.experiments.warm_up import help_to_compile; help_to_compile()"
_POLL_S = 0.05


class Claimed(BaseException):
    """Another process is compiling the kernel. It is no `Exception`, so that no policy gets the blame."""


class Team:
    """This process's part in compiling.

    Attributes:
        jobs: The names of the jobs of `warm_up.py` whose kernels will be wanted.
        waits: Whether to wait for a claimed kernel, or else to raise `Claimed`.
    """

    def __init__(self) -> None:
        self.jobs: list[str] = []
        self.waits = True
        self._folder: Path | None = None
        self._helpers: list[subprocess.Popen] = []
        self._claims: list[Path] = []
        self._has_begun = False

    @property
    def has_helpers(self) -> bool:
        """Whether this process has found a kernel missing, and started helpers."""
        return bool(self._helpers)

    def expect(self, jobs: Iterable[str]) -> None:
        """Say what will be wanted soon. It costs nothing, unless a kernel is then missing from the cache."""
        self.jobs = list(dict.fromkeys([*self.jobs, *jobs]))

    def join(self, folder: Path) -> None:
        """Be a helper of the process that started this one, for as long as that lives."""
        self._folder = folder
        self._has_begun = True
        self.waits = False

        def end_with_lead() -> None:
            os.read(sys.stdin.fileno(), 1)  # the lead writes nothing, so this returns when its end closes
            os._exit(0)

        threading.Thread(target=end_with_lead, daemon=True).start()

    def claim(self, name: str, cache_folder: Path, tell: Callable[[str], None]) -> None:
        """Take a kernel on, once no other process has it. `tell` is given that process's news meanwhile."""
        if self.jobs and not self._has_begun:
            self._has_begun = True
            with suppress(OSError):  # then this process does it all
                self._start_helpers(cache_folder)
        while self._folder is not None:
            path = self._folder / name
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                self._wait_for(path, tell)
            except OSError:
                self.dismiss()
            else:
                self._claims.append(path)
                return

    def report(self, news: str) -> None:
        """Tell any process that waits how far the claimed kernel is."""
        if self._claims:
            with suppress(OSError):
                self._claims[-1].write_text(news)

    def release(self) -> None:
        """Give up this process's claims."""
        while self._claims:
            with suppress(OSError):
                self._claims.pop().unlink()

    def pause(self) -> None:
        """Wait a moment for the others."""
        time.sleep(_POLL_S)
        if any(helper.poll() is not None for helper in self._helpers):  # a claim that it left would never end
            self.dismiss()

    def dismiss(self) -> None:
        """End the helpers, if this is the lead, and go on alone."""
        self.release()
        for helper in self._helpers:
            helper.kill()
            helper.communicate()
        if self._helpers and self._folder is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
        self.leave()

    def leave(self) -> None:
        """Forget the team. A forked child must, or it would end its parent's helpers."""
        self._helpers = []
        self._claims = []
        self._folder = None

    def _wait_for(self, claim: Path, tell: Callable[[str], None]) -> None:
        # Ctrl-C or a failure to save can leave a claim behind, which this process or another may wait for.
        self.release()
        if not self.waits:
            raise Claimed
        with suppress(OSError):  # it has just been released
            tell(claim.read_text())
        self.pause()

    def _start_helpers(self, cache_folder: Path) -> None:
        n_helpers = min(thread_count(None) - 1, len(self.jobs))
        is_plain_python = Path(sys.executable or "").name.lower().startswith("python")
        is_one_of_many = multiprocessing.parent_process() is not None  # whose cores are taken already
        cache_folder.mkdir(parents=True, exist_ok=True)
        if n_helpers < 1 or not is_plain_python or is_one_of_many or not os.access(cache_folder, os.W_OK):
            return
        self._folder = Path(tempfile.mkdtemp(prefix="noma_gym-"))
        atexit.register(self.dismiss)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self.leave)
        for _ in range(n_helpers):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, str(self._folder), *self.jobs],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            self._helpers.append(helper)


team = Team()
