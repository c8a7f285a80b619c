"""Chooses the change of variables under which the posterior is close to a standard normal.

It leaves the model as it is: any `Whitening` gives the same posterior, and a good one gives it
fast. transform.py applies it. Points here are flat, one to a row.
"""

from collections.abc import Iterable

import numpy as np

from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors import autoregression
from smokecast.models.inference.priors.hierarchy import Hierarchy, Parameters
from smokecast.models.inference.reparameterisation import (
    ar2_innovations,
    ar2_whitening,
    noncentring,
    softplus,
    transform,
)
from smokecast.models.inference.reparameterisation.ar2_innovations import InnovationMap
from smokecast.models.inference.reparameterisation.noncentring import NonCentring
from smokecast.models.inference.reparameterisation.transform import Whitening
from smokecast.models.numerics.block_triangular import Blocks, Part, parts

CURVATURE_DRAWS = 24
SPREAD_DRAWS = 600
WIDE_DIRECTIONS = 6
NARROW = 0.1  # the first sd of a parameter that the likelihood alone may pin down
# Of one direction, and of one coordinate. Ridges bend, so that longer straight steps diverge.
MAX_STRETCH = 3.0
MIN_DATA_SHARE = 0.02  # of a coordinate's precision, for it to move with sigma


def from_mode(posterior: Posterior, mode: laplace.Mode) -> Whitening:
    prior, centre = posterior.prior, mode.centre.flat
    members = prior.sum_by_group(np.ones(len(prior.mean)))
    # Rough sds, as if half of each group's members were measured. Warm-up corrects them.
    outer_sd = np.r_[
        np.ones_like(mode.bounded_sd),
        np.where(members > 0, (prior.shape + members / 4) ** -0.5, NARROW),
        (prior.log_sigma[1] ** -2 + posterior.num_rows) ** -0.5,
    ]
    built = _build(posterior, centre, centre[None], mode.bounded_sd)
    built.mean[: len(outer_sd)] = _outer(built, centre[None])[0]
    built.sd[: len(outer_sd)] = outer_sd
    return built


