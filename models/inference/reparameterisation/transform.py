"""The compiled map from a whitened position to the model's parameters, and its gradient.

HMC runs on a position z with the log density log p(T(z) | data) + log |det T'(z)|. T is a
transport map (Parno and Marzouk, 2018, SIAM/ASA Journal on Uncertainty Quantification 6), built
from a Gaussian approximation at a *centre* x0 (see whitening.py) and not by optimisation.

A position holds the *outer* coordinates first: the bounded latents, the log precisions and log
sigma. The *inner* coordinates are the other latents, whitened given the outer ones. T has these
steps:

1. Rescale, with orthonormal directions v_k and their stretch factors c_k:

       u = mean + sd * (z + sum_k (c_k - 1) (v_k . z) v_k)

2. Map each outer coordinate by itself. A bounded latent is upper - slack_scale * softplus(u). A
   log precision is u, unless its prior is exponential (see softplus.py), and log sigma is u.
3. Shift and scale each inner coordinate i to its approximate conditional distribution:

       q_i = sum_k r_k a_ik,    w_i = sum_k r_k b_ik / q_i + u_i / sqrt(q_i)

   Here k runs over the *sources* of precision, a_ik is a source's share of the coordinate's
   precision at the centre, and b_ik is its linear term in the log density. The *precision ratio*
   r_k is tau_k / tau0_k for a group's prior (capped as in noncentring.py), sigma0^2 / sigma^2 for
   the data, and 1 for the fixed priors.
4. Whiten the AR(2) curves given their hyperparameters (ar2_whitening.py).
5. Give each block B its regression A_B on the earlier latents E and its covariance root R_B:

       x_B = x0_B + A_B (x_E - x0_E) + R_B w_B

6. Apply the shear (shear.py), the innovation map (ar2_innovations.py) and the partial non-centring
   (noncentring.py).

Step 3 is close to a centred parameterisation where the data dominate and to a non-centred one
where the prior does, so it removes the funnels whether a country has much data or none. It adapts
dynamically rescaled HMC (Kleppe, 2019, Journal of Computational and Graphical Statistics 28).
That method factors a conditional precision matrix anew for each value of the hyperparameters.
Here the factors are fixed at the centre, and only a diagonal follows the hyperparameters.

In this package `by_x` is the gradient of the log density with respect to x, a `vjp` is a
vector-Jacobian product, and `log_scales` are the log precisions followed by log sigma.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models.inference.priors import hierarchy
from smokecast.models.inference.priors.hierarchy import Hierarchy
from smokecast.models.inference.reparameterisation import (
    ar2_innovations,
    ar2_whitening,
    noncentring,
    shear,
    softplus,
)
from smokecast.models.inference.reparameterisation.ar2_innovations import InnovationMap
from smokecast.models.inference.reparameterisation.ar2_whitening import ConditionalWhitening
from smokecast.models.inference.reparameterisation.noncentring import NonCentring
from smokecast.models.inference.reparameterisation.shear import Shear
from smokecast.models.numerics import block_triangular, xla_ffi
from smokecast.models.numerics.block_triangular import Blocks
from smokecast.models.numerics.compiled import (
    IndexMatrix,
    Matrix,
    Vector,
    add_multiple,
    compiled,
    dot,
    inlined,
)


class Whitening(NamedTuple):
    """The constants of the map from a position to a point. The module docstring defines them."""

    prior: Hierarchy
    centre: Vector  # a flat point
    slack_scale: Vector  # (bounded,): a bounded latent is upper - slack_scale softplus(outer)
    directions: Matrix  # (directions, size): v, along which the draws are still wide
    stretch: Vector  # (directions,): c, the scale factor along each
    mean: Vector  # (size,), of each coordinate
    sd: Vector  # (size,)
    sources: IndexMatrix  # (inner, slots): the index k of each slot's precision ratio
    shares: Matrix  # (inner, slots): a, the source's share of the precision at the centre
    linear_terms: Matrix  # (inner, slots): b, the source's linear term
    blocks: Blocks
    curve_whitening: ConditionalWhitening
    shear: Shear
    innovation_map: InnovationMap
    non_centring: NonCentring


@compiled
def precision_ratios(whitening: Whitening, log_scales: Vector) -> Vector:
    """Return r for each group's prior, then for the data, then for the fixed priors.

    The shapes are (groups + 1,) -> (groups + 2,).
    """
    centre, values = whitening.centre[len(whitening.prior.mean) :], np.ones(len(log_scales) + 1)
    for group in range(len(log_scales)):
        power = -2 if group == len(log_scales) - 1 else 1
        values[group] = np.exp(power * (log_scales[group] - centre[group]))
    excess = noncentring.excess_log_precision(whitening.non_centring, log_scales)
    for funnel in range(len(excess)):
        values[whitening.non_centring.groups[funnel]] /= np.exp(excess[funnel])
    return values


@compiled
def conditional_moments(whitening: Whitening, ratios: Vector) -> tuple[Vector, Vector]:
    """Return each inner coordinate's mean and sd, given the precision ratios (step 3)."""
    sources, shares, linear_terms = whitening.sources, whitening.shares, whitening.linear_terms
    mean, sd = np.empty(len(sources)), np.empty(len(sources))
    for inner in range(len(sources)):
        precision = linear_term = 0.0
        for slot in range(sources.shape[1]):
            precision += ratios[sources[inner, slot]] * shares[inner, slot]
            linear_term += ratios[sources[inner, slot]] * linear_terms[inner, slot]
        mean[inner], sd[inner] = linear_term, precision
    for inner in range(len(sources)):
        sd[inner] = 1 / np.sqrt(sd[inner])
        mean[inner] *= sd[inner] ** 2
    return mean, sd


