"""One small network scores every move. Its weights depend on neither N nor M.

It uses only operations that numpy and torch share: torch trains it, and numpy plays it.
"""

from collections.abc import Callable, Mapping
from typing import Any

N_FEATURES = 70  # stored weights hold this size
_HIDDEN = ("second", "third")


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {"first": (N_FEATURES, width), "score": (width,)}
    for name in _HIDDEN:
        shapes |= {name: (width, width), f"{name}_bias": (width,)}
    return shapes


def forward(weights: Mapping[str, Any], moves: Any, relu: Callable[[Any], Any]) -> Any:
    """(A,) logits for the features `moves` (A, 70). The first feature is always 1, and serves as a bias."""
    hidden = relu(moves @ weights["first"])
    for name in _HIDDEN:
        hidden = hidden + relu(hidden @ weights[name] + weights[f"{name}_bias"])
    return hidden @ weights["score"]
