"""Cells from workbooks and JSON, which may be numbers already, as columns of text."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class NumberColumn(Sequence[str]):
    """Reads as text, for messages, but spares the parser the way there and back."""

    def __init__(self, values: list[float]) -> None:
        self.values = np.array(values, np.float64)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        picked = self.values[index].tolist()
        return [*map(cell_text, picked)] if isinstance(index, slice) else cell_text(picked)


def as_column(values: list[Any]) -> Sequence[str]:
    types = set(map(type, values))
    if types == {str}:
        return values
    return NumberColumn(values) if types <= {float, int} else [*map(cell_text, values)]


def cell_text(value: object) -> str:
    if type(value) is float:
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could mean 1234
    return "" if value is None else str(value)