@compiled
def to_point(whitening: Whitening, position: Vector, point: Vector) -> None:
    """Write T(position), the model's flat parameter vector, into `point`."""
    prior, centre, rescaled = whitening.prior, whitening.centre, _rescale(whitening, position)
    bounded, latents = len(prior.upper), len(prior.mean)
    outer = len(position) - latents + bounded
    ratios = precision_ratios(whitening, rescaled[bounded:outer])
    mean, sd = conditional_moments(whitening, ratios)
    for index in range(bounded):
        slack = whitening.slack_scale[index] * np.logaddexp(0, rescaled[index])
        point[index] = prior.upper[index] - slack - centre[index]
    for inner in range(len(mean)):
        point[bounded + inner] = mean[inner] + sd[inner] * rescaled[outer + inner]
    root_ratio = ar2_innovations.root_ratios(whitening.innovation_map, rescaled[bounded:outer])
    ar2_whitening.forward(whitening.curve_whitening, root_ratio, ratios, point)
    block_triangular.apply(whitening.blocks, point, False)
    add_multiple(point, 1.0, centre[:latents])
    shear.forward(whitening.shear, point, 1.0)
    ar2_innovations.forward(whitening.innovation_map, root_ratio, point)
    noncentring.forward(whitening.non_centring, rescaled[bounded:outer], point)
    for index in range(outer - bounded):
        point[latents + index] = rescaled[bounded + index]


