"""Penalised-complexity distances for an AR2 process (Simpson et al., 2017, Statistical Science 32).

A distance is sqrt(2 KLD) from a base model: independence for rho, and no break for gamma. A prior
that is exponential in it leaves the base model only as far as the data insist.
"""

import numpy as np

from smokecast.models.numerics.compiled import compiled

RAMP = 4  # a break in the innovations reaches its full size at this coefficient
HALVINGS = 62  # of a bracket, which is then as narrow as double precision allows
MAX_RHO, MAX_LOG_GAMMA = 1 - 1e-9, 30.0


@compiled
def rho_distance(rho: float, size: int) -> float:
    """Of `size` coefficients of a unit-variance AR2(2 rho, -rho) process."""
    square = (size - 1) * _excess(3 * rho) + (2 * size - 3) * _excess(-rho) - size * _excess(rho)
    return np.sqrt(square)


@compiled
def gamma_distance(gamma: float, rho: float, count: int, is_marginal: bool) -> float:
    """When the last `count` coefficients, or their innovations, have gamma times the variance."""
    if is_marginal:
        coupling = 2 * rho**2 * (3 - rho) / ((1 + 3 * rho) * (1 - rho) ** 2)
        step = (gamma - 1) / (1 + np.sqrt(gamma))
        return np.sqrt(count * _excess(gamma - 1) + step**2 * coupling)
    square = (count - RAMP + 1) * _excess(gamma - 1)
    for place in range(1, RAMP):
        square += _excess(place / RAMP * (gamma - 1))
    return np.sqrt(square)


@compiled
def rho_at(distance: float, size: int) -> float:
    low, high = 0.0, MAX_RHO
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if rho_distance(middle, size) < distance else (low, middle)
    return low


@compiled
def gamma_at(distance: float, rho: float, count: int, is_marginal: bool) -> float:
    """The one that is at least 1."""
    low, high = 0.0, MAX_LOG_GAMMA
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_short = gamma_distance(np.exp(middle), rho, count, is_marginal) < distance
        low, high = (middle, high) if is_short else (low, middle)
    return np.exp(low)


@compiled
def _excess(x: float) -> float:
    """x - ln(1 + x). Near the base model the two cancel, and the series keeps the digits."""
    if abs(x) > 1e-3:
        return x - np.log1p(x)
    return x * x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6))))
