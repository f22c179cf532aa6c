"""The literature's two methods for one stream, in cvxpy. Neither need reach the optimum.

Let a_k be decoder k's channel in the null space, divided by the root of its noise. Semidefinite relaxation
("sdr") puts a matrix W of any rank in the place of `w w^H`:

    maximise  g    subject to  a_k^H W a_k >= g,  trace(W) = 1,  W positive semidefinite

It then takes the best of W's leading eigenvector and 1,000 Gaussian beams with the covariance W.

Successive convex approximation ("sca") starts from a random beam. With e_k the phase of the last signal
`a_k^H w`, it repeats this step until the gain stops rising:

    minimise  |w|    subject to  Re(conj(e_k) a_k^H w) >= 1

Both put the multipliers of their constraints into the bound of `relaxation`.
"""

import warnings

import cvxpy as cp
import numpy as np
from scipy.linalg import null_space

from noma_gym.beamforming.multicast import ROUNDING
from noma_gym.beamforming.null_space import RANK_TOLERANCE, unit_channels

_RANDOM_BEAMS = 1000
_MAX_SCA_STEPS = 200
_CONVERGED = 1e-9  # a step that raises the gain by less than this share ends the approximation


def convex_beam(
    scaled: np.ndarray, decoders: np.ndarray, nulled: np.ndarray, method: str, rng: np.random.Generator
) -> tuple[np.ndarray, float, float]:
    """Find one stream's beam by one of the two methods.

    Args:
        scaled: (N, M), whose row n is h_n / sqrt(noise_n).
        decoders: (N,) bool, the GBSs that decode the stream.
        nulled: (N,) bool, those at which it must be nulled.
        method: "sdr" or "sca".
        rng: For the method's random beams.

    Returns:
        A unit beam (M,), its gain, and a gain that none beats. All are 0 if the stream is infeasible.
    """
    n_antennas = scaled.shape[1]
    units = unit_channels(scaled).conj()
    basis = null_space(units[nulled], RANK_TOLERANCE) if nulled.any() else np.eye(n_antennas)
    projected = units[decoders] @ basis
    if np.linalg.norm(projected, axis=1).min() <= RANK_TOLERANCE:
        return np.zeros(n_antennas, np.complex128), 0.0, 0.0

    # The best beam lies in the decoders' span, and the solver's work grows steeply with the dimension.
    _, _, span = np.linalg.svd(projected, full_matrices=False)
    basis = basis @ span.conj().T
    users = scaled[decoders].conj() @ basis
    least_norm = float(np.linalg.norm(users, axis=1).min())
    users /= least_norm
    weakest = least_norm**2  # the least gain of a decoder alone, which is the unit of the gains below
    if basis.shape[1] == 1:
        return basis[:, 0], weakest, weakest * (1 + ROUNDING)

    find_beam = _relaxation if method == "sdr" else _successive_approximation
    point, multipliers = find_beam(users, rng)
    point = point / np.linalg.norm(point)
    gain = _gain(users, point)
    bound = 1.0
    if multipliers.sum() > 0:  # any multipliers give a bound, so the solver's accuracy cannot spoil it
        largest = np.linalg.eigvalsh((users.conj().T * multipliers) @ users)[-1]
        bound = min(bound, float(largest / multipliers.sum()))
    return basis @ point, gain * weakest, max(gain, bound) * weakest * (1 + ROUNDING)


def _relaxation(users: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A beam (d,) and multipliers (K,) for the rows a_k^H of `users`, by semidefinite relaxation."""
    n_dims = users.shape[1]
    reach = np.linalg.norm(users, axis=1) ** 2
    covariance = cp.Variable((n_dims, n_dims), hermitian=True)
    gain = cp.Variable()
    received = cp.real(cp.sum(cp.multiply(users @ covariance, users.conj()), axis=1))
    served = cp.multiply(received, 1 / reach) >= gain / reach  # so that all rows have one scale
    _solve(cp.Problem(cp.Maximize(gain), [served, covariance >> 0, cp.real(cp.trace(covariance)) == 1]))

    values, vectors = np.linalg.eigh(np.eye(n_dims) if covariance.value is None else covariance.value)
    root = vectors * np.sqrt(np.maximum(values, 0))
    samples = root @ _gaussian(rng, n_dims, _RANDOM_BEAMS)
    candidates = np.column_stack([vectors[:, -1], samples])
    return candidates[:, _gains(users, candidates).argmax()], _multipliers(served) / reach


def _successive_approximation(users: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A beam (d,) and multipliers (K,) for the rows a_k^H of `users`, by successive convex approximation."""
    n_dims = users.shape[1]
    beam = cp.Variable(n_dims, complex=True)
    tangents = cp.Parameter(users.shape, complex=True)
    served = cp.real(tangents @ beam) >= 1
    problem = cp.Problem(cp.Minimize(cp.norm(beam)), [served])

    point = _gaussian(rng, n_dims)
    last_gain = 0.0
    for _ in range(_MAX_SCA_STEPS):
        tangents.value = np.exp(-1j * np.angle(users @ point))[:, None] * users
        _solve(problem)
        if beam.value is None:
            break
        gain = _gain(users, beam.value)
        if gain <= last_gain * (1 + _CONVERGED):
            break
        point = beam.value
        last_gain = gain
    return point, _multipliers(served)


def _solve(problem: cp.Problem) -> None:
    """An inaccurate answer is no harm, since gains and bounds are recomputed from it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            problem.solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            raise ValueError(f"cvxpy failed on these channels; use method='exact' ({error})") from error


def _multipliers(constraint: cp.Constraint) -> np.ndarray:
    dual = constraint.dual_value
    return np.zeros(constraint.size) if dual is None else np.maximum(np.real(dual), 0)


def _gains(users: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """The worst user's gain for each column of `beams`."""
    return (np.abs(users @ beams) ** 2).min(axis=0) / np.linalg.norm(beams, axis=0) ** 2


def _gain(users: np.ndarray, beam: np.ndarray) -> float:
    return _gains(users, beam[:, None]).item()


def _gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)
