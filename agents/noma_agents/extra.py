"""Says what to install when torch or Stable-Baselines3 is missing."""

from collections.abc import Iterator
from contextlib import contextmanager

_EXTRA_LIBRARIES = ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")


@contextmanager
def needing_extra(purpose: str) -> Iterator[None]:
    """Wrap imports that need the extra `agents`."""
    try:
        yield
    except ModuleNotFoundError as error:
        library = (error.name or "").partition(".")[0]
        if library not in _EXTRA_LIBRARIES:
            raise
        advice = f'{purpose} needs {library}: in the checkout, pip install -c constraints.txt ".[agents]"'
        raise ModuleNotFoundError(advice, name=library) from None
