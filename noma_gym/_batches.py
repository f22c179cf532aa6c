"""Joins and overwrites the rows of batches, field by field, so that a new field needs no code here.

A batch is an `InstanceBatch` or its `Geometry`: a dataclass whose fields are arrays with a leading axis of
rows, further batches, or None. Draws from a user's generator need not all have the same optional fields. A
batch then keeps such a field only if every row has it, except that a row without backhaul has no links.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

_SHARED_BY_ALL_ROWS = ("antennas_wavelengths", "model")
_ZERO_IF_MISSING = "backhaul"


def joined(parts: Sequence[Any]) -> Any:
    """A new batch with the rows of one or more batches of the same size (N, M), end to end."""
    fields: dict[str, Any] = {}
    for name in vars(parts[0]):
        values = [getattr(part, name) for part in parts]
        present = [value for value in values if value is not None]
        if name in _SHARED_BY_ALL_ROWS:
            continue
        if present and name == _ZERO_IF_MISSING:
            pairs = zip(parts, values, strict=True)
            values = [_zeros(len(part), present[0]) if value is None else value for part, value in pairs]
            fields[name] = np.concatenate(values)
        elif len(present) < len(parts):
            fields[name] = None
        elif isinstance(values[0], np.ndarray):
            fields[name] = np.concatenate(values)
        else:
            fields[name] = joined(values)
    return replace(parts[0], **fields)


def overwritten(old: Any, rows: np.ndarray, new: Any) -> Any:
    """The batch `old`, with the Q rows of `new` written over its `rows` (Q,). Its arrays change in place."""
    changes: dict[str, Any] = {}
    for name, fresh in vars(new).items():
        kept = getattr(old, name)
        if name in _SHARED_BY_ALL_ROWS or (kept is None and fresh is None):
            continue
        if name == _ZERO_IF_MISSING:
            changes[name] = _zeros(len(old), fresh) if kept is None else kept
            changes[name][rows] = 0 if fresh is None else fresh
        elif kept is None or fresh is None:
            changes[name] = None
        elif isinstance(kept, np.ndarray):
            kept[rows] = fresh
        else:
            changes[name] = overwritten(kept, rows, fresh)
    return replace(old, **changes) if changes else old


def _zeros(n_rows: int, like: np.ndarray) -> np.ndarray:
    return np.zeros((n_rows, *like.shape[1:]), like.dtype)
