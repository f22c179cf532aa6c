"""One small network scores every move. Its weights depend on neither N nor M.

They are the fields of the editor's `MoveScorer`, which plays them in compiled code.
"""

from collections.abc import Callable, Mapping
from typing import Any

N_FEATURES, N_LAYERS = 70, 2  # stored weights hold these sizes


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    return {
        "first": (N_FEATURES, width),
        "hidden": (N_LAYERS, width, width),
        "biases": (N_LAYERS, width),
        "score": (width,),
    }


def forward(weights: Mapping[str, Any], moves: Any, relu: Callable[[Any], Any]) -> Any:
    """(A,) logits for the features `moves` (A, 70), in numpy or in torch."""
    hidden = relu(moves @ weights["first"])
    for layer in range(N_LAYERS):
        hidden = hidden + relu(hidden @ weights["hidden"][layer] + weights["biases"][layer])
    return hidden @ weights["score"]
