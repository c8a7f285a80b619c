"""Straightens the posterior of AR2 curves, whose latents are innovations.

Where data hold a curve, its innovations must move with rho, along a thin and bent ridge. So the
whitening's blocks give the innovations that the curve would have at the centre's rho and gamma, and
these are converted last.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors import autoregression
from smokecast.models.inference.priors.autoregression import Curves
from smokecast.models.numerics.compiled import Matrix, Vector, compiled


class InnovationMap(NamedTuple):
    curves: Curves
    inverses: Matrix  # (variants * size, size): of each variant's root at the centre


@compiled
def root_ratios(conversion: InnovationMap, log_precision: Vector) -> Array:
    """The centre's inverse root times the present root: (variants, size, size)."""
    size = conversion.curves.size[0]
    log_reach = autoregression.log_distances(conversion.curves, log_precision)
    roots = autoregression.roots(conversion.curves.process, log_reach)
    result = np.zeros((len(roots), size, size))
    for variant in range(len(roots)):
        for row in range(size):
            for middle in range(row + 1):
                entry = conversion.inverses[variant * size + row, middle]
                for column in range(middle + 1):
                    result[variant, row, column] += entry * roots[variant, middle, column]
    return result


@compiled
def root_ratios_vjp(
    conversion: InnovationMap, log_precision: Vector, slopes: Array, gradient: Vector
) -> None:
    curves, size = conversion.curves, conversion.curves.size[0]
    whole = curves.process.form[0]
    by_root = np.zeros((len(slopes), whole, whole))
    for variant in range(len(slopes)):
        for row in range(size):
            for middle in range(row + 1):
                entry = conversion.inverses[variant * size + row, middle]
                for column in range(middle + 1):
                    by_root[variant, middle, column] += entry * slopes[variant, row, column]
    log_reach = autoregression.log_distances(curves, log_precision)
    by_reach = autoregression.log_distances(curves, gradient)
    autoregression.roots_vjp(curves.process, log_reach, by_root, by_reach)


@compiled
def forward(conversion: InnovationMap, ratio: Array, latent: Vector) -> None:
    """In place, from the centre's innovations to the present ones."""
    curves, size, before = conversion.curves, conversion.curves.size[0], latent.copy()
    own = np.empty(size)
    for curve in range(len(curves.start)):
        start, parent, variant = curves.start[curve], curves.parent[curve], curves.variant[curve]
        for row in range(size):
            value = before[start + row] - (before[parent + row] if parent >= 0 else 0.0)
            for column in range(row):
                value -= ratio[variant, row, column] * own[column]
            own[row] = value / ratio[variant, row, row]
            latent[start + row] = own[row] + (latent[parent + row] if parent >= 0 else 0.0)


@compiled
def vjp(
    conversion: InnovationMap, ratio: Array, latent: Vector, slopes: Vector, by_ratio: Array
) -> float:
    """Takes `slopes` back through `convert`, whose result is `latent`. Returns the log Jacobian."""
    curves, size, log_jacobian = conversion.curves, conversion.curves.size[0], 0.0
    from_children = np.zeros(len(slopes))
    for curve in range(len(curves.start) - 1, -1, -1):
        start, parent, variant = curves.start[curve], curves.parent[curve], curves.variant[curve]
        for row in range(size if parent >= 0 else 0):
            slopes[parent + row] += slopes[start + row]
        volume = 1.0
        for row in range(size - 1, -1, -1):
            slope = slopes[start + row] / ratio[variant, row, row]
            for column in range(row + 1):
                own = latent[start + column] - (latent[parent + column] if parent >= 0 else 0.0)
                by_ratio[variant, row, column] -= slope * own
                slopes[start + column] -= slope * ratio[variant, row, column]
            slopes[start + row] = slope + from_children[start + row]
            if parent >= 0:
                from_children[parent + row] -= slope
            by_ratio[variant, row, row] -= 1 / ratio[variant, row, row]
            volume *= ratio[variant, row, row]
        log_jacobian -= np.log(volume)
    return log_jacobian


@compiled
def inverse(conversion: InnovationMap, ratio: Array, latent: Vector) -> None:
    curves, size, present = conversion.curves, conversion.curves.size[0], latent.copy()
    for curve in range(len(curves.start)):
        start, parent, variant = curves.start[curve], curves.parent[curve], curves.variant[curve]
        for row in range(size):
            latent[start + row] = latent[parent + row] if parent >= 0 else 0.0
            for column in range(row + 1):
                own = present[start + column] - (present[parent + column] if parent >= 0 else 0.0)
                latent[start + row] += ratio[variant, row, column] * own