@compiled
def whitened_gradient(
    whitening: Whitening, position: Vector, point: Vector, likelihood: Vector, result: Vector
) -> None:
    """Write the gradient and then the value of the log density of `position` into `result`.

    `point` is T(position), and `likelihood` holds the log likelihood's gradient and value there.
    This function adds the log prior and the log Jacobian, and applies the chain rule through the
    steps of T in reverse.
    """
    prior, rescaled, by_point = whitening.prior, _rescale(whitening, position), likelihood.copy()
    bounded, latents = len(prior.upper), len(prior.mean)
    outer = len(position) - latents + bounded
    value = likelihood[-1] + hierarchy.add_gradient(prior, point, by_point)
    gradient, ratios = np.empty(len(position)), precision_ratios(whitening, rescaled[bounded:outer])
    mean, sd = conditional_moments(whitening, ratios)
    curve_input = np.empty(latents)
    for inner in range(len(mean)):
        curve_input[bounded + inner] = mean[inner] + sd[inner] * rescaled[outer + inner]

    innovation_map = whitening.innovation_map
    root_ratio = ar2_innovations.root_ratios(innovation_map, rescaled[bounded:outer])
    by_root_ratio, by_ratios = np.zeros(root_ratio.shape), np.zeros(len(ratios))
    log_scales, unshrunk = rescaled[bounded:outer], point.copy()
    value += noncentring.vjp(
        whitening.non_centring, log_scales, unshrunk, by_point, by_point[latents:]
    )
    value += ar2_innovations.vjp(innovation_map, root_ratio, unshrunk, by_point, by_root_ratio)
    shear.vjp(whitening.shear, unshrunk, by_point)
    block_triangular.apply_transpose(whitening.blocks, by_point)
    value += ar2_whitening.vjp(
        whitening.curve_whitening,
        root_ratio,
        ratios,
        curve_input,
        by_point,
        by_root_ratio,
        by_ratios,
    )
    ar2_innovations.root_ratios_vjp(innovation_map, log_scales, by_root_ratio, by_point[latents:])

    for index in range(bounded):
        sigmoid = 1 / (1 + np.exp(-rescaled[index]))
        gradient[index] = 1 - sigmoid - by_point[index] * whitening.slack_scale[index] * sigmoid
        value += np.log(sigmoid)

    determinant = 1.0
    for inner in range(len(mean)):
        by_inner, variance = by_point[bounded + inner], sd[inner] ** 2
        gradient[outer + inner] = by_inner * sd[inner]
        by_precision = -variance * (
            by_inner * (mean[inner] + sd[inner] * rescaled[outer + inner] / 2) + 0.5
        )
        for slot in range(whitening.sources.shape[1]):
            by_ratios[whitening.sources[inner, slot]] += (
                by_precision * whitening.shares[inner, slot]
                + by_inner * variance * whitening.linear_terms[inner, slot]
            )
        # The log Jacobian, at one logarithm for every eight coordinates.
        determinant *= sd[inner]
        if inner % 8 == 7:
            value, determinant = value + np.log(determinant), 1.0
    noncentring.precision_ratios_vjp(whitening.non_centring, log_scales, by_ratios)
    for index in range(outer - bounded):
        power = -2 if index == outer - bounded - 1 else 1
        gradient[bounded + index] = (
            by_point[latents + index] + power * ratios[index] * by_ratios[index]
        )
    value += softplus.to_log_precision_vjp(
        prior, whitening.centre[latents:], log_scales, gradient[bounded:]
    )

    for index in range(len(gradient)):
        gradient[index] *= whitening.sd[index]
    _stretch(whitening, gradient, result)
    # An overflow must reject the proposal, whatever its sign.
    value += np.log(determinant)
    result[-1] = value if abs(value) < np.inf else -np.inf


@compiled
def _rescale(whitening: Whitening, position: Vector) -> Vector:
    """Apply step 1, and the softplus reparameterisation of the log precisions."""
    values = np.empty(len(position))
    _stretch(whitening, position, values)
    for index in range(len(values)):
        values[index] = whitening.mean[index] + whitening.sd[index] * values[index]
    prior = whitening.prior
    softplus.to_log_precision(
        prior, whitening.centre[len(prior.mean) :], values[len(prior.upper) :]
    )
    return values


@inlined
def _stretch(whitening: Whitening, values: Vector, stretched: Vector) -> None:
    """Stretch `values` along the wide directions. The map is symmetric, so it is its own VJP."""
    for index in range(len(values)):
        stretched[index] = values[index]
    for direction in range(len(whitening.directions)):
        along = dot(values, whitening.directions[direction])
        add_multiple(
            stretched,
            (whitening.stretch[direction] - 1) * along,
            whitening.directions[direction],
        )


@xla_ffi.Kernel
def forward(frame: int) -> int:
    """Run `to_point` on the buffers of an XLA call frame."""
    if xla_ffi.is_call(frame):
        whitening = xla_ffi.unpack(xla_ffi.table(frame), Whitening)
        to_point(whitening, xla_ffi.vector(frame, 0), xla_ffi.result(frame))
    return 0


@xla_ffi.Kernel
def backward(frame: int) -> int:
    """Run `whitened_gradient` on the buffers of an XLA call frame."""
    if xla_ffi.is_call(frame):
        whitening = xla_ffi.unpack(xla_ffi.table(frame), Whitening)
        position, point = xla_ffi.vector(frame, 0), xla_ffi.vector(frame, 1)
        whitened_gradient(
            whitening, position, point, xla_ffi.vector(frame, 2), xla_ffi.result(frame)
        )
    return 0
