"""The change of variables under which the posterior is close to a standard normal.

It leaves the model as it is: any `Whitening` gives the same posterior, and a good one gives it
fast. A position holds the *outer* variables first (the bounded latents, the log precisions and log
sigma), which are only shifted and scaled. The other latents are whitened given those.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.elimination import Level
from smokecast.models.inference.hierarchy import Hierarchy, Parameters
from smokecast.models.inference.posterior import Posterior

CURVATURE_DRAWS = 48
SPREAD_DRAWS = 800
WIDE_DIRECTIONS = 6
MAX_STRETCH = 2.0  # ridges bend, so that longer straight steps along them diverge


class Whitening(NamedTuple):
    centre: Parameters
    slack_scale: Array  # (bounded,): a bounded latent is upper - slack_scale softplus(outer)
    outer_mean: Array  # (outer,)
    outer_sd: Array  # (outer,)
    levels: list[Level]
    prior_precision: Array  # (latents,), at the centre
    prior_pull: Array  # (latents,): the gradient there of each latent's own prior
    wide: Array  # (directions, size): orthonormal directions in which the draws still spread far
    stretch: Array  # (directions,): how much further a step goes along each


def from_mode(posterior: Posterior, mode: laplace.Mode) -> Whitening:
    prior, rows = posterior.prior, posterior.least_squares.num_rows
    centre, bounded_sd, _ = mode
    members = prior.sum_by_group(np.ones(len(prior.mean)))
    # Rough sds, as if half of each group's members were measured. Warm-up corrects them.
    outer_sd = np.r_[
        np.ones_like(bounded_sd),
        (prior.shape + members / 4) ** -0.5,
        (prior.log_sigma[1] ** -2 + rows) ** -0.5,
    ]
    outer_mean = _outer(prior, bounded_sd, centre)
    return _build(posterior, centre, centre.latent[:, None], bounded_sd, outer_mean, outer_sd)


def from_draws(posterior: Posterior, draws: Parameters) -> Whitening:
    """Centre on draws (chains, draws, ...), and average the curvature over them.

    Where a country reports one product only, the other heads are free to act as spare splines, and
    the curvature at the mode says little about the places where the chains spend their time.
    """
    centre = Parameters(*(field.mean(axis=(0, 1)) for field in draws))
    latent = draws.latent.reshape(-1, draws.latent.shape[-1])
    slack_scale = latent[:, : len(posterior.prior.upper)].std(axis=0)
    outer = _outer(posterior.prior, slack_scale, draws)
    points = latent[:: max(1, len(latent) // CURVATURE_DRAWS)].T
    built = _build(posterior, centre, points, slack_scale, outer.mean((0, 1)), outer.std((0, 1)))

    # Along a curved ridge the posterior reaches much further than its curvature suggests.
    every = max(1, len(latent) // SPREAD_DRAWS)
    flat = Parameters(*(field.reshape(-1, *field.shape[2:])[::every] for field in draws))
    positions = to_position(built, posterior.prior, flat)
    _, singular, directions = np.linalg.svd(positions - positions.mean(0), full_matrices=False)
    variance = singular**2 / len(positions)
    # Chance alone makes the top variances large. The first one left out says how large.
    excess = variance[:WIDE_DIRECTIONS] - variance[WIDE_DIRECTIONS]
    stretch = np.minimum(np.sqrt(1 + excess), MAX_STRETCH)
    return built._replace(wide=directions[:WIDE_DIRECTIONS], stretch=stretch)


def to_parameters(
    whitening: Whitening, prior: Hierarchy, position: jax.Array
) -> tuple[Parameters, jax.Array]:
    """Map a position to the model's parameters. Also returns the log Jacobian, up to a constant."""
    bounded, centre = len(prior.upper), whitening.centre
    position += (whitening.wide @ position * (whitening.stretch - 1)) @ whitening.wide
    outer, inner = jnp.split(position, [len(whitening.outer_mean)])
    outer = whitening.outer_mean + whitening.outer_sd * outer
    slack = whitening.slack_scale * jax.nn.softplus(outer[:bounded])
    log_precision, log_sigma = outer[bounded:-1], outer[-1]

    shift, stiffness = _conditional(whitening, prior, log_precision, log_sigma)
    inner = shift + inner * jax.lax.rsqrt(stiffness)
    known = prior.upper - slack - centre.latent[:bounded]
    for level, noise in zip(whitening.levels, _by_level(whitening, inner), strict=True):
        blocks = jnp.matvec(level.regression, known[level.neighbours]) + jnp.matvec(
            level.root, noise
        )
        known = jnp.concatenate([known, blocks.ravel()])

    log_jacobian = jax.nn.log_sigmoid(outer[:bounded]).sum() - jnp.log(stiffness).sum() / 2
    return Parameters(centre.latent + known, log_precision, log_sigma), log_jacobian


