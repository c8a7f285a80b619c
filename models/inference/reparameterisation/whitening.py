"""Chooses the change of variables under which the posterior is close to a standard normal.

Every `Whitening` gives the same posterior, and the choice affects only the sampler's efficiency.
transform.py defines and applies the map, and cites its sources. Points here are flat, one to a
row.

The Gauss-Newton Hessian at the centre (laplace.py) gives each block's regression on the earlier
latents and its covariance C given them. Let p_j be latent j's prior precision, d_j its deviation
from its prior mean, and S = diag(p^-1/2). With the eigendecomposition S^-1 C S^-1 = V L V', the
block's root is

    R = S V L^(1/2)       if `posterior.along_data`,
    R = S V L^(1/2) V' U  otherwise.

The first makes both the prior's and the data's precision diagonal, so that the map can follow
sigma. In the second, U is the rotation that makes the groups' prior precisions as nearly diagonal
as they can be together, so that the map can follow each of them.

Coordinate i of the block then has precision 1, which is split between its sources. Group k's prior
has the share a and the linear term b,

    a_ik = sum_(j in k) p_j R_ji^2,    b_ik = -sum_(j in k) p_j d_j R_ji,

and the data take the rest: a_i,data = max(1 - sum_k a_ik, 0) and b_i,data = -sum_k b_ik, so that
the conditional mean is 0 at the centre. With `along_data`, a coordinate whose a_i,data is below
`MIN_DATA_SHARE` does not follow sigma (see `_detach_uninformed`).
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
    shear,
    softplus,
    transform,
)
from smokecast.models.inference.reparameterisation.ar2_innovations import InnovationMap
from smokecast.models.inference.reparameterisation.noncentring import NonCentring
from smokecast.models.inference.reparameterisation.transform import Whitening
from smokecast.models.numerics import joint_diagonalisation
from smokecast.models.numerics.block_triangular import Blocks, Part, parts

HESSIAN_DRAWS = 24
MEMBERLESS_SD = 0.1  # the initial sd for a group with no latents, which the data may pin down
MAX_PRIOR_SOURCES = 4  # of a coordinate, in a compact whitening
MIN_DATA_SHARE = 0.02  # of a coordinate's precision, below which it does not follow sigma


def from_mode(posterior: Posterior, mode: laplace.Mode) -> Whitening:
    """Build the first whitening, from the Gaussian approximation at a mode."""
    prior, centre = posterior.prior, mode.centre.flat
    members = prior.sum_by_group(np.ones(len(prior.mean)))
    # Rough sds, as if half of each group's members were measured. Warm-up corrects them.
    outer_sd = np.r_[
        np.ones_like(mode.bounded_sd),
        np.where(members > 0, (prior.shape + members / 4) ** -0.5, MEMBERLESS_SD),
        (prior.log_sigma[1] ** -2 + posterior.num_rows) ** -0.5,
    ]
    built = _build(
        posterior, centre, centre[None], mode.bounded_sd, outer_sd[len(prior.upper) : -1]
    )
    built.mean[: len(outer_sd)] = _outer_coordinates(built, centre[None])[0]
    built.sd[: len(outer_sd)] = outer_sd
    return built


def from_draws(posterior: Posterior, points: Array) -> Whitening:
    """Build a whitening that is centred on the draws, with their mean Hessian and no rescaling.

    Where a country reports one product only, the other components are free to act as extra splines.
    The Hessian at the mode then says little about the region that holds the mass.
    """
    prior = posterior.prior
    hessian_points = points[:: max(1, len(points) // HESSIAN_DRAWS)]
    last_steps = _last_steps(posterior, points.mean(axis=0))
    centre = _invert_last_steps(prior, *last_steps, points)[0].mean(axis=0)
    sd = prior.split(points.std(axis=0))
    return _build(
        posterior, centre, hessian_points, sd.latent[: len(prior.upper)], sd.log_precision
    )


def to_position(whitening: Whitening, points: Array) -> Array:
    """Return the positions of these points: the inverse of `transform.to_point`."""
    return _invert(whitening, parts(whitening.blocks), points)


def displacement(whitening: Whitening, moved: list[Part], before: Array, after: Array) -> Array:
    """Return the change in the positions when only the leaf blocks `moved` have changed.

    This is far quicker than two calls of `to_position`.
    """
    return _invert(whitening, moved, after) - _invert(whitening, moved, before)


def _invert(whitening: Whitening, block_parts: Iterable[Part], points: Array) -> Array:
    """Invert the map, taking the scores of any block that is not in `block_parts` as zero."""
    prior = whitening.prior
    centred, root_ratios = _invert_last_steps(
        prior, whitening.innovation_map, whitening.non_centring, points
    )
    if len(whitening.shear.spans):
        for each in centred:
            shear.forward(whitening.shear, each, -1.0)
    offsets, scores = centred - whitening.centre, np.zeros((len(points), len(prior.mean)))
    for own, earlier, regression, root in block_parts:
        unexplained = offsets[:, own] - offsets[:, earlier] @ regression.T
        scores[:, own] = unexplained @ np.linalg.inv(root).T
    log_scales = np.ascontiguousarray(points[:, len(prior.mean) :], float)
    precision_ratios = [transform.precision_ratios(whitening, each) for each in log_scales]
    if root_ratios:
        for each in zip(root_ratios, precision_ratios, scores, strict=True):
            ar2_whitening.inverse(whitening.curve_whitening, *each)
    moments = [transform.conditional_moments(whitening, ratios) for ratios in precision_ratios]
    mean, sd = np.swapaxes(moments, 0, 1)
    rescaled = np.hstack(
        [_outer_coordinates(whitening, points), (scores[:, len(prior.upper) :] - mean) / sd]
    )
    stretched = (rescaled - whitening.mean) / whitening.sd
    return (
        stretched
        + stretched @ whitening.directions.T * (1 / whitening.stretch - 1) @ whitening.directions
    )


def _invert_last_steps(
    prior: Hierarchy, innovation_map: InnovationMap, non_centring: NonCentring, points: Array
) -> tuple[Array, list[Array]]:
    """Undo the non-centring and the innovation map. Return the points and their root ratios."""
    points = np.array(points, float, order="C")
    if not len(non_centring.groups) and not len(innovation_map.curves.start):
        return points, []
    root_ratios = [
        ar2_innovations.root_ratios(innovation_map, each[len(prior.mean) :]) for each in points
    ]
    for root_ratio, each in zip(root_ratios, points, strict=True):
        noncentring.inverse(non_centring, each[len(prior.mean) :], each)
        ar2_innovations.inverse(innovation_map, root_ratio, each)
    return points, root_ratios


def _last_steps(posterior: Posterior, centre: Array) -> tuple[InnovationMap, NonCentring]:
    """Build the last two steps of the map, which depend on the centre's precisions alone."""
    own, (size,) = posterior.curves, posterior.curves.size
    log_precision = posterior.prior.split(centre).log_precision
    log_distance = autoregression.log_distances(own, log_precision)
    inverses = np.linalg.inv(autoregression.roots(own.process, log_distance)[:, :size, :size])
    flat = inverses.reshape(len(inverses) * size, size)
    return InnovationMap(own, flat), noncentring.build(posterior.prior, log_precision)


