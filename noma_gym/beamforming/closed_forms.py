"""Max-min multicast where a formula exists: a pair of users, and any number in two dimensions.

Let two users have the gains a <= b alone, and let `c = |u_1 u_2^H|` be the cosine between their channels.
With `e = max(sqrt(a / b) - c, 0)`, the best gain that one beam gives both is a if e = 0, and otherwise

    a (1 - c^2) / (1 - c^2 + e^2)

No group gains more than its worst pair, so this is also a bound for any number of users.

In two dimensions a unit beam is, but for its phase, a point x on the unit sphere of three real dimensions
(the Bloch sphere). Each user's gain is affine in x, with the user's own point s_k:

    gain_k = reach_k (1 + s_k . x) / 2 = mean_k + slope_k . x

So the least gain is highest at some s_k, or where two or three users tie, and all those points are tried.
"""

import math

import numpy as np

from noma_gym._compiled import kernel
from noma_gym.beamforming.null_space import squared
from noma_gym.beamforming.workspace import MEAN_GAIN, SLOPE_X, SLOPE_Y, SLOPE_Z

Vector = tuple[float, float, float]

_FLAT_SLOPE = 1e-40  # a squared slope below this share of the squared mean gain points nowhere
_MEETS_PAIR_BOUND = 1.0 - 1e-12  # a gain with this share of the pair bound is the optimum, but for rounding
_SPHERE_ROUNDING = 1e-13  # the error in any gain on the sphere, as a share of the largest mean gain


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
            gram[k, other] = product
            gram[other, k] = product.conjugate()
            if min(reach[k], reach[other]) < 2.0 * bound:  # a pair keeps at least half the weaker gain
                cosine = math.sqrt(squared(product))
                bound = min(bound, pair_gain(reach[k], reach[other], cosine))
    return bound


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _combine(s: float, a: Vector, t: float, b: Vector) -> Vector:
    """s a + t b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@kernel
def _slope(planes: np.ndarray, user: int) -> Vector:
    return planes[user, SLOPE_X], planes[user, SLOPE_Y], planes[user, SLOPE_Z]


@kernel
def _tie_plane(planes: np.ndarray, i: int, j: int) -> tuple[Vector, float]:
    """The plane normal . x = offset where users i and j tie, with |normal| = 1; NaN if they coincide."""
    difference = _combine(1.0, _slope(planes, i), -1.0, _slope(planes, j))
    scale = 1.0 / math.sqrt(_dot(difference, difference))
    normal = _combine(scale, difference, 0.0, difference)
    return normal, (planes[j, MEAN_GAIN] - planes[i, MEAN_GAIN]) * scale


@kernel
def _better_of(
    planes: np.ndarray, n_users: int, candidate: Vector, best_gain: float, best: Vector
) -> tuple[float, Vector]:
    """The worst user's gain at `candidate`, and that point, if it beats `best_gain` at `best`; else those."""
    least_gain = math.inf
    for k in range(n_users):
        gain = planes[k, MEAN_GAIN] + _dot(_slope(planes, k), candidate)
        if not gain > best_gain:  # written so that a NaN from a degenerate candidate is rejected
            return best_gain, best
        least_gain = min(least_gain, gain)
    return least_gain, candidate


@kernel
def _best_tie_of_two(planes: np.ndarray, i: int, j: int) -> Vector:
    """The point with the highest gain on the circle where users i and j tie."""
    normal, offset = _tie_plane(planes, i, j)
    uphill = _cross(normal, _cross(_slope(planes, i), normal))  # the part of the slope within the plane
    if _dot(uphill, uphill) < _FLAT_SLOPE * planes[i, MEAN_GAIN] ** 2:
        # The users are orthogonal, so any point of the circle will do.
        across = (1.0, 0.0, 0.0) if abs(normal[0]) < 0.5 else (0.0, 1.0, 0.0)
        uphill = _cross(normal, across)
    to_sphere = math.sqrt((1.0 - offset * offset) / _dot(uphill, uphill))
    return _combine(offset, normal, to_sphere, uphill)


@kernel
def _ties_of_three(planes: np.ndarray, i: int, j: int, k: int) -> tuple[Vector, Vector]:
    """The two points of the sphere on the line where three users tie; NaN if the line misses it."""
    # Make i the weakest user, since the planes through it are the least parallel.
    if planes[j, MEAN_GAIN] < planes[i, MEAN_GAIN]:
        i, j = j, i
    if planes[k, MEAN_GAIN] < planes[i, MEAN_GAIN]:
        i, k = k, i
    first, first_offset = _tie_plane(planes, i, j)
    second, second_offset = _tie_plane(planes, i, k)
    for _ in range(2):  # Gram-Schmidt; once is not enough for users that nearly coincide
        overlap = _dot(first, second)
        second = _combine(1.0, second, -overlap, first)
        second_offset -= overlap * first_offset
    length_squared = _dot(second, second)
    centre = _combine(first_offset, first, second_offset / length_squared, second)  # nearest to the origin
    to_sphere = math.sqrt((1.0 - _dot(centre, centre)) / length_squared)
    line = _cross(first, second)
    return _combine(1.0, centre, to_sphere, line), _combine(1.0, centre, -to_sphere, line)


@kernel
def best_in_two_dimensions(
    users: np.ndarray, reach: np.ndarray, n_users: int, ceiling: float, planes: np.ndarray, point: np.ndarray
) -> float:
    """Write the best beam to point[:2], and return a bound on its gain that allows for rounding.

    `ceiling` is the pair bound. Gains are shares of it here, and one that meets it ends the search.
    """
    largest_mean = 0.0
    for k in range(n_users):
        mean = 0.5 * reach[k] / ceiling
        cross_term = users[k, 0].conjugate() * users[k, 1]
        planes[k, SLOPE_X] = 2.0 * mean * cross_term.real
        planes[k, SLOPE_Y] = -2.0 * mean * cross_term.imag
        planes[k, SLOPE_Z] = mean * (squared(users[k, 0]) - squared(users[k, 1]))
        planes[k, MEAN_GAIN] = mean
        largest_mean = max(largest_mean, mean)

    # Try each user's own peak, then the points where two tie, and then those where three do.
    best_gain = 0.0
    best = (0.0, 0.0, 1.0)
    for i in range(n_users):
        x, y, z = _slope(planes, i)
        mean = planes[i, MEAN_GAIN]
        peak = (x / mean, y / mean, z / mean)
        best_gain, best = _better_of(planes, n_users, peak, best_gain, best)
    for i in range(n_users):
        if best_gain >= _MEETS_PAIR_BOUND:
            break
        for j in range(i):
            best_gain, best = _better_of(planes, n_users, _best_tie_of_two(planes, i, j), best_gain, best)
    if best_gain < _MEETS_PAIR_BOUND:
        for i in range(n_users):
            for j in range(i):
                for k in range(j):
                    for tie in _ties_of_three(planes, i, j, k):
                        best_gain, best = _better_of(planes, n_users, tie, best_gain, best)

    # From the sphere back to a beam. The two forms differ by a factor, and each vanishes at one pole.
    x, y, z = best
    if z > 0.0:
        point[0] = 1.0 + z
        point[1] = complex(x, y)
    else:
        point[0] = complex(x, -y)
        point[1] = 1.0 - z
    return ceiling * min(1.0, best_gain + _SPHERE_ROUNDING * largest_mean)
