"""Straightens the posterior of AR2 curves, whose latents are innovations.

Where data hold a curve, its innovations must move with rho, along a thin and bent ridge. So the
whitening's blocks give the innovations that the curve would have at the centre's rho and gamma, and
these are converted last. Where no data hold it, they should then spread as the prior does, so each
whitened coordinate is first *bent* the other way, as far as it is free.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.compiled import Matrix, Vector, compiled
from smokecast.models.inference import autoregression
from smokecast.models.inference.autoregression import Curves


class Bending(NamedTuple):
    curves: Curves
    inverses: Matrix  # (variants * size, size): of each variant's root at the centre
    freedom: Matrix  # (curves, size): each coordinate's sd, as a share of its prior's
    centre: Matrix  # (curves, size): the mean innovations, in their prior's sds


@compiled
def ratios(bending: Bending, log_precision: Vector) -> Array:
    """The centre's inverse root times the present root: (variants, size, size)."""
    size = bending.freedom.shape[1]
    log_reach = autoregression.reaches(bending.curves, log_precision)
    roots = autoregression.roots(bending.curves.process, log_reach)
    result = np.zeros((len(roots), size, size))
    for variant in range(len(roots)):
        for row in range(size):
            for middle in range(row + 1):
                entry = bending.inverses[variant * size + row, middle]
                for column in range(middle + 1):
                    result[variant, row, column] += entry * roots[variant, middle, column]
    return result


@compiled
def pull_ratios(bending: Bending, log_precision: Vector, slopes: Array, gradient: Vector) -> None:
    curves, size = bending.curves, bending.freedom.shape[1]
    whole = curves.process.form[0]
    by_root = np.zeros((len(slopes), whole, whole))
    for variant in range(len(slopes)):
        for row in range(size):
            for middle in range(row + 1):
                entry = bending.inverses[variant * size + row, middle]
                for column in range(middle + 1):
                    by_root[variant, middle, column] += entry * slopes[variant, row, column]
    log_reach = autoregression.reaches(curves, log_precision)
    by_reach = autoregression.reaches(curves, gradient)
    autoregression.pull(curves.process, log_reach, by_root, by_reach)


@compiled
def bend(bending: Bending, ratio: Array, values: Vector) -> None:
    """In place, on whitened coordinates that are in their latents' places."""
    for curve in range(len(bending.freedom)):
        start, variant = bending.curves.start[curve], bending.curves.variant[curve]
        free, centre = bending.freedom[curve], bending.centre[curve]
        for row in range(len(free) - 1, -1, -1):
            change = -free[row] * values[start + row] - 2 * centre[row]
            for column in range(row + 1):
                moved = free[column] * values[start + column] + centre[column]
                change += ratio[variant, row, column] * moved
            for later in range(row, len(free)):
                change += ratio[variant, later, row] * centre[later]
            values[start + row] += free[row] * change


@compiled
def pull_bend(
    bending: Bending, ratio: Array, unbent: Vector, slopes: Vector, by_ratio: Array
) -> float:
    """Takes `slopes` back through `bend`, in place. Returns the log Jacobian."""
    log_jacobian = 0.0
    for curve in range(len(bending.freedom)):
        start, variant = bending.curves.start[curve], bending.curves.variant[curve]
        free, centre, volume = bending.freedom[curve], bending.centre[curve], 1.0
        for row in range(len(free)):
            slope = free[row] * slopes[start + row]
            slopes[start + row] -= free[row] * slope
            for column in range(row + 1):
                moved = free[column] * unbent[start + column] + centre[column]
                by_ratio[variant, row, column] += slope * moved
                slopes[start + column] += slope * ratio[variant, row, column] * free[column]
            for later in range(row, len(free)):
                by_ratio[variant, later, row] += slope * centre[later]
            stretch = 1 + free[row] ** 2 * (ratio[variant, row, row] - 1)
            by_ratio[variant, row, row] += free[row] ** 2 / stretch
            volume *= stretch
        log_jacobian += np.log(volume)
    return log_jacobian


@compiled
def convert(bending: Bending, ratio: Array, latent: Vector) -> None:
    """In place, from the centre's innovations to the present ones."""
    curves, size, before = bending.curves, bending.freedom.shape[1], latent.copy()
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
def pull_convert(
    bending: Bending, ratio: Array, latent: Vector, slopes: Vector, by_ratio: Array
) -> float:
    """Takes `slopes` back through `convert`, whose result is `latent`. Returns the log Jacobian."""
    curves, size, log_jacobian = bending.curves, bending.freedom.shape[1], 0.0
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
def unconvert(bending: Bending, ratio: Array, latent: Vector) -> None:
    curves, size, present = bending.curves, bending.freedom.shape[1], latent.copy()
    for curve in range(len(curves.start)):
        start, parent, variant = curves.start[curve], curves.parent[curve], curves.variant[curve]
        for row in range(size):
            latent[start + row] = latent[parent + row] if parent >= 0 else 0.0
            for column in range(row + 1):
                own = present[start + column] - (present[parent + column] if parent >= 0 else 0.0)
                latent[start + row] += ratio[variant, row, column] * own


@compiled
def unbend(bending: Bending, ratio: Array, values: Vector) -> None:
    for curve in range(len(bending.freedom)):
        start, variant = bending.curves.start[curve], bending.curves.variant[curve]
        free, centre = bending.freedom[curve], bending.centre[curve]
        for row in range(len(free)):
            change = (ratio[variant, row, row] - 2) * centre[row]
            for column in range(row):
                moved = free[column] * values[start + column] + centre[column]
                change += ratio[variant, row, column] * moved
            for later in range(row, len(free)):
                change += ratio[variant, later, row] * centre[later]
            stretch = 1 + free[row] ** 2 * (ratio[variant, row, row] - 1)
            values[start + row] = (values[start + row] - free[row] * change) / stretch
