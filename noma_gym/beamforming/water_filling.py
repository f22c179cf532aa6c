"""Shares the power budget among independent streams, by water-filling.

For gains g_j and the budget P, the problem and its solution are

    maximise    sum of log2(1 + p_j g_j)    subject to  sum of p_j <= P,  p_j >= 0
    p_j = max(mu - 1 / g_j, 0)

where the water level mu makes the powers add up to P. A stream whose 1 / g_j is above the level gets none.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from noma_gym._compiled import entry_kernel, kernel

_BITS_PER_NAT = 1.0 / math.log(2.0)


@kernel
def allocate_power(gains: np.ndarray, power: float, powers: np.ndarray) -> float:
    """Fill `powers` (J,) by water-filling on `gains` (J,), and return the sum rate in bit/s/Hz."""
    strongest = 0.0
    for j in range(len(gains)):
        strongest = max(strongest, gains[j])

    # The bases 1 / g_j and the level count from the lowest base, or rounding would lose a small budget.
    bases = powers  # until the level is known
    for j in range(len(gains)):
        bases[j] = (strongest - gains[j]) / strongest / gains[j] if gains[j] > 0.0 else math.inf

    # mu = (P + the sum of the bases under it) / their number. From above, it falls until they stay the same.
    level = power
    n_active = 0
    for _ in range(len(gains) + 1):
        total = power
        n_under = 0
        for j in range(len(gains)):
            if bases[j] <= level:
                total += bases[j]
                n_under += 1
        if n_under in (0, n_active):
            break
        level = total / n_under
        n_active = n_under

    nats = 0.0
    for j in range(len(gains)):
        powers[j] = max(level - bases[j], 0.0)
        nats += math.log1p(powers[j] * gains[j])
    return nats * _BITS_PER_NAT


@entry_kernel
def _allocate_rows(gains: np.ndarray, power: np.ndarray, powers: np.ndarray, rates: np.ndarray) -> None:
    for row in range(len(gains)):
        rates[row] = allocate_power(gains[row], power[row], powers[row])


def _powers_and_rates(gains: ArrayLike, power: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    gains = np.array(gains, np.float64, order="C")
    if gains.ndim != 2:
        raise ValueError(f"gains must have shape (Q, J), a row of streams for each rate, got {gains.shape}")
    budgets = np.empty(len(gains))
    budgets[:] = power
    powers = np.empty_like(gains)
    rates = np.empty(len(gains))
    _allocate_rows(gains, budgets, powers, rates)
    return powers, rates


def water_fill(gains: ArrayLike, power: ArrayLike) -> np.ndarray:
    """(Q, J) powers in W for `gains` (Q, J) and a budget that is a scalar or (Q,)."""
    powers, _ = _powers_and_rates(gains, power)
    return powers


def sum_rates(gains: ArrayLike, power: ArrayLike) -> np.ndarray:
    """Find the sum rate of streams with given gains, once the power is shared out in the best way.

    That way is water-filling, with the level mu at which the powers p_j add up to the budget:

        p_j = max(mu - 1 / g_j, 0),    sum rate = sum of log2(1 + p_j g_j)

    Args:
        gains: (Q, J) gains for each watt, as from `candidate_gains`. Each row is one set of streams, and 0
            stands for a stream that is absent.
        power: The budget in W, as a scalar or (Q,).

    Returns:
        (Q,) sum rates in bit/s/Hz.

    Examples:
        >>> from noma_gym import sum_rates
        >>> sum_rates([[1.0, 1.0], [0.5, 0.0]], power=6.0).round(6).tolist()
        [4.0, 2.0]
    """
    _, rates = _powers_and_rates(gains, power)
    return rates


def water_levels(gains: np.ndarray, power: float) -> tuple[np.ndarray, np.ndarray]:
    """(Q,) sum rates, and (Q,) water levels p_j + 1 / g_j in W, for `gains` (Q, J)."""
    powers, rates = _powers_and_rates(gains, power)
    strongest = gains.max(axis=1, initial=1e-300)  # which keeps the level finite if every gain is 0
    return rates, powers.max(axis=1, initial=0) + 1 / strongest
