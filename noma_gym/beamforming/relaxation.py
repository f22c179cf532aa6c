"""The semidefinite relaxation's bound, for groups too large for branch and bound to finish."""

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.beamforming.multicast import ROUNDING
from noma_gym.beamforming.null_space import normalise, project

_SHARPNESS = (30.0, 300.0, 3000.0)
_STEPS = 20


def relaxation_bound(channels: np.ndarray, noise: np.ndarray, roles: np.ndarray) -> float:
    """A bound on the gain of a feasible stream: lambda_max(sum(lambda_k a_k a_k^H)) / sum(lambda_k).

    Any multipliers give a true bound. These come from minimising a smoothed largest eigenvalue.
    """
    from scipy.optimize import minimize  # slow to import, and rarely needed

    units, rows, users = np.empty((3, *channels.shape), np.complex128)
    reflectors, (strengths, reach) = (
        np.empty((channels.shape[1],) * 2, np.complex128),
        np.empty((2, len(noise))),
    )
    n_users, _, n_dims = _project(channels, noise, roles, units, strengths, rows, reflectors, users, reach)
    users, weakest = users[:n_users, :n_dims], reach[:n_users].min()
    costs = weakest / reach[:n_users]
    best = 1.0

    def smoothed(multipliers: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
        nonlocal best
        multipliers = np.maximum(multipliers, 1e-300)
        values, vectors = np.linalg.eigh((users.conj().T * multipliers) @ users)
        total = multipliers @ costs
        best = min(best, values[-1] / total)
        powers = np.maximum(values / values[-1], 0) ** (sharpness - 1)
        mass = powers @ values
        value = np.log(values[-1] / total) + np.log(mass / values[-1]) / sharpness
        return value, np.abs(users @ vectors) ** 2 @ powers / mass - costs / total

    guess = costs
    for sharpness in _SHARPNESS:
        limits, options = [(0, None)] * n_users, {"maxfun": _STEPS}
        guess = minimize(smoothed, guess, sharpness, "L-BFGS-B", jac=True, bounds=limits, options=options).x
    return float(weakest * best * (1 + ROUNDING))


@entry_kernel
def _project(
    channels: np.ndarray,
    noise: np.ndarray,
    roles: np.ndarray,
    units: np.ndarray,
    strengths: np.ndarray,
    rows: np.ndarray,
    reflectors: np.ndarray,
    users: np.ndarray,
    reach: np.ndarray,
) -> tuple[int, int, int]:
    normalise(channels, noise, units, strengths)
    return project(units, strengths, roles, rows, reflectors, users, reach)
