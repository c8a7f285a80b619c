"""The compiled map from a whitened position to the model's parameters, and its gradient.

A position holds the *outer* variables first: the bounded latents, the log precisions and log sigma.
Each is transformed by itself. The other latents are whitened given those.

A whitened coordinate owes part of its precision to each prior that holds it, and the rest to the
data. Each part grows with its own precision (its *gain*), and the mean moves towards the side that
gains. Following both straightens the funnels, whether a country has much data or none.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models.inference.priors import hierarchy
from smokecast.models.inference.priors.hierarchy import Hierarchy
from smokecast.models.inference.reparameterisation import (
    ar2_innovations,
    ar2_whitening,
    noncentring,
    softplus,
)
from smokecast.models.inference.reparameterisation.ar2_innovations import InnovationMap
from smokecast.models.inference.reparameterisation.ar2_whitening import ConditionalWhitening
from smokecast.models.inference.reparameterisation.noncentring import NonCentring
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
    prior: Hierarchy
    centre: Vector  # a flat point
    slack_scale: Vector  # (bounded,): a bounded latent is upper - slack_scale softplus(outer)
    wide: Matrix  # (directions, size): orthonormal directions in which the draws still spread far
    stretch: Vector  # (directions,): how much further a step goes along each
    mean: Vector  # (size,), of each coordinate
    sd: Vector  # (size,)
    sources: IndexMatrix  # (inner, slots): the gains on which each inner coordinate depends
    shares: Matrix  # (inner, slots): its precision from each, at the centre
    pulls: Matrix  # (inner, slots): each one's pull on it
    blocks: Blocks
    bending: ConditionalWhitening
    conversion: InnovationMap
    necks: NonCentring


@compiled
def precision_ratios(whitening: Whitening, log_scales: Vector) -> Vector:
    """(groups + 1,) -> the gain of each group's prior, of the data, and of the fixed priors."""
    centre, values = whitening.centre[len(whitening.prior.mean) :], np.ones(len(log_scales) + 1)
    for group in range(len(log_scales)):
        power = -2 if group == len(log_scales) - 1 else 1
        values[group] = np.exp(power * (log_scales[group] - centre[group]))
    excess = noncentring.excess_log_precision(whitening.necks, log_scales)
    for neck in range(len(excess)):
        values[whitening.necks.groups[neck]] /= np.exp(excess[neck])
    return values


@compiled
def conditional_moments(whitening: Whitening, gain: Vector) -> tuple[Vector, Vector]:
    """Each inner coordinate's mean and sd."""
    sources, shares, pulls = whitening.sources, whitening.shares, whitening.pulls
    mean, sd = np.empty(len(sources)), np.empty(len(sources))
    for inner in range(len(sources)):
        stiffness = force = 0.0
        for slot in range(sources.shape[1]):
            stiffness += gain[sources[inner, slot]] * shares[inner, slot]
            force += gain[sources[inner, slot]] * pulls[inner, slot]
        mean[inner], sd[inner] = force, stiffness
    for inner in range(len(sources)):
        sd[inner] = 1 / np.sqrt(sd[inner])
        mean[inner] *= sd[inner] ** 2
    return mean, sd


@compiled
def to_point(whitening: Whitening, position: Vector, point: Vector) -> None:
    prior, centre, unscaled = whitening.prior, whitening.centre, _unscale(whitening, position)
    bounded, latents = len(prior.upper), len(prior.mean)
    outer = len(position) - latents + bounded
    gain = precision_ratios(whitening, unscaled[bounded:outer])
    mean, sd = conditional_moments(whitening, gain)
    for index in range(bounded):
        slack = whitening.slack_scale[index] * np.logaddexp(0, unscaled[index])
        point[index] = prior.upper[index] - slack - centre[index]
    for inner in range(len(mean)):
        point[bounded + inner] = mean[inner] + sd[inner] * unscaled[outer + inner]
    ratio = ar2_innovations.root_ratios(whitening.conversion, unscaled[bounded:outer])
    ar2_whitening.forward(whitening.bending, ratio, gain, point)
    block_triangular.apply(whitening.blocks, point, False)
    add_multiple(point, 1.0, centre[:latents])
    ar2_innovations.forward(whitening.conversion, ratio, point)
    noncentring.forward(whitening.necks, unscaled[bounded:outer], point)
    for index in range(outer - bounded):
        point[latents + index] = unscaled[bounded + index]


