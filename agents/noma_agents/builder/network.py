"""A graph network that scores each GBS and the closing action. Its weights depend on neither N nor M.

It uses only operations that numpy and torch share: torch trains it, and numpy, whose calls cost less,
plays it.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from noma_gym.envs.builder import split_observation

# Stored weights hold these sizes.
N_MESSAGE_LAYERS = 2
N_STREAM_FEATURES = 14
N_GBS_FEATURES = 26
N_PAIR_FEATURES = 5
N_POOLS = 2  # a GBS's first features say whether it is free, and whether it is in the open stream

# Added to the total weight of an average. Weak pairs then send weak messages, and an empty pool gives 0.
_PAIR_WEIGHT_OFFSET = 0.5
_POOL_SIZE_OFFSET = 1e-3


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """The shape of each weight, in the order in which their first values are drawn."""
    message = max(width // N_PAIR_FEATURES, 1)  # a GBS hears one message for each pair feature
    shapes = {"gbs": (N_GBS_FEATURES, width), "stream": (N_STREAM_FEATURES, width), "bias": (width,)}
    for layer in range(N_MESSAGE_LAYERS):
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
    """Score the actions of B states, in numpy or in torch.

    Args:
        weights: Arrays of `weight_shapes`.
        observations: (B, size) from `NomaUavBuild-v0`.
        relu: That library's. It may work in place.

    Returns:
        The (B, N) logits of adding each GBS, the (B, 1) logit of closing, and the critic's (B, 1) values.
    """
    stream, gbs, pairs = split_observation(observations)
    count, n_gbs, _ = gbs.shape
    # Averages rather than sums, so that activations keep their size as N grows.
    pairs = pairs.reshape(count, -1, n_gbs) ** 2  # (B, 5 N, N)
    pair_shares = pairs / (pairs.sum(-1)[..., None] + _PAIR_WEIGHT_OFFSET)
    pools = gbs[..., :N_POOLS].swapaxes(1, 2)  # (B, N_POOLS, N)
    pool_shares = pools / (pools.sum(-1)[..., None] + _POOL_SIZE_OFFSET)

    def per_gbs(features: Any, name: str) -> Any:
        """(B, N, outputs): each GBS's features times a weight, as one matrix product."""
        return (features.reshape(count * n_gbs, -1) @ weights[name]).reshape(count, n_gbs, -1)

    def pooled(features: Any, name: str) -> Any:
        """(B, outputs): the pools' mean features, end to end, times a weight."""
        return (pool_shares @ features).reshape(count, -1) @ weights[name]

    context = stream @ weights["stream"] + weights["bias"]
    hidden = relu(per_gbs(gbs, "gbs") + context[:, None])  # (B, N, width)
    for layer in range(N_MESSAGE_LAYERS):
        messages = per_gbs(hidden, f"send{layer}")
        heard = per_gbs(pair_shares @ messages, f"receive{layer}")
        shared = pooled(hidden, f"pooled{layer}") + weights[f"bias{layer}"]
        change = relu(per_gbs(hidden, f"own{layer}") + heard + shared[:, None])
        hidden = hidden + per_gbs(change, f"out{layer}")
    summary = relu(pooled(hidden, "summary") + context + weights["summary_bias"])
    return per_gbs(hidden, "add")[..., 0], summary @ weights["close"], summary @ weights["value"]


def relu(values: np.ndarray) -> np.ndarray:
    """numpy's, in place."""
    return np.maximum(values, 0, out=values)
