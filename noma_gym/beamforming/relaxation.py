"""The semidefinite relaxation's bound, for groups too large for branch and bound to finish.

Let a_k be decoder k's channel in the null space, divided by the root of its noise. The least of the decoders'
gains is at most any weighted mean of them, so for all multipliers lambda_k >= 0

    gain <= lambda_max(sum(lambda_k a_k a_k^H)) / sum(lambda_k)

where lambda_max is the largest eigenvalue. The lowest such bound is the value of the relaxation.
"""

import numpy as np

from noma_gym._compiled import entry_kernel
from noma_gym.beamforming.multicast import ROUNDING
from noma_gym.beamforming.null_space import normalise, project
from noma_gym.beamforming.workspace import workspace

_SHARPNESS = (30.0, 300.0, 3000.0)
_STEPS = 20


def relaxation_bound(channels: np.ndarray, noise: np.ndarray, roles: np.ndarray) -> float:
    """A bound on the gain of a feasible stream: lambda_max(sum(lambda_k a_k a_k^H)) / sum(lambda_k).

    Any multipliers give a true bound. These come from minimising a smoothed largest eigenvalue.
    """
    from scipy.optimize import minimize  # slow to import, and rarely needed

    users, reach = _projected(channels, noise, roles)
    weakest = reach.min()
    costs, best = weakest / reach, 1.0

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
        limits, options = [(0, None)] * len(users), {"maxfun": _STEPS}
        guess = minimize(smoothed, guess, sharpness, "L-BFGS-B", jac=True, bounds=limits, options=options).x
    return float(weakest * best * (1 + ROUNDING))


@entry_kernel
def _projected(channels: np.ndarray, noise: np.ndarray, roles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The decoders' (K, d) unit channels in the null space, and (K,) the gain that each would have alone."""
    problem, scratch = workspace(channels.shape[0], channels.shape[1])
    normalise(channels, noise, scratch.units, scratch.strengths)
    n_users, _, n_dims = project(scratch, roles, problem.users)
    return problem.users[:n_users, :n_dims], scratch.reach[:n_users]
