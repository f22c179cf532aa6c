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

_NORM_ORDERS = (30.0, 300.0, 3000.0)  # a low order is easy to minimise, and starts the next
_EVALUATIONS_PER_ORDER = 20
_LEAST_MULTIPLIER = 1e-300  # they must not all be 0


def relaxation_bound(channels: np.ndarray, noise: np.ndarray, roles: np.ndarray) -> float:
    """A bound on the gain of a feasible stream, for `channels` (N, M), `noise` (N,) and `roles` (N,).

    Any multipliers give a true bound. The largest eigenvalue is not smooth in them, so they come from
    minimising with the p-norm of all the eigenvalues in its place.
    """
    from scipy.optimize import minimize  # slow to import, and rarely needed

    # In the terms of `multicast`: gain / weakest <= lambda_max(sum(mu_k u_k^H u_k)) / sum(mu_k need_k^2).
    users, reach = _projected(channels, noise, roles)
    weakest = reach.min()
    needs_squared = weakest / reach
    lowest_bound = 1.0

    def log_smoothed_bound(multipliers: np.ndarray, order: float) -> tuple[float, np.ndarray]:
        """Its value and gradient. Every point that is tried also gives a true bound."""
        nonlocal lowest_bound
        multipliers = np.maximum(multipliers, _LEAST_MULTIPLIER)
        eigenvalues, eigenvectors = np.linalg.eigh((users.conj().T * multipliers) @ users)
        largest = eigenvalues[-1]
        total = multipliers @ needs_squared
        lowest_bound = min(lowest_bound, largest / total)
        weights = np.maximum(eigenvalues / largest, 0) ** (order - 1)
        weighted_sum = weights @ eigenvalues
        value = np.log(largest / total) + np.log(weighted_sum / largest) / order
        gradient = np.abs(users @ eigenvectors) ** 2 @ weights / weighted_sum - needs_squared / total
        return value, gradient

    multipliers = needs_squared
    for order in _NORM_ORDERS:
        multipliers = minimize(
            log_smoothed_bound,
            multipliers,
            args=(order,),
            method="L-BFGS-B",
            jac=True,
            bounds=[(0, None)] * len(users),
            options={"maxfun": _EVALUATIONS_PER_ORDER},
        ).x
    return float(weakest * lowest_bound * (1 + ROUNDING))


@entry_kernel
def _projected(channels: np.ndarray, noise: np.ndarray, roles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The decoders' (K, d) unit channels in the null space, and (K,) the gain that each would have alone."""
    n_gbs, n_antennas = channels.shape
    problem, scratch = workspace(n_gbs, n_antennas)
    normalise(channels, noise, scratch.units, scratch.strengths)
    n_users, _, n_dims = project(scratch, roles, problem.users)
    return problem.users[:n_users, :n_dims], scratch.reach[:n_users]
