"""`noma-gym compile`."""

import logging

import numba
import typer

from noma_gym._kernels.cache import KernelCache, cache_folder
from noma_gym._kernels.numba_internals import DISK_CACHE, works
from noma_gym.cli.running import progress_bar
from noma_gym.experiments.warm_up import compile_kernels


def compile() -> None:
    """Compile every kernel now, before a cluster's jobs start or while an image is built."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise ValueError("NUMBA_DISABLE_JIT is set, so nothing can be compiled: unset it")
    logging.disable(logging.WARNING)  # the notes would be about made-up scenarios
    try:
        with progress_bar() as progress:
            compile_kernels(progress)
    finally:
        logging.disable(logging.NOTSET)
    if KernelCache.failure is not None or not works(DISK_CACHE):  # a note has said why
        raise typer.Exit(1)
    print(f"The kernels for this processor are in {cache_folder()}")
