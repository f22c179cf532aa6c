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
_MAX_STEPS = 200
_CONVERGED = 1e-9


def convex_beam(
    scaled: np.ndarray, decoders: np.ndarray, nulled: np.ndarray, method: str, rng: np.random.Generator
) -> tuple[np.ndarray, float, float]:
    """A unit beam (M,), its gain, and a gain that none beats. Row n of `scaled` is h_n / sqrt(noise_n)."""
    units = unit_channels(scaled).conj()
    basis = null_space(units[nulled], RANK_TOLERANCE) if nulled.any() else np.eye(scaled.shape[1])
    if np.linalg.norm(units[decoders] @ basis, axis=1).min() <= RANK_TOLERANCE:
        return np.zeros(scaled.shape[1], np.complex128), 0.0, 0.0
    # The best beam lies in the decoders' span, and the solver's work grows steeply with the dimension.
    basis = basis @ np.linalg.svd(units[decoders] @ basis, full_matrices=False)[2].conj().T
    users = scaled[decoders].conj() @ basis
    weakest = float(np.linalg.norm(users, axis=1).min())
    users /= weakest
    if basis.shape[1] == 1:
        return basis[:, 0], weakest**2, weakest**2 * (1 + ROUNDING)
    point, multipliers = (_relaxation if method == "sdr" else _successive_approximation)(users, rng)
    point = point / np.linalg.norm(point)
    gain, bound = float(_gains(users, point[:, None])[0]), 1.0
    if multipliers.sum() > 0:  # any multipliers give a bound, so the solver's accuracy cannot spoil it
        largest = np.linalg.eigvalsh((users.conj().T * multipliers) @ users)[-1]
        bound = min(bound, float(largest / multipliers.sum()))
    return basis @ point, gain * weakest**2, max(gain, bound) * weakest**2 * (1 + ROUNDING)


def _relaxation(users: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Semidefinite relaxation, then the best of its leading eigenvector and Gaussian samples."""
    n_dims, reach = users.shape[1], np.linalg.norm(users, axis=1) ** 2
    covariance, gain = cp.Variable((n_dims, n_dims), hermitian=True), cp.Variable()
    received = cp.real(cp.sum(cp.multiply(users @ covariance, users.conj()), axis=1))
    served = cp.multiply(received, 1 / reach) >= gain / reach
    _solve(cp.Problem(cp.Maximize(gain), [served, covariance >> 0, cp.real(cp.trace(covariance)) == 1]))
    values, vectors = np.linalg.eigh(np.eye(n_dims) if covariance.value is None else covariance.value)
    samples = vectors * np.sqrt(np.maximum(values, 0)) @ _gaussian(rng, n_dims, _RANDOM_BEAMS)
    candidates = np.column_stack([vectors[:, -1], samples])
    return candidates[:, _gains(users, candidates).argmax()], _multipliers(served) / reach


def _successive_approximation(users: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """From one random beam, minimise the power with each |signal| >= 1 replaced by its tangent."""
    point = _gaussian(rng, users.shape[1], 1)[:, 0]
    beam, tangents = cp.Variable(users.shape[1], complex=True), cp.Parameter(users.shape, complex=True)
    served = cp.real(tangents @ beam) >= 1
    problem, gain = cp.Problem(cp.Minimize(cp.norm(beam)), [served]), 0.0
    for _ in range(_MAX_STEPS):
        tangents.value = np.exp(-1j * np.angle(users @ point))[:, None] * users
        _solve(problem)
        if beam.value is None or (found := _gains(users, beam.value[:, None])[0]) <= gain * (1 + _CONVERGED):
            break
        point, gain = beam.value, found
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
    return (np.abs(users @ beams) ** 2).min(axis=0) / np.linalg.norm(beams, axis=0) ** 2


def _gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)
