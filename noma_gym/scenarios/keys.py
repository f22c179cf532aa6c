"""Keys name draws. Four disjoint ranges keep training, validation, evaluation and the suites apart.

The top two bits give the range. Outside training, 32 bits then name a series and 30 count along it.
"""

import zlib

import numpy as np

from noma_gym._validation import whole_number

__all__ = ["evaluation_keys", "training_keys", "validation_keys"]

TRAINING, VALIDATION, EVALUATION, SUITE = range(4)
MAX_SEED = 2**32 - 1
_RANGE_SHIFT = 62
_SERIES_SHIFT = 30
_SERIES_LENGTH = 2**_SERIES_SHIFT


def training_keys(rng: np.random.Generator, n: int) -> np.ndarray:
    """Draw random keys for training. They never name a draw of validation, of `compare` or of a suite.

    Args:
        rng: The source of the random numbers.
        n: How many keys to draw.

    Returns:
        (n,) uint64 keys below 2^62, for `Scenario.draw`.
    """
    return rng.random(n).view(np.uint64)  # floats in [0, 1) start with two zero bits; `integers` is slower


def validation_keys(n: int) -> np.ndarray:
    """Give the fixed keys on which training is monitored and tuned.

    Args:
        n: How many keys to give. A longer list starts with the shorter one.

    Returns:
        (n,) uint64 keys, for `Scenario.draw`.
    """
    return _series(VALIDATION, 0, n)


def evaluation_keys(seed: int, n: int) -> np.ndarray:
    """Give the keys of a comparison.

    Args:
        seed: From 0 to 2^32 - 1. Seeds share no key, but on a channel file two keys may name one draw.
        n: How many keys to give. A longer list starts with the shorter one.

    Returns:
        (n,) uint64 keys, for `Scenario.draw`.
    """
    return _series(EVALUATION, whole_number("seed", seed, 0, MAX_SEED), n)


def dealt_keys(seed: int, n: int) -> np.ndarray:
    """(n,) the seed's own stretch of series 0, which walks through a channel file's draws without repeats."""
    n_starts = _SERIES_LENGTH - n + 1  # from which n keys stay within the series
    first = whole_number("seed", seed, 0, MAX_SEED) * n % n_starts
    return _series(EVALUATION, 0, n) + np.uint64(first)


def suite_keys(name: str, n: int) -> np.ndarray:
    """(n,) the keys of a named test suite."""
    return _series(SUITE, zlib.crc32(name.encode()), n)


def key_parts(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The range, the series and the position in the series of each key."""
    key_range = (keys >> np.uint64(_RANGE_SHIFT)).astype(np.int64)
    within_range = (keys % np.uint64(2**_RANGE_SHIFT)).astype(np.int64)
    series, position = np.divmod(within_range, _SERIES_LENGTH)
    return key_range, series, position


def _series(key_range: int, series: int, n: int) -> np.ndarray:
    """(n,) the first keys of a series."""
    count = whole_number("the number of draws", n, 0, _SERIES_LENGTH)
    first = (key_range << _RANGE_SHIFT) | (series << _SERIES_SHIFT)
    return np.uint64(first) + np.arange(count, dtype=np.uint64)
