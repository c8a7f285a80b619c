"""exp and log as plain arithmetic, accurate to a few units in the last place.

A loop that calls the C library's versions cannot be vectorised, and is several times slower.
"""

import math

import numpy as np

from smokecast.models.numerics.compiled import inlined

LN2 = math.log(2)
EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))
MANTISSA_BITS, BIAS = 52, 1023
ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))


@inlined
def exp(x: float) -> float:
    """Return e^x, with x clipped to [-200, 200] so that a product of three cannot overflow."""
    x = -200.0 if x < -200 else 200.0 if x > 200 else x
    doublings = np.floor(x * (1 / LN2) + 0.5)
    rest, total = x - doublings * LN2, 0.0
    for coefficient in EXP_SERIES:
        total = total * rest + coefficient
    return total * np.int64((np.int64(doublings) + BIAS) << MANTISSA_BITS).view(np.float64)


@inlined
def log(x: float) -> float:
    """Return the natural logarithm of a positive, finite number."""
    bits = np.float64(x).view(np.int64)
    doublings = (bits - ROOT_HALF) >> MANTISSA_BITS
    rest = np.int64(bits - (doublings << MANTISSA_BITS)).view(np.float64)
    ratio, total = (rest - 1) / (rest + 1), 0.0
    for coefficient in LOG_SERIES:
        total = total * ratio * ratio + coefficient
    return doublings * LN2 + total * ratio
