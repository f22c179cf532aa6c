"""One small network scores every move. Its weights depend on neither N nor M.

They are the fields of the editor's `MoveScorer`, whose compiled copy of `forward` plays them. The test
`test_torch_and_the_compiled_loop_choose_the_same_moves` holds the two together.
"""

from collections.abc import Callable, Mapping
from typing import Any

# Stored weights hold these sizes.
N_MOVE_FEATURES = 70
N_RESIDUAL_LAYERS = 2


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """The shape of each weight, in the order in which their first values are drawn."""
    return {
        "first": (N_MOVE_FEATURES, width),
        "hidden": (N_RESIDUAL_LAYERS, width, width),
        "biases": (N_RESIDUAL_LAYERS, width),
        "score": (width,),
    }


def forward(weights: Mapping[str, Any], moves: Any, relu: Callable[[Any], Any]) -> Any:
    """(A,) logits for the features `moves` (A, 70), in numpy or in torch."""
    hidden = relu(moves @ weights["first"])  # the first feature is always 1, and serves as a bias
    for layer in range(len(weights["hidden"])):
        hidden = hidden + relu(hidden @ weights["hidden"][layer] + weights["biases"][layer])
    return hidden @ weights["score"]