def from_draws(posterior: Posterior, points: Array) -> Whitening:
    """Centre on the draws, and average the curvature over them.

    Where a country reports one product only, the other heads are free to act as spare splines, and
    the curvature at the mode says little about the places where the chains spend their time.
    """
    bounded = len(posterior.prior.upper)
    points = points[:: max(1, len(points) // SPREAD_DRAWS)].astype(float)
    some = points[:: max(1, len(points) // CURVATURE_DRAWS)]
    last_steps = _last_steps(posterior, points.mean(axis=0))
    centre = _undone(posterior.prior, *last_steps, points)[0].mean(axis=0)
    built = _build(posterior, centre, some, points[:, :bounded].std(axis=0))
    positions = to_position(built, points)
    mean, sd, outer = (
        positions.mean(axis=0),
        positions.std(axis=0),
        len(built.mean) - len(built.sources),
    )
    # A coordinate that the data bound on one side only spreads further than its curvature says.
    mean[outer:], sd[outer:] = 0, sd[outer:].clip(1, MAX_STRETCH)

    # Along a curved ridge the posterior reaches much further than its curvature suggests.
    variance, directions = _principal((positions - positions.mean(axis=0)) / sd)
    # Chance alone makes the top variances large. The first one left out says how large.
    stretch = np.minimum(np.sqrt(1 + variance[:-1] - variance[-1]), MAX_STRETCH)
    return built._replace(mean=mean, sd=sd, wide=directions[:-1], stretch=stretch)


def to_position(whitening: Whitening, points: Array) -> Array:
    """The inverse of `transform.to_point`."""
    return _invert(whitening, parts(whitening.blocks), points)


def displacement(whitening: Whitening, moved: list[Part], before: Array, after: Array) -> Array:
    """Of the positions, far quicker, where only last blocks have `moved`."""
    return _invert(whitening, moved, after) - _invert(whitening, moved, before)


def _invert(whitening: Whitening, known: Iterable[Part], points: Array) -> Array:
    prior = whitening.prior
    centred, ratios = _undone(prior, whitening.conversion, whitening.necks, points)
    offsets, noise = centred - whitening.centre, np.zeros((len(points), len(prior.mean)))
    for own, earlier, regression, root in known:
        unexplained = offsets[:, own] - offsets[:, earlier] @ regression.T
        noise[:, own] = unexplained @ np.linalg.inv(root).T
    log_scales = np.ascontiguousarray(points[:, len(prior.mean) :], float)
    gains = [transform.precision_ratios(whitening, each) for each in log_scales]
    for each in zip(ratios, gains, noise, strict=True):
        ar2_whitening.inverse(whitening.bending, *each)
    moments = [transform.conditional_moments(whitening, gain) for gain in gains]
    mean, sd = np.swapaxes(moments, 0, 1)
    unscaled = np.hstack([_outer(whitening, points), (noise[:, len(prior.upper) :] - mean) / sd])
    stretched = (unscaled - whitening.mean) / whitening.sd
    return stretched + stretched @ whitening.wide.T * (1 / whitening.stretch - 1) @ whitening.wide


def _undone(
    prior: Hierarchy, conversion: InnovationMap, its_necks: NonCentring, points: Array
) -> tuple[Array, list[Array]]:
    """The points before their curves were converted and their necks narrowed, and their ratios."""
    points = np.array(points, float, order="C")
    ratios = [ar2_innovations.root_ratios(conversion, each[len(prior.mean) :]) for each in points]
    for ratio, each in zip(ratios, points, strict=True):
        noncentring.inverse(its_necks, each[len(prior.mean) :], each)
        ar2_innovations.inverse(conversion, ratio, each)
    return points, ratios


def _last_steps(posterior: Posterior, centre: Array) -> tuple[InnovationMap, NonCentring]:
    """Those of the map to a point. They depend on the centre's precisions alone."""
    own, (size,) = posterior.curves, posterior.curves.size
    log_precision = posterior.prior.split(centre).log_precision
    log_reach = autoregression.log_distances(own, log_precision)
    inverses = np.linalg.inv(autoregression.roots(own.process, log_reach)[:, :size, :size])
    flat = inverses.reshape(len(inverses) * size, size)
    return InnovationMap(own, flat), noncentring.build(posterior.prior, log_precision)


def _principal(centred: Array) -> tuple[Array, Array]:
    """The largest variances and their directions, by way of the smaller Gram matrix."""
    is_wide = centred.shape[1] > len(centred)
    values, vectors = np.linalg.eigh(centred @ centred.T if is_wide else centred.T @ centred)
    top = slice(-1, -WIDE_DIRECTIONS - 2, -1)
    directions = vectors[:, top].T @ centred if is_wide else vectors[:, top].T.copy()
    return values[top] / len(centred), directions / np.linalg.norm(
        directions, axis=1, keepdims=True
    )


def _outer(whitening: Whitening, points: Array) -> Array:
    prior = whitening.prior
    # A stored draw can have been rounded onto its bound.
    slack = np.maximum((prior.upper - points[:, : len(prior.upper)]) / whitening.slack_scale, 1e-9)
    scales = np.array(points[:, len(prior.mean) :], float)
    softplus.from_log_precision(prior, whitening.centre[len(prior.mean) :], scales)
    return np.hstack([slack + np.log(-np.expm1(-slack)), scales])


def _build(posterior: Posterior, centre: Array, points: Array, slack_scale: Array) -> Whitening:
    prior, at = posterior.prior, posterior.prior.split(centre)
    last_steps = _last_steps(posterior, centre)
    points, _ = _undone(prior, *last_steps, points)
    points[:, len(prior.mean) :] = centre[len(prior.mean) :]
    slopes = (posterior.likelihood.linearise(prior.split(each))[1] for each in points)
    factored = laplace.factor_hessian(posterior, at, slopes, len(points)).blocks
    precision = prior.precision(at.log_precision)
    forces = np.array([precision, -precision * prior.deviation(at.latent)])

    # Bending follows the curves' precision, so to the gains it is fixed.
    starts = posterior.curves.start
    group = np.where(np.isin(prior.group, prior.group[starts]), -1, prior.group)
    matrices, by_source, triangles = [], [], []
    for own, _, regression, covariance in parts(factored, first=1):
        prior_sd = precision[own, None] ** -0.5
        values, vectors = np.linalg.eigh(covariance / prior_sd / prior_sd.T)
        root = prior_sd * vectors * np.sqrt(values.clip(1e-14))
        root = root if posterior.along_data else root @ vectors.T
        for start in starts[(own.start <= starts) & (starts < own.stop)]:  # one at most
            places = start - own.start + np.arange(*posterior.curves.size)
            root = ar2_whitening.isolate_curve(root, places)
            triangles.append(root[np.ix_(places, places)] / prior_sd[places])
        matrices.append(np.hstack([regression, root]).ravel())
        terms = _by_source(group[own], len(prior.shape), root, forces[:, own])
        by_source.append(
            _detach_uninformed(terms, len(prior.shape)) if posterior.along_data else terms
        )

    width = max(each.shape[-1] for each in by_source)
    padded = [np.pad(each, [(0, 0), (0, 0), (0, width - each.shape[-1])]) for each in by_source]
    sources, shares, pulls = np.concatenate(padded, axis=1)
    offsets = np.cumsum([0, *map(len, matrices[:-1])])
    blocks = Blocks(
        factored.starts[1:],
        factored.front_starts[1:],
        factored.fronts,
        offsets,
        np.concatenate(matrices),
    )
    plain = np.zeros((0, len(centre))), np.zeros(0), np.zeros(len(centre)), np.ones(len(centre))
    by_gain = sources.astype(int), shares, pulls
    bent = _bending(posterior, np.array(triangles), at) if triangles else ar2_whitening.IDENTITY
    return Whitening(prior, centre, slack_scale, *plain, *by_gain, blocks, bent, *last_steps)


def _bending(
    posterior: Posterior, triangles: Array, centre: Parameters
) -> ar2_whitening.ConditionalWhitening:
    own, prior = posterior.curves, posterior.prior
    deviation = prior.deviation(centre.latent) * np.sqrt(prior.precision(centre.log_precision))
    mean = deviation[own.start[:, None] + np.arange(*own.size)]
    return ar2_whitening.build(prior.group[own.start[:1]], own.variant, own.start, triangles, mean)


def _by_source(group: Array, num_groups: int, root: Array, forces: Array) -> Array:
    """One block's sources, shares and pulls: (3, size, slots). The data take what priors leave."""
    groups = np.unique(group)
    precision, pull = forces[:, :, None] * (group[:, None] == groups)
    shares, pulls = (root**2).T @ precision, root.T @ pull
    sources = np.append(np.where(groups < 0, num_groups + 1, groups), num_groups)
    shares = np.c_[shares, np.maximum(1 - shares.sum(axis=1), 0)]
    return np.array(
        [np.broadcast_to(sources, shares.shape), shares, np.c_[pulls, -pulls.sum(axis=1)]]
    )


def _detach_uninformed(terms: Array, num_groups: int) -> Array:
    """Make the coordinates that the data do not inform independent of sigma.

    A few rows inform a few directions. In the others the data's pull is an artefact of averaging
    over draws, and no precision of theirs holds it back: divided by sigma squared, it would carry
    the conditional mean many sds from the mass, and the chains could not reach a small sigma.
    """
    _, shares, _ = terms
    detached = terms.copy()
    detached[0, shares[:, -1] < MIN_DATA_SHARE, -1] = num_groups + 1  # the fixed priors' gain
    return detached
