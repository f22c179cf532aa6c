"""Random numbers as pure functions of (key, stream, item), so no draw depends on numpy or on threads.

The key names a draw. The stream is a sequence of random numbers for one part of it, such as the shadowing,
and has nothing to do with the UAV's data streams. The item is whatever the numbers belong to, such as a cell.

The generator is SplitMix64, and normals come from Marsaglia and Tsang's ziggurat.
"""

import math
from typing import Any

import numpy as np

from noma_gym._compiled import entry_kernel, kernel

RngState = Any  # uint64; a kernel cannot change it in place, so each `next_` returns the new one first

# Each random part of a draw has its own stream, so switching one on leaves the others as they were.
POSITION, HEADING, USERS, SCATTERING, LINE_OF_SIGHT, SHADOWING, OCCUPANCY, FILE_ROW, ESTIMATION_ERROR = range(
    9
)

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's step from one state to the next
_FLOAT_BITS = 53  # a float holds this many bits exactly
_SPARE_BITS = 64 - _FLOAT_BITS
_N_LAYERS = 256  # a power of two, so that the spare bits can pick one
_TAIL_START = 3.6541528853610088  # makes 256 layers of equal area meet the peak exactly


def _layer_edges() -> np.ndarray:
    """The ziggurat: rectangles of equal area, stacked to cover the curve exp(-x^2 / 2) for x >= 0.

    Layer k runs from x = 0 to entry k, and lies wholly under the curve up to entry k + 1. The part of layer 0
    beyond _TAIL_START stands for the whole tail.
    """
    tail_area = math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    height = math.exp(-(_TAIL_START**2) / 2)
    layer_area = _TAIL_START * height + tail_area
    edges = [layer_area / height, _TAIL_START]
    while len(edges) < _N_LAYERS:
        height += layer_area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_LAYER_EDGES = _layer_edges()
_LAYER_FLOORS = np.exp(-(_LAYER_EDGES**2) / 2)  # the curve at each edge
_UNIT_SPACING = 2.0**-_FLOAT_BITS  # between the values of a uniform on [0, 1)
_SIGNED_SPACING = 2 * _UNIT_SPACING  # and on [-1, 1)


def uniforms(keys: np.ndarray, stream: int, items: np.ndarray, n: int) -> np.ndarray:
    """(B, K, n) uniform on [0, 1), for `keys` (B,) uint64 and `items` (B, K) int64."""
    out = np.empty((*items.shape, n))
    _fill_uniforms(keys, stream, items, out)
    return out


def normals(keys: np.ndarray, stream: int, items: np.ndarray, n: int, scale: float = 1.0) -> np.ndarray:
    """(B, K, n) normal with standard deviation `scale`."""
    out = np.empty((*items.shape, n))
    _fill_normals(keys, stream, items, scale, out)
    return out


def complex_normals(keys: np.ndarray, stream: int, items: np.ndarray, n: int) -> np.ndarray:
    """(B, K, n) from CN(0, 1)."""
    return normals(keys, stream, items, 2 * n, math.sqrt(0.5)).view(np.complex128)


def subkeys(keys: np.ndarray, stream: int, items: np.ndarray) -> np.ndarray:
    """(B, K) new keys, each unrelated to the rest."""
    fractions = uniforms(keys, stream, items, 1).reshape(items.shape)
    return (fractions * 2.0**_FLOAT_BITS).astype(np.uint64)


@kernel
def _mixed(bits: RngState) -> RngState:
    """SplitMix64's scrambling of a state into its output, with the published constants."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def seeded(key: RngState, stream: Any, item: Any) -> RngState:
    """The state from which an item's numbers start."""
    state = _mixed(key + _GOLDEN_GAMMA)
    state = _mixed(state + np.uint64(stream))
    return _mixed(state + np.uint64(item))


@kernel
def next_uniform(state: RngState) -> tuple[RngState, float]:
    """The new state, and a number that is uniform on [0, 1)."""
    state += _GOLDEN_GAMMA
    top_bits = np.int64(_mixed(state) >> np.uint64(_SPARE_BITS))
    return state, float(top_bits) * _UNIT_SPACING


@kernel
def next_normal(state: RngState) -> tuple[RngState, float]:
    """The new state, and a standard normal number. This is kept short so that it is inlined."""
    state, layer, x = _point_in_layer(state)
    if abs(x) < _LAYER_EDGES[layer + np.uint64(1)]:  # surely under the curve, as 98.5% are
        return state, x
    return _normal_at_edge(state, np.int64(layer), x)


@kernel
def _point_in_layer(state: RngState) -> tuple[RngState, Any, float]:
    """The new state, a random layer, and an x of either sign that is uniform across that layer."""
    state += _GOLDEN_GAMMA
    bits = _mixed(state)
    layer = bits & np.uint64(_N_LAYERS - 1)
    across = (np.int64(bits) >> _SPARE_BITS) * _SIGNED_SPACING
    return state, layer, across * _LAYER_EDGES[layer]


@kernel
def _normal_at_edge(state: RngState, layer: Any, x: float) -> tuple[RngState, float]:
    """Finish `next_normal` for an x in the end of its layer, which the curve passes through."""
    while abs(x) >= _LAYER_EDGES[layer + 1]:
        state, u = next_uniform(state)
        if layer == 0:
            # Marsaglia's tail: an exponential excess, kept with the probability exp(-excess^2 / 2).
            state, v = next_uniform(state)
            excess = -math.log(1 - u) / _TAIL_START
            if excess * excess < -2 * math.log(1 - v):
                return state, math.copysign(_TAIL_START + excess, x)
        else:
            # Keep x if a random height in the layer is under the curve, and otherwise start again.
            height = _LAYER_FLOORS[layer] + u * (_LAYER_FLOORS[layer + 1] - _LAYER_FLOORS[layer])
            if height < math.exp(-x * x / 2):
                break
            state, new_layer, x = _point_in_layer(state)
            layer = np.int64(new_layer)
    return state, x


@entry_kernel
def _fill_uniforms(keys: np.ndarray, stream: int, items: np.ndarray, out: np.ndarray) -> None:
    for b in range(out.shape[0]):
        for k in range(out.shape[1]):
            state = seeded(keys[b], stream, items[b, k])
            for i in range(out.shape[2]):
                state, out[b, k, i] = next_uniform(state)


@entry_kernel
def _fill_normals(keys: np.ndarray, stream: int, items: np.ndarray, scale: float, out: np.ndarray) -> None:
    for b in range(out.shape[0]):
        for k in range(out.shape[1]):
            state = seeded(keys[b], stream, items[b, k])
            for i in range(out.shape[2]):
                state, x = next_normal(state)
                out[b, k, i] = scale * x
