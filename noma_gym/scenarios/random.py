"""Random numbers as pure functions of (key, stream, item), so no draw depends on numpy or on threads.

The generator is SplitMix64, and normals come from Marsaglia and Tsang's ziggurat.
"""

import math
from typing import Any

import numpy as np

from noma_gym._compiled import entry_kernel, kernel

State = Any  # uint64; a kernel cannot change it in place, so each `next_` returns the new one first

# Each random part of a draw has its own stream, so switching one on leaves the others as they were.
POSITION, HEADING, USERS, SCATTERING, LINE_OF_SIGHT, SHADOWING, OCCUPANCY, FILE_ROW = range(8)

_STEP = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 256
_TAIL_START = 3.6541528853610088  # makes 256 layers of equal area meet the peak exactly


def _layer_edges() -> np.ndarray:
    tail = math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    height = math.exp(-(_TAIL_START**2) / 2)
    area = _TAIL_START * height + tail
    edges = [area / height, _TAIL_START]
    while len(edges) < _LAYERS:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-(_EDGES**2) / 2)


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
    return (uniforms(keys, stream, items, 1)[..., 0] * 2.0**53).astype(np.uint64)


@kernel
def _mixed(bits: State) -> State:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def seeded(key: State, stream: Any, item: Any) -> State:
    """The state from which an item's numbers start."""
    return _mixed(_mixed(_mixed(key + _STEP) + np.uint64(stream)) + np.uint64(item))


@kernel
def next_uniform(state: State) -> tuple[State, float]:
    state += _STEP
    return state, float(np.int64(_mixed(state) >> np.uint64(11))) * 2.0**-53


@kernel
def next_normal(state: State) -> tuple[State, float]:
    state, layer, x = _point_in_layer(state)
    if abs(x) < _EDGES[layer + np.uint64(1)]:  # 98.5% of the time; kept this short so that it is inlined
        return state, x
    return _normal_at_edge(state, np.int64(layer), x)


@kernel
def _point_in_layer(state: State) -> tuple[State, Any, float]:
    state += _STEP
    bits = _mixed(state)
    layer = bits & np.uint64(_LAYERS - 1)
    return state, layer, (np.int64(bits) >> 11) * 2.0**-52 * _EDGES[layer]


@kernel
def _normal_at_edge(state: State, layer: Any, x: float) -> tuple[State, float]:
    while abs(x) >= _EDGES[layer + 1]:
        state, u = next_uniform(state)
        if layer == 0:
            state, v = next_uniform(state)
            excess = -math.log(1 - u) / _TAIL_START
            if excess * excess < -2 * math.log(1 - v):
                return state, math.copysign(_TAIL_START + excess, x)
        elif _HEIGHTS[layer] + u * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x * x / 2):
            break
        else:
            state, drawn, x = _point_in_layer(state)
            layer = np.int64(drawn)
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
