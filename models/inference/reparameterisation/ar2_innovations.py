"""The innovation map, which decouples the AR(2) curves from rho and the gammas.

A curve's spline coefficients are L e, where the latents e are its innovations and the triangular
root L depends on rho and gamma (see priors/autoregression.py). Where the data determine a curve,
e must change with rho along a thin, curved ridge. So the whitening's blocks give the innovations
e0 that the same curve would have under the centre's root L0, and this map converts them:

    K = L0^-1 L,    e = K^-1 e0,    so that    L e = L0 e0.

K is the *root ratio*. Each curve adds -sum_i log K_ii to the log Jacobian. A curve's latents are
totals, so the map acts on their differences from the parent curve's latents.

For rho and gamma this turns the model's non-centred parameterisation into a centred one
(Papaspiliopoulos, Roberts and Sköld, 2007, Statistical Science 22). ar2_whitening.py then restores
as much non-centring as each curve's data call for.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors import autoregression
from smokecast.models.inference.priors.autoregression import Curves
from smokecast.models.numerics.compiled import Matrix, Vector, compiled


class InnovationMap(NamedTuple):
    """The curves, and the inverse L0^-1 of each variant's root at the centre."""

    curves: Curves
    inverses: Matrix  # (variants * size, size)


@compiled
def root_ratios(innovation_map: InnovationMap, log_precision: Vector) -> Array:
    """Return K = L0^-1 L for each variant: (variants, size, size)."""
    size = innovation_map.curves.size[0]
    log_distance = autoregression.log_distances(innovation_map.curves, log_precision)
    roots = autoregression.roots(innovation_map.curves.process, log_distance)
    result = np.zeros((len(roots), size, size))
    for variant in range(len(roots)):
        for row in range(size):
            for middle in range(row + 1):
                entry = innovation_map.inverses[variant * size + row, middle]
                for column in range(middle + 1):
                    result[variant, row, column] += entry * roots[variant, middle, column]
    return result


@compiled
def root_ratios_vjp(
    innovation_map: InnovationMap, log_precision: Vector, by_output: Array, gradient: Vector
) -> None:
    """Add to the log precisions' `gradient` the VJP of `root_ratios` with `by_output`."""
    curves, size = innovation_map.curves, innovation_map.curves.size[0]
    full_size = curves.process.form[0]
    by_root = np.zeros((len(by_output), full_size, full_size))
    for variant in range(len(by_output)):
        for row in range(size):
            for middle in range(row + 1):
                entry = innovation_map.inverses[variant * size + row, middle]
                for column in range(middle + 1):
                    by_root[variant, middle, column] += entry * by_output[variant, row, column]
    log_distance = autoregression.log_distances(curves, log_precision)
    by_log_distance = autoregression.log_distances(curves, gradient)
    autoregression.roots_vjp(curves.process, log_distance, by_root, by_log_distance)


@compiled
def forward(innovation_map: InnovationMap, root_ratio: Array, latent: Vector) -> None:
    """Replace each curve's innovations e0 by e = K^-1 e0 in `latent`."""
    curves, size, before = innovation_map.curves, innovation_map.curves.size[0], latent.copy()
    own = np.empty(size)
    for curve in range(len(curves.start)):
        start, parent, variant = curves.start[curve], curves.parent[curve], curves.variant[curve]
        for row in range(size):
            value = before[start + row] - (before[parent + row] if parent >= 0 else 0.0)
            for column in range(row):
                value -= root_ratio[variant, row, column] * own[column]
            own[row] = value / root_ratio[variant, row, row]
            latent[start + row] = own[row] + (latent[parent + row] if parent >= 0 else 0.0)


@compiled
def vjp(
    innovation_map: InnovationMap,
    root_ratio: Array,
    latent: Vector,
    by_output: Vector,
    by_root_ratio: Array,
) -> float:
    """Apply the VJP of `forward` to `by_output` in place, and return the log Jacobian.

    `latent` is the result of `forward`. The gradient with respect to K, which includes that of the
    log Jacobian, is added to `by_root_ratio`.
    """
    curves, size, log_jacobian = innovation_map.curves, innovation_map.curves.size[0], 0.0
    from_children = np.zeros(len(by_output))
    for curve in range(len(curves.start) - 1, -1, -1):
        start, parent, variant = curves.start[curve], curves.parent[curve], curves.variant[curve]
        for row in range(size if parent >= 0 else 0):
            by_output[parent + row] += by_output[start + row]
        determinant = 1.0
        for row in range(size - 1, -1, -1):
            by_input = by_output[start + row] / root_ratio[variant, row, row]
            for column in range(row + 1):
                own = latent[start + column] - (latent[parent + column] if parent >= 0 else 0.0)
                by_root_ratio[variant, row, column] -= by_input * own
                by_output[start + column] -= by_input * root_ratio[variant, row, column]
            by_output[start + row] = by_input + from_children[start + row]
            if parent >= 0:
                from_children[parent + row] -= by_input
            by_root_ratio[variant, row, row] -= 1 / root_ratio[variant, row, row]
            determinant *= root_ratio[variant, row, row]
        log_jacobian -= np.log(determinant)
    return log_jacobian


@compiled
def inverse(innovation_map: InnovationMap, root_ratio: Array, latent: Vector) -> None:
    """Replace each curve's innovations e by e0 = K e in `latent`."""
    curves, size, current = innovation_map.curves, innovation_map.curves.size[0], latent.copy()
    for curve in range(len(curves.start)):
        start, parent, variant = curves.start[curve], curves.parent[curve], curves.variant[curve]
        for row in range(size):
            latent[start + row] = latent[parent + row] if parent >= 0 else 0.0
            for column in range(row + 1):
                own = current[start + column] - (current[parent + column] if parent >= 0 else 0.0)
                latent[start + row] += root_ratio[variant, row, column] * own