def _outer_coordinates(whitening: Whitening, points: Array) -> Array:
    """Return the outer coordinates u of the points, by inverting step 2 of the map."""
    prior = whitening.prior
    # A stored draw can have been rounded onto its bound.
    slack = np.maximum((prior.upper - points[:, : len(prior.upper)]) / whitening.slack_scale, 1e-9)
    scales = np.array(points[:, len(prior.mean) :], float)
    softplus.from_log_precision(prior, whitening.centre[len(prior.mean) :], scales)
    return np.hstack([slack + np.log(-np.expm1(-slack)), scales])


def _build(
    posterior: Posterior, centre: Array, points: Array, slack_scale: Array, log_precision_sd: Array
) -> Whitening:
    """Build a whitening at `centre`, with the Hessian averaged over `points` and no rescaling."""
    prior, at = posterior.prior, posterior.prior.split(centre)
    last_steps = _last_steps(posterior, centre)
    points, _ = _invert_last_steps(prior, *last_steps, points)
    points[:, len(prior.mean) :] = centre[len(prior.mean) :]
    factored, sheared = _factor(posterior, at, points)
    precision = prior.precision(at.log_precision)
    prior_terms = np.array([precision, -precision * prior.deviation(at.latent)])

    # The conditional whitening follows the curves' precision, so here their prior counts as fixed.
    starts, group = posterior.curves.start, prior.group.copy()
    group[starts[:, None] + np.arange(*posterior.curves.size)] = -1
    matrices, by_source, curve_roots = [], [], []
    for own, _, regression, covariance in parts(factored, first=1):
        prior_sd = precision[own, None] ** -0.5
        values, vectors = np.linalg.eigh(covariance / prior_sd / prior_sd.T)
        root = prior_sd * vectors * np.sqrt(values.clip(1e-14))
        root = root if posterior.along_data else root @ vectors.T
        is_free = np.ones(len(root), bool)
        for start in starts[(own.start <= starts) & (starts < own.stop)]:  # one curve at most
            places = start - own.start + np.arange(*posterior.curves.size)
            root = ar2_whitening.isolate_curve(root, places)
            curve_roots.append(root[np.ix_(places, places)] / prior_sd[places])
            is_free[places] = False
        if not posterior.along_data:
            root[:, is_free] = _diagonalise(
                root[:, is_free], group[own], prior_sd, log_precision_sd
            )
        matrices.append(np.hstack([regression, root]).ravel())
        terms = _by_source(group[own], len(prior.shape), root, prior_terms[:, own])
        if posterior.is_whitening_compact:
            terms = _main_sources(terms, len(prior.shape))
        by_source.append(
            _detach_uninformed(terms, len(prior.shape)) if posterior.along_data else terms
        )

    width = max(each.shape[-1] for each in by_source)
    padded = [np.pad(each, [(0, 0), (0, 0), (width - each.shape[-1], 0)]) for each in by_source]
    sources, shares, linear_terms = np.concatenate(padded, axis=1)
    offsets = np.cumsum([0, *map(len, matrices[:-1])])
    blocks = Blocks(
        factored.starts[1:],
        factored.front_starts[1:],
        factored.fronts,
        offsets,
        np.concatenate(matrices),
    )
    no_rescaling = (
        np.zeros((0, len(centre))),
        np.zeros(0),
        np.zeros(len(centre)),
        np.ones(len(centre)),
    )
    source_terms = sources.astype(int), shares, linear_terms
    curve_whitening = (
        _curve_whitening(posterior, np.array(curve_roots), at)
        if curve_roots
        else ar2_whitening.IDENTITY
    )
    return Whitening(
        prior,
        centre,
        slack_scale,
        *no_rescaling,
        *source_terms,
        blocks.rounded() if posterior.is_whitening_compact else blocks,
        curve_whitening,
        sheared,
        *last_steps,
    )