def to_position(whitening: Whitening, prior: Hierarchy, points: Parameters) -> Array:
    """The inverse of `to_parameters`, for many points: (points, ...) -> (points, size)."""
    outer = _outer(prior, whitening.slack_scale, points)
    offset = points.latent - whitening.centre.latent
    noise = []
    blocks = _by_level(whitening, offset[:, len(prior.upper) :])
    for level, block in zip(whitening.levels, blocks, strict=True):
        surprise = block - np.matvec(level.regression, offset[:, level.neighbours])
        noise.append(np.linalg.solve(level.root, surprise[..., None]).reshape(len(offset), -1))
    shift, stiffness = _conditional_by_point(
        whitening, prior, points.log_precision, points.log_sigma
    )
    inner = (np.hstack(noise) - np.asarray(shift)) * np.sqrt(np.asarray(stiffness))
    stretched = np.hstack([(outer - whitening.outer_mean) / whitening.outer_sd, inner])
    along = stretched @ whitening.wide.T * (1 / whitening.stretch - 1)
    return stretched + along @ whitening.wide


def _conditional(
    whitening: Whitening, prior: Hierarchy, log_precision: jax.Array, log_sigma: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Each whitened coordinate's mean and precision, once the precisions leave their centre.

    A coordinate owes part of its precision to the prior and the rest to the data. Each part grows
    with its own precision, and the mean moves towards the side that gains. Following both
    straightens the funnels, whether a country has much data or none.
    """
    bounded, centre = len(prior.upper), whitening.centre
    prior_gain = jnp.exp(jnp.append(log_precision - centre.log_precision, 0))[prior.group]
    data_gain = jnp.exp(2 * (centre.log_sigma - log_sigma))
    excess = (prior_gain - data_gain)[bounded:]
    precisions = _by_level(whitening, excess * whitening.prior_precision[bounded:])
    pulls = _by_level(whitening, excess * whitening.prior_pull[bounded:])
    stiffness, force = [], []
    for level, precision, pull in zip(whitening.levels, precisions, pulls, strict=True):
        stiffness.append(data_gain + jnp.vecmat(precision, level.root**2).ravel())
        force.append(jnp.vecmat(pull, level.root).ravel())
    return jnp.concatenate(force) / jnp.concatenate(stiffness), jnp.concatenate(stiffness)


_conditional_by_point = jax.jit(jax.vmap(_conditional, in_axes=(None, None, 0, 0)))


def _by_level(whitening: Whitening, values: Array | jax.Array) -> list[Any]:
    """(..., unbounded latents) -> a (..., blocks, size) array for each level."""
    parts, start = [], 0
    for level in whitening.levels:
        count, size, _ = level.root.shape
        part = values[..., start : start + count * size]
        parts.append(part.reshape(*values.shape[:-1], count, size))
        start += count * size
    return parts


def _outer(prior: Hierarchy, slack_scale: Array, points: Parameters) -> Array:
    slack = (prior.upper - points.latent[..., : len(prior.upper)]) / slack_scale
    inverse_softplus = slack + np.log(-np.expm1(-slack))
    log_sigma = np.expand_dims(points.log_sigma, -1)
    return np.concatenate([inverse_softplus, points.log_precision, log_sigma], axis=-1)


def _build(
    posterior: Posterior,
    centre: Parameters,
    points: Array,
    slack_scale: Array,
    outer_mean: Array,
    outer_sd: Array,
) -> Whitening:
    prior = posterior.prior
    levels, _ = laplace.factor(posterior, centre, posterior.least_squares.information(points))
    precision = prior.precision(centre.log_precision)
    pull = precision * (prior.mean - prior.differences() @ centre.latent)
    size = len(outer_mean) + len(prior.mean) - len(prior.upper)
    unstretched = np.zeros((WIDE_DIRECTIONS, size)), np.ones(WIDE_DIRECTIONS)
    return Whitening(
        centre, slack_scale, outer_mean, outer_sd, levels, precision, pull, *unstretched
    )
