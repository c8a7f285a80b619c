"""Exact quantiles of draws, without sorting them.

Neighbouring ages and years have nearly the same quantiles. From a good guess, a few vectorised
passes over the draws find the exact ones much faster than a sort does.
"""

import numpy as np

from smokecast.models import Array
from smokecast.models.numerics.compiled import inlined


@inlined
def quantile(bits: Array, level: float, guess: float) -> float:
    """Return the same quantile as `np.quantile`, searching from `guess`.

    `bits` are non-negative single-precision numbers, viewed as integers. The integers have the same
    order, and unlike floats their extremes can be found by vector instructions.
    """
    rank = level * (len(bits) - 1)
    wanted = int(rank) + 1  # the rank of the lower of the two draws around the quantile
    count, below, above = _partition_counts(bits, np.float32(guess).view(np.int32))
    while count < wanted:
        count, below, above = _partition_counts(bits, above)
    while count > wanted:
        tied = below
        count, below, above = _partition_counts(bits, np.int32(below - 1))
        if count < wanted:
            below = above = tied
    lower, upper = np.int32(below).view(np.float32), np.int32(above).view(np.float32)
    return float(lower + (rank + 1 - wanted) * (upper - lower))


@inlined
def _partition_counts(bits: Array, cut: np.int32) -> tuple[int, np.int32, np.int32]:
    """Return how many values are at most `cut`, the largest of those, and the least of the rest.

    Read as unsigned, the gap from a value up to the cut wraps round if it is negative. So the
    least gap is that of the nearest value below, and the greatest that of the nearest above.
    """
    num_above, least, greatest = np.int32(0), np.uint32(2**32 - 1), np.uint32(0)
    for index in range(len(bits)):
        gap = np.int32(cut - bits[index])
        num_above = np.int32(num_above - (gap >> 31))
        least, greatest = min(least, np.uint32(gap)), max(greatest, np.uint32(gap))
    return len(bits) - int(num_above), np.int32(cut - least), np.int32(cut - greatest)
