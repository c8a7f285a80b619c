"""Penalised-complexity (PC) distances for an AR(2) process.

A PC prior (Simpson et al., 2017, Statistical Science 32) is exponential in the distance
d = sqrt(2 KLD) from a base model, so it shrinks towards that model. The base model is independence
for rho, and no break (gamma = 1) for gamma. For zero-mean normals with covariances S and S0,
d^2 = tr(S0^-1 S) - n - ln det(S0^-1 S).

For the process of autoregression.py this has closed forms. With g(x) = x - ln(1 + x), n
coefficients, and m of them from the break on:

    rho:                  d^2 = (n - 1) g(3 rho) + (2n - 3) g(-rho) - n g(rho)
    gamma, marginal:      d^2 = m g(gamma - 1) + (sqrt(gamma) - 1)^2 C
                          C = 2 rho^2 (3 - rho) / ((1 + 3 rho) (1 - rho)^2)
    gamma, innovations:   d^2 = (m - 3) g(gamma - 1) + sum_(j = 1..3) g(j (gamma - 1) / 4)

The tests compare these with the dense formula.
"""

import numpy as np

from smokecast.models.numerics.compiled import compiled

RAMP = 4  # a break in the innovations reaches its full size at this coefficient
HALVINGS = 62  # of a bracket, which is then as narrow as double precision allows
MAX_RHO, MAX_LOG_GAMMA = 1 - 1e-9, 30.0


@compiled
def rho_distance(rho: float, size: int) -> float:
    """Return the distance from independence of `size` coefficients of the AR(2) process."""
    square = (
        (size - 1) * _x_minus_log1p(3 * rho)
        + (2 * size - 3) * _x_minus_log1p(-rho)
        - size * _x_minus_log1p(rho)
    )
    return np.sqrt(square)


@compiled
def gamma_distance(gamma: float, rho: float, count: int, is_marginal: bool) -> float:
    """Return the distance of a break from no break.

    The break multiplies by gamma the variance of the last `count` coefficients if `is_marginal`,
    and otherwise that of their innovations.
    """
    if is_marginal:
        coupling = 2 * rho**2 * (3 - rho) / ((1 + 3 * rho) * (1 - rho) ** 2)
        step = (gamma - 1) / (1 + np.sqrt(gamma))
        return np.sqrt(count * _x_minus_log1p(gamma - 1) + step**2 * coupling)
    square = (count - RAMP + 1) * _x_minus_log1p(gamma - 1)
    for place in range(1, RAMP):
        square += _x_minus_log1p(place / RAMP * (gamma - 1))
    return np.sqrt(square)


@compiled
def rho_at(distance: float, size: int) -> float:
    """Return the rho at this distance, by bisection."""
    low, high = 0.0, MAX_RHO
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if rho_distance(middle, size) < distance else (low, middle)
    return low


@compiled
def gamma_at(distance: float, rho: float, count: int, is_marginal: bool) -> float:
    """Return the gamma of at least 1 at this distance, by bisection on its logarithm."""
    low, high = 0.0, MAX_LOG_GAMMA
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_short = gamma_distance(np.exp(middle), rho, count, is_marginal) < distance
        low, high = (middle, high) if is_short else (low, middle)
    return np.exp(low)


@compiled
def _x_minus_log1p(x: float) -> float:
    """Return x - ln(1 + x). Near 0 the two terms cancel, so a series keeps the digits."""
    if abs(x) > 1e-3:
        return x - np.log1p(x)
    return x * x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6))))
