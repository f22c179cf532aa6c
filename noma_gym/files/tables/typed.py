"""Cells from workbooks and JSON, which may be numbers already, as columns of text."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np


class NumberColumn(Sequence[str]):
    """Reads as text, for messages, but spares the parser the way there and back."""

    def __init__(self, values: list[float] | np.ndarray) -> None:
        self.values = np.array(values, np.float64)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        picked = self.values[index]
        if not isinstance(index, slice):
            return cell_text(picked.item())
        if (np.abs(picked) < 1e15).all() and (picked % 1 == 0).all():  # identifiers, four times as fast
            return [*map(str, picked.astype(np.int64).tolist())]
        return [*map(cell_text, picked.tolist())]


def as_column(values: list[Any]) -> Sequence[str]:
    types = set(map(type, values))
    if types == {str}:
        return values
    return NumberColumn(values) if types <= {float, int} else [*map(cell_text, values)]


def some_values(cells: Sequence[str], most: int = 20) -> list[str]:
    """Up to `most` different cells. A long column is read to its end only if its start shows few."""
    for part in (slice(1000), slice(None)):
        if isinstance(cells, NumberColumn):
            found = [*map(cell_text, np.unique(cells.values[part])[:most].tolist())]
        else:
            found = list(islice(dict.fromkeys(cells[part]), most))
        if len(found) == most:
            break
    return found


def cell_text(value: object) -> str:
    if type(value) is float:
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could mean 1234
    return "" if value is None else str(value)
