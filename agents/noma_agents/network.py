"""A graph network that scores each GBS and the closing action. Its weights depend on neither N nor M.

It uses only operations that numpy and torch share: torch trains it, and numpy, whose calls cost less,
plays it.
"""

from collections.abc import Callable, Mapping
from typing import Any

from noma_gym.envs.builder.features import (
    CLOSED,
    N_GBS_FEATURES,
    N_PAIR_FEATURES,
    N_STREAM_FEATURES,
    split_observation,
)

N_LAYERS = 2


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    message = max(width // N_PAIR_FEATURES, 1)
    shapes = {"gbs": (N_GBS_FEATURES, width), "stream": (N_STREAM_FEATURES, width), "bias": (width,)}
    for layer in range(N_LAYERS):
        shapes |= {
            f"send{layer}": (width, message),
            f"receive{layer}": (N_PAIR_FEATURES * message, width),
            f"own{layer}": (width, width),
            f"pooled{layer}": (CLOSED * width, width),
            f"bias{layer}": (width,),
            f"out{layer}": (width, width),
        }
    return shapes | {
        "summary": (CLOSED * width, width),
        "summary_bias": (width,),
        "add": (width, 1),
        "close": (width, 1),
        "value": (width, 1),
    }


def forward(
    weights: Mapping[str, Any], observations: Any, relu: Callable[[Any], Any]
) -> tuple[Any, Any, Any]:
    """For `observations` (B, size): logits (B, N) for adding and (B, 1) for closing, and values (B, 1)."""
    stream, gbs, pairs = split_observation(observations)
    count, n_gbs, _ = gbs.shape
    # Averages rather than sums, so that activations keep their size as N grows.
    pairs = pairs.reshape(count, -1, n_gbs) ** 2
    pairs = pairs / (pairs.sum(-1)[..., None] + 0.5)
    pools = gbs[..., :CLOSED].swapaxes(1, 2)  # the free GBSs, and the open stream's
    pools = pools / (pools.sum(-1)[..., None] + 1e-3)

    def times(tokens: Any, name: str) -> Any:
        return (tokens.reshape(count * n_gbs, -1) @ weights[name]).reshape(count, n_gbs, -1)

    def pooled(tokens: Any, name: str) -> Any:
        return (pools @ tokens).reshape(count, -1) @ weights[name]

    context = stream @ weights["stream"] + weights["bias"]
    tokens = relu(times(gbs, "gbs") + context[:, None])
    for layer in range(N_LAYERS):
        heard = times(pairs @ times(tokens, f"send{layer}"), f"receive{layer}")
        shared = pooled(tokens, f"pooled{layer}") + weights[f"bias{layer}"]
        tokens = tokens + times(relu(times(tokens, f"own{layer}") + heard + shared[:, None]), f"out{layer}")
    summary = relu(pooled(tokens, "summary") + context + weights["summary_bias"])
    return times(tokens, "add")[..., 0], summary @ weights["close"], summary @ weights["value"]
