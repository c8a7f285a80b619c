"""Partial non-centring, which removes the funnel of a group however small its sd becomes.

An exponential prior lets an sd come close to 0, and the group's latents must then shrink in exact
proportion to it. The precision ratios of transform.py do that only roughly, and the chains would
stick in the neck of the funnel. So beyond a threshold the group's precision ratio levels off, and
the *excess* log precision e shrinks the latents directly. With t = log(tau / tau0), the threshold
b and the sharpness k,

    e(t) = [softplus(k (t - b)) - softplus(-k b)] / k
    precision ratio = exp(t - e(t))
    x_j = x_a + exp(-e(t) / 2) (y_j - x_a)

Here y_j is the latent before this step, and x_a is its nearest ancestor outside the group, or 0 if
it has none. Each latent adds -e(t) / 2 to the log Jacobian.

A hierarchy with one region is an exception. The data determine that region's latent, and the
world's only through it. Shrinking every area towards the world's latent would move them all against
the data, so the areas and the world are shrunk towards the region's instead.

This adapts the partially non-centred parameterisation (Papaspiliopoulos, Roberts and Sköld, 2007,
Statistical Science 22). The degree of non-centring e'(t) is a logistic function of the current
precision: it is near 0 at the centre, and tends to 1 (fully non-centred) as the sd tends to 0.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors.hierarchy import Hierarchy
from smokecast.models.numerics.compiled import Indices, Vector, compiled

# b and k. Near the centre the precision ratios suit the data better.
THRESHOLD, SHARPNESS = 2.0, 3.0


class NonCentring(NamedTuple):
    """The groups that are partially non-centred, called funnels here, and their latents."""

    groups: Indices  # (funnels,)
    centres: Vector  # (funnels,), of their log precisions
    members: Indices  # (members,), among the latents, in order
    funnel: Indices  # (members,): each one's index in `groups`
    ancestors: Indices  # (members,): the latent that each is shrunk towards, or -1


def build(prior: Hierarchy, log_precision: Array) -> NonCentring:
    """Set up the non-centring of the groups whose prior is on their sd, around `log_precision`."""
    (groups,) = np.nonzero(prior.power < 0)
    (members,) = np.nonzero(np.isin(prior.group, groups))
    own_group, ancestors = prior.group[members], prior.parent[members]
    while np.any(is_inside := np.append(prior.group, -1)[ancestors] == own_group):
        ancestors = np.where(is_inside, prior.parent[ancestors], ancestors)
    members, ancestors = _reroot(prior, members, ancestors)
    return NonCentring(
        groups, log_precision[groups], members, np.searchsorted(groups, own_group), ancestors
    )


def _reroot(prior: Hierarchy, members: Array, ancestors: Array) -> tuple[Array, Array]:
    """Exchange a root of fixed precision with its only child, if that has several children."""
    members, ancestors = members.copy(), ancestors.copy()
    children = np.bincount(prior.parent[prior.parent >= 0], minlength=len(prior.parent))
    (roots,) = np.nonzero((prior.parent < 0) & (prior.group < 0) & (children == 1))
    for place in np.flatnonzero(np.isin(prior.parent[members], roots) & (children[members] > 1)):
        child, root = members[place], ancestors[place]
        ancestors[ancestors == root] = child
        members[place] = root
    return members, ancestors


@compiled
def excess_log_precision(funnels: NonCentring, log_scales: Vector) -> Vector:
    """Return e(t) for each funnel. It is 0 at the centre."""
    values = np.empty(len(funnels.groups))
    for funnel in range(len(values)):
        beyond = SHARPNESS * (
            log_scales[funnels.groups[funnel]] - funnels.centres[funnel] - THRESHOLD
        )
        values[funnel] = (
            np.logaddexp(0, beyond) - np.logaddexp(0, -SHARPNESS * THRESHOLD)
        ) / SHARPNESS
    return values


@compiled
def forward(funnels: NonCentring, log_scales: Vector, point: Vector) -> None:
    """Shrink the latents of `point` towards their ancestors, in place."""
    factors = _shrinkage_factors(funnels, log_scales)
    for member in range(len(funnels.members)):
        index, ancestor = funnels.members[member], funnels.ancestors[member]
        base = point[ancestor] if ancestor >= 0 else 0.0
        point[index] = base + factors[funnels.funnel[member]] * (point[index] - base)


@compiled
def vjp(
    funnels: NonCentring, log_scales: Vector, point: Vector, gradient: Vector, by_log_scale: Vector
) -> float:
    """Undo `forward` on `point`, apply its VJP to `gradient`, and return the log Jacobian.

    Both change in place. The gradient with respect to the log precisions, which includes that of
    the log Jacobian, is added to `by_log_scale`.
    """
    factors, by_log_factor = _shrinkage_factors(funnels, log_scales), np.zeros(len(funnels.groups))
    excesses, log_jacobian = excess_log_precision(funnels, log_scales), 0.0
    for member in range(len(funnels.members) - 1, -1, -1):
        index, ancestor, funnel = (
            funnels.members[member],
            funnels.ancestors[member],
            funnels.funnel[member],
        )
        base = point[ancestor] if ancestor >= 0 else 0.0
        by_log_factor[funnel] += 1 + gradient[index] * (point[index] - base)
        log_jacobian -= excesses[funnel] / 2
        point[index] = base + (point[index] - base) / factors[funnel]
        if ancestor >= 0:
            gradient[ancestor] += (1 - factors[funnel]) * gradient[index]
        gradient[index] *= factors[funnel]
    derivatives = _excess_derivatives(funnels, log_scales)
    for funnel in range(len(derivatives)):
        by_log_scale[funnels.groups[funnel]] -= by_log_factor[funnel] * derivatives[funnel] / 2
    return log_jacobian


@compiled
def precision_ratios_vjp(funnels: NonCentring, log_scales: Vector, by_ratios: Vector) -> None:
    """Multiply the gradient of each funnel's precision ratio by 1 - e'(t), in place."""
    derivatives = _excess_derivatives(funnels, log_scales)
    for funnel in range(len(derivatives)):
        by_ratios[funnels.groups[funnel]] *= 1 - derivatives[funnel]


def inverse(funnels: NonCentring, log_scales: Vector, point: Vector) -> None:
    """Undo `forward` on `point`, in place."""
    vjp(funnels, log_scales, point, np.zeros(len(point)), np.zeros(len(log_scales)))


@compiled
def _shrinkage_factors(funnels: NonCentring, log_scales: Vector) -> Vector:
    """Return exp(-e(t) / 2) for each funnel."""
    values = excess_log_precision(funnels, log_scales)
    for funnel in range(len(values)):
        values[funnel] = np.exp(-values[funnel] / 2)
    return values


@compiled
def _excess_derivatives(funnels: NonCentring, log_scales: Vector) -> Vector:
    """Return e'(t) for each funnel."""
    values = np.empty(len(funnels.groups))
    for funnel in range(len(values)):
        beyond = SHARPNESS * (
            log_scales[funnels.groups[funnel]] - funnels.centres[funnel] - THRESHOLD
        )
        values[funnel] = 1 / (1 + np.exp(-beyond))
    return values
