"""A graph network that scores each GBS and the closing action. Its weights depend on neither N nor M.

It uses only operations that numpy and torch share: torch trains it, and numpy, whose calls cost less,
plays it.
"""

from collections.abc import Callable, Mapping
from typing import Any

from noma_gym.envs.builder import split_observation

N_LAYERS = 2
N_STREAM_FEATURES, N_GBS_FEATURES, N_PAIR_FEATURES = 14, 26, 5  # stored weights hold these sizes
N_POOLS = 2  # a GBS's first features say whether it is free, and whether it is in the open stream


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    message = max(width // N_PAIR_FEATURES, 1)
    shapes = {"gbs": (N_GBS_FEATURES, width), "stream": (N_STREAM_FEATURES, width), "bias": (width,)}
    for layer in range(N_LAYERS):
        shapes |= {
            f"send{layer}": (width, message),
            f"receive{layer}": (N_PAIR_FEATURES * message, width),
            f"own{layer}": (width, width),
            f"pooled{layer}": (N_POOLS * width, width),
            f"bias{layer}": (width,),
            f"out{layer}": (width, width),
        }
    return shapes | {
        "summary": (N_POOLS * width, width),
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
    pools = gbs[..., :N_POOLS].swapaxes(1, 2)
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