def _factor(posterior: Posterior, centre: Parameters, points: Array) -> tuple[Blocks, shear.Shear]:
    """Factor the Hessian averaged over `points`, in the latents before the shear that it gives."""
    jacobians = (posterior.likelihood.linearise(posterior.prior.split(each))[1] for each in points)
    factored = laplace.factor_hessian(posterior, centre, jacobians, len(points)).blocks
    if not len(posterior.products.at):
        return factored, shear.IDENTITY
    sheared = shear.build(posterior, points, factored)
    straightened = shear.jacobians(posterior, sheared, points)
    return laplace.factor_hessian(posterior, centre, straightened, len(points)).blocks, sheared


def _curve_whitening(
    posterior: Posterior, curve_roots: Array, centre: Parameters
) -> ar2_whitening.ConditionalWhitening:
    """Build the conditional whitening of the AR(2) curves from their triangular roots."""
    own, prior = posterior.curves, posterior.prior
    deviation = prior.deviation(centre.latent) * np.sqrt(prior.precision(centre.log_precision))
    mean = deviation[own.start[:, None] + np.arange(*own.size)]
    return ar2_whitening.build(
        prior.group[own.start[:1]], own.variant, own.start, curve_roots, mean
    )


def _diagonalise(root: Array, group: Array, prior_sd: Array, log_precision_sd: Array) -> Array:
    """Rotate a root so that the groups' priors are as nearly diagonal as they can be together.

    A group counts in proportion to the uncertainty of its precision.
    """
    members = np.flatnonzero(group >= 0)
    members = members[np.argsort(group[members], kind="stable")]
    weighted = root[members] / prior_sd[members] * np.sqrt(log_precision_sd[group[members], None])
    starts = np.append(np.unique(group[members], return_index=True)[1], len(members))
    columns = np.vstack([weighted, root]).T.copy()
    joint_diagonalisation.rotate(columns, starts)
    return columns[:, len(members) :].T


def _by_source(group: Array, num_groups: int, root: Array, prior_terms: Array) -> Array:
    """Return one block's sources k, shares a and linear terms b: (3, size, slots).

    `prior_terms` holds each latent's prior precision and the gradient of its log prior. The last
    slot is the data's.
    """
    groups = np.unique(group)
    precision, gradient = prior_terms[:, :, None] * (group[:, None] == groups)
    shares, linear_terms = (root**2).T @ precision, root.T @ gradient
    sources = np.append(np.where(groups < 0, num_groups + 1, groups), num_groups)
    shares = np.c_[shares, np.maximum(1 - shares.sum(axis=1), 0)]
    return np.array(
        [
            np.broadcast_to(sources, shares.shape),
            shares,
            np.c_[linear_terms, -linear_terms.sum(axis=1)],
        ]
    )


def _main_sources(terms: Array, num_groups: int) -> Array:
    """Keep each coordinate's largest prior sources and the data's, and count the rest as fixed."""
    fixed, priors, data = num_groups + 1, terms[..., :-1], terms[..., -1:]
    sources, shares, linear_terms = priors
    weight = np.where(sources == fixed, -1, np.hypot(shares, linear_terms))
    ordered = np.take_along_axis(priors, np.argsort(-weight, kind="stable")[None], axis=-1)
    rest = ordered[..., MAX_PRIOR_SOURCES:].sum(axis=-1, keepdims=True)
    rest[0] = fixed
    return np.concatenate([ordered[..., :MAX_PRIOR_SOURCES], rest, data], axis=-1)


def _detach_uninformed(terms: Array, num_groups: int) -> Array:
    """Make the coordinates that the data do not inform independent of sigma.

    A few rows inform only a few directions. In the others a_data is nearly 0, but b_data is not, as
    an artefact of averaging over draws. The conditional mean holds the term r_data b_data / q,
    which would then grow as 1 / sigma^2 with nothing in q to offset it. The mean would move many
    sds from the mass, and the chains could not reach a small sigma. So these coordinates use the
    ratio 1 in place of r_data.
    """
    _, shares, _ = terms
    detached = terms.copy()
    detached[0, shares[:, -1] < MIN_DATA_SHARE, -1] = num_groups + 1  # the fixed priors' ratio, 1
    return detached