@compiled
def whitened_gradient(
    whitening: Whitening, position: Vector, point: Vector, likelihood: Vector, result: Vector
) -> None:
    """From the likelihood's gradient and value at `point`, to the posterior's at `position`."""
    prior, unscaled, slope = whitening.prior, _unscale(whitening, position), likelihood.copy()
    bounded, latents = len(prior.upper), len(prior.mean)
    outer = len(position) - latents + bounded
    value = likelihood[-1] + hierarchy.add_gradient(prior, point, slope)
    gradient, gain = np.empty(len(position)), precision_ratios(whitening, unscaled[bounded:outer])
    mean, sd = conditional_moments(whitening, gain)
    unbent = np.empty(latents)
    for inner in range(len(mean)):
        unbent[bounded + inner] = mean[inner] + sd[inner] * unscaled[outer + inner]

    conversion = whitening.conversion
    ratio = ar2_innovations.root_ratios(conversion, unscaled[bounded:outer])
    by_ratio, by_gain = np.zeros(ratio.shape), np.zeros(len(gain))
    log_scales, widened = unscaled[bounded:outer], point.copy()
    value += noncentring.vjp(whitening.necks, log_scales, widened, slope, slope[latents:])
    value += ar2_innovations.vjp(conversion, ratio, widened, slope, by_ratio)
    block_triangular.apply_transpose(whitening.blocks, slope)
    value += ar2_whitening.vjp(whitening.bending, ratio, gain, unbent, slope, by_ratio, by_gain)
    ar2_innovations.root_ratios_vjp(conversion, log_scales, by_ratio, slope[latents:])

    for index in range(bounded):
        rate = 1 / (1 + np.exp(-unscaled[index]))
        gradient[index] = 1 - rate - slope[index] * whitening.slack_scale[index] * rate
        value += np.log(rate)

    volume = 1.0
    for inner in range(len(mean)):
        own, variance = slope[bounded + inner], sd[inner] ** 2
        gradient[outer + inner] = own * sd[inner]
        by_stiffness = -variance * (
            own * (mean[inner] + sd[inner] * unscaled[outer + inner] / 2) + 0.5
        )
        for slot in range(whitening.sources.shape[1]):
            by_gain[whitening.sources[inner, slot]] += (
                by_stiffness * whitening.shares[inner, slot]
                + own * variance * whitening.pulls[inner, slot]
            )
        # The log Jacobian, at one logarithm for every eight coordinates.
        volume *= sd[inner]
        if inner % 8 == 7:
            value, volume = value + np.log(volume), 1.0
    noncentring.precision_ratios_vjp(whitening.necks, log_scales, by_gain)
    for index in range(outer - bounded):
        power = -2 if index == outer - bounded - 1 else 1
        gradient[bounded + index] = slope[latents + index] + power * gain[index] * by_gain[index]
    value += softplus.to_log_precision_vjp(
        prior, whitening.centre[latents:], log_scales, gradient[bounded:]
    )

    for index in range(len(gradient)):
        gradient[index] *= whitening.sd[index]
    _stretch(whitening, gradient, result)
    # An overflow must reject the move, whichever way it went.
    value += np.log(volume)
    result[-1] = value if abs(value) < np.inf else -np.inf


@compiled
def _unscale(whitening: Whitening, position: Vector) -> Vector:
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
    for index in range(len(values)):
        stretched[index] = values[index]
    for direction in range(len(whitening.wide)):
        along = dot(values, whitening.wide[direction])
        add_multiple(
            stretched, (whitening.stretch[direction] - 1) * along, whitening.wide[direction]
        )


@xla_ffi.Kernel
def forward(frame: int) -> int:
    if xla_ffi.is_call(frame):
        whitening = xla_ffi.unpack(xla_ffi.table(frame), Whitening)
        to_point(whitening, xla_ffi.vector(frame, 0), xla_ffi.result(frame))
    return 0


@xla_ffi.Kernel
def backward(frame: int) -> int:
    if xla_ffi.is_call(frame):
        whitening = xla_ffi.unpack(xla_ffi.table(frame), Whitening)
        position, point = xla_ffi.vector(frame, 0), xla_ffi.vector(frame, 1)
        whitened_gradient(
            whitening, position, point, xla_ffi.vector(frame, 2), xla_ffi.result(frame)
        )
    return 0
