"""Max-min multicast where a formula exists: a pair of users, and any number in two dimensions.

Let two users have the gains a <= b alone, and let `c = |u_1 u_2^H|` be the cosine between their channels.
With `e = max(sqrt(a / b) - c, 0)`, the best gain that one beam gives both is a if e = 0, and otherwise

    a (1 - c^2) / (1 - c^2 + e^2)

No group gains more than its worst pair, so this is also a bound for any number of users.

In two dimensions a unit beam is, but for its phase, a point x on the unit sphere of three real dimensions
(the Bloch sphere). Each user's gain is affine in x, with the user's own point s_k:

    gain_k = reach_k (1 + s_k . x) / 2

So the least gain is highest at some s_k, or where two or three users tie, and all those points are tried.
"""

import math

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.null_space import squared

Vector = tuple[float, float, float]
_MEAN = 3  # a row of `planes` is a gain's slope on the Bloch sphere, and then its mean


@kernel
def pair_gain(first: float, second: float, cosine: float) -> float:
    """The best common gain of two users whose gains alone are `first` and `second`."""
    weaker = min(first, second)
    excess = math.sqrt(weaker / max(first, second)) - cosine
    if excess <= 0.0:
        return weaker
    sine_squared = 1.0 - cosine * cosine
    return weaker * sine_squared / (sine_squared + excess * excess)


@kernel
def pair_bound(users: np.ndarray, reach: np.ndarray, n_users: int, n_dims: int, gram: np.ndarray) -> float:
    """The least gain that any pair of users allows. Also fills gram[k, l] with u_k u_l^H."""
    bound = reach[0]
    for k in range(n_users):
        gram[k, k] = 1.0
        for other in range(k):
            product = 0.0j
            for m in range(n_dims):
                product += users[k, m] * users[other, m].conjugate()
            gram[k, other], gram[other, k] = product, product.conjugate()
            if min(reach[k], reach[other]) < 2.0 * bound:  # a pair keeps at least half the weaker gain
                bound = min(bound, pair_gain(reach[k], reach[other], math.sqrt(squared(product))))
    return bound


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _mix(s: float, a: Vector, t: float, b: Vector) -> Vector:
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@kernel
def _slope(planes: np.ndarray, user: int) -> Vector:
    return planes[user, 0], planes[user, 1], planes[user, 2]


@kernel
def _tie_plane(planes: np.ndarray, i: int, j: int) -> tuple[Vector, float]:
    """The unit normal and offset of the plane where users i and j tie; NaN if they are the same user."""
    normal = _mix(1.0, _slope(planes, i), -1.0, _slope(planes, j))
    scale = 1.0 / math.sqrt(_dot(normal, normal))
    return _mix(scale, normal, 0.0, normal), (planes[j, _MEAN] - planes[i, _MEAN]) * scale


@kernel
def _better(planes: np.ndarray, n_users: int, x: Vector, best: float, best_x: Vector) -> tuple[float, Vector]:
    value = math.inf
    for k in range(n_users):
        gain = planes[k, _MEAN] + _dot(_slope(planes, k), x)
        if not gain > best:  # written so that a NaN from a degenerate candidate is rejected
            return best, best_x
        value = min(value, gain)
    return value, x


@kernel
def _best_tie_of_two(planes: np.ndarray, i: int, j: int) -> Vector:
    normal, offset = _tie_plane(planes, i, j)
    uphill = _cross(normal, _cross(_slope(planes, i), normal))
    if _dot(uphill, uphill) < 1e-40 * planes[i, _MEAN] ** 2:  # orthogonal users: the whole circle ties
        uphill = _cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 1.0, 0.0))
    return _mix(offset, normal, math.sqrt((1.0 - offset * offset) / _dot(uphill, uphill)), uphill)


@kernel
def _ties_of_three(planes: np.ndarray, i: int, j: int, k: int) -> tuple[Vector, Vector]:
    # Planes through the weakest user are the least parallel.
    if planes[j, _MEAN] < planes[i, _MEAN]:
        i, j = j, i
    if planes[k, _MEAN] < planes[i, _MEAN]:
        i, k = k, i
    first, first_offset = _tie_plane(planes, i, j)
    second, second_offset = _tie_plane(planes, i, k)
    for _ in range(2):  # once is not enough for users that nearly coincide
        overlap = _dot(first, second)
        second, second_offset = _mix(1.0, second, -overlap, first), second_offset - overlap * first_offset
    length_squared = _dot(second, second)
    centre = _mix(first_offset, first, second_offset / length_squared, second)
    step = math.sqrt((1.0 - _dot(centre, centre)) / length_squared)
    line = _cross(first, second)
    return _mix(1.0, centre, step, line), _mix(1.0, centre, -step, line)


@kernel
def best_in_two_dimensions(
    users: np.ndarray, reach: np.ndarray, n_users: int, ceiling: float, planes: np.ndarray, point: np.ndarray
) -> float:
    """Write the best beam to point[:2], and return a bound on its gain that allows for rounding.

    Each gain is affine on the Bloch sphere, so the optimum is a peak, the top of a circle where two users
    tie, or a point where three do. `ceiling` is the pair bound, which ends the search once it is met.
    """
    strongest = 0.0
    for k in range(n_users):
        half, mixed = 0.5 * reach[k] / ceiling, users[k, 0].conjugate() * users[k, 1]
        planes[k, 0], planes[k, 1] = 2.0 * half * mixed.real, -2.0 * half * mixed.imag
        planes[k, 2], planes[k, _MEAN] = half * (squared(users[k, 0]) - squared(users[k, 1])), half
        strongest = max(strongest, half)
    best, x, enough = 0.0, (0.0, 0.0, 1.0), 1.0 - 1e-12
    for i in range(n_users):
        slope, mean = _slope(planes, i), planes[i, _MEAN]
        peak = slope[0] / mean, slope[1] / mean, slope[2] / mean
        best, x = _better(planes, n_users, peak, best, x)
    for i in range(n_users):
        for j in range(i if best < enough else 0):
            best, x = _better(planes, n_users, _best_tie_of_two(planes, i, j), best, x)
    for i in range(n_users if best < enough else 0):
        for j in range(i):
            for k in range(j):
                for tie in _ties_of_three(planes, i, j, k):
                    best, x = _better(planes, n_users, tie, best, x)
    if x[2] > 0.0:
        point[0], point[1] = 1.0 + x[2], complex(x[0], x[1])
    else:
        point[0], point[1] = complex(x[0], -x[1]), 1.0 - x[2]
    return ceiling * min(1.0, best + 1e-13 * strongest)
