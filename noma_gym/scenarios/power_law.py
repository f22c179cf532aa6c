"""x^p for many x at once. The maths library takes them one by one, which would take half the time of a draw.

These series are plain arithmetic, so the compiler turns the loop into vector instructions. Both are cut off
below the rounding of a float64.
"""

import math

import numpy as np

from noma_gym._compiled import kernel

_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64).item()
_LN_2 = math.log(2.0)
# Each series runs from its highest term down, for Horner's rule.
_ARTANH_SERIES = np.array([1 / (2 * k + 1) for k in range(10, -1, -1)])  # artanh(s) / s, in s^2
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])


@kernel
def raise_to_power(values: np.ndarray, power: float) -> None:
    """Replace each x of `values` by 2^(power log2 x). Both x and the result must lie from 1e-300 to 1e300."""
    for i in range(len(values)):
        # x = 2^k m, with m between sqrt(1/2) and sqrt(2), and ln m = 2 artanh((m - 1) / (m + 1)).
        bits = np.float64(values[i]).view(np.int64)
        k = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS
        m = np.int64(bits - (k << _MANTISSA_BITS)).view(np.float64)
        s = (m - 1.0) / (m + 1.0)
        artanh_over_s = 0.0
        for term in range(len(_ARTANH_SERIES)):
            artanh_over_s = artanh_over_s * (s * s) + _ARTANH_SERIES[term]
        log2_of_result = power * (k + s * artanh_over_s * (2.0 / _LN_2))

        # The result is 2^n exp(r), with a whole n and |r| at most ln(2) / 2.
        n = np.floor(log2_of_result + 0.5)
        r = (log2_of_result - n) * _LN_2
        exp_of_r = 0.0
        for term in range(len(_EXP_SERIES)):
            exp_of_r = exp_of_r * r + _EXP_SERIES[term]
        values[i] = exp_of_r * np.int64((np.int64(n) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
