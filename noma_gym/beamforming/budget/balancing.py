"""The search for the mix t at which the power and the leak are equally tight.

It looks for the root of  imbalance = ln(power / leak),  each as a share of its limit, over  logit = ln(t /
(1 - t)).  The imbalance falls as t rises. It can jump over 0 where the best beam changes abruptly, and then
the gap stays open.
"""

import math
from typing import NamedTuple

from noma_gym._compiled import kernel

_FIRST_SLOPE = -1.0  # of the imbalance, whose slope lies between about -2 and 0
_FLATTEST_SLOPE = -1e-3
_LARGEST_IMBALANCE = 40.0  # stands for no leak at all


class Bracket(NamedTuple):
    """The nearest points tried on each side of the root. An end that is not yet known is infinite."""

    low: float
    low_imbalance: float  # above 0
    high: float
    high_imbalance: float  # below 0
    last: float  # the point that was tried last, or NaN
    last_imbalance: float


@kernel
def open_bracket() -> Bracket:
    """Nothing has been tried."""
    return Bracket(
        low=-math.inf, low_imbalance=0.0, high=math.inf, high_imbalance=0.0, last=math.nan, last_imbalance=0.0
    )


@kernel
def imbalance_of(power_w: float, leak_w: float) -> float:
    """Above 0 if the power is the tighter limit."""
    return max(min(math.log(power_w / leak_w), _LARGEST_IMBALANCE), -_LARGEST_IMBALANCE)


@kernel
def narrowed(bracket: Bracket, logit: float, imbalance: float) -> tuple[Bracket, float]:
    """The bracket with a new point, and the logit to try next."""
    low, low_imbalance, high, high_imbalance, last, last_imbalance = bracket
    # The Illinois rule: an end that stays twice in a row counts half, or it could stay for ever.
    other_end_weight = 0.5 if imbalance * last_imbalance > 0.0 else 1.0
    if imbalance > 0.0:
        low = logit
        low_imbalance = imbalance
        high_imbalance *= other_end_weight
    else:
        high = logit
        high_imbalance = imbalance
        low_imbalance *= other_end_weight

    if high - low < math.inf:  # false position
        next_logit = low + (high - low) * low_imbalance / (low_imbalance - high_imbalance)
    elif math.isnan(last):
        next_logit = logit - imbalance / _FIRST_SLOPE
    else:  # the secant, which leaps to the end if one limit is slack
        slope = (imbalance - last_imbalance) / (logit - last)
        next_logit = logit - imbalance / min(slope, _FLATTEST_SLOPE)
    new_bracket = Bracket(
        low=low,
        low_imbalance=low_imbalance,
        high=high,
        high_imbalance=high_imbalance,
        last=logit,
        last_imbalance=imbalance,
    )
    return new_bracket, next_logit
