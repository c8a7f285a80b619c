"""Keeps the neck of a funnel straight, however small its sd becomes.

An exponential prior lets an sd come close to 0, and its group's latents must then shrink in exact
proportion. The gains (see transform.py) do that only roughly, and the chains would stick. So past
a bound a group's gain levels off, and its latents are *narrowed* by the rest of its precision.
"""

from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.priors.hierarchy import Hierarchy
from smokecast.models.numerics.compiled import Indices, Vector, compiled

BOUND, SHARPNESS = 1.0, 3.0  # on the log gain. Near the centre the gains suit the data better.


class NonCentring(NamedTuple):
    groups: Indices  # (necks,)
    centres: Vector  # (necks,), of their log precisions
    members: Indices  # (members,), among the latents, in order
    neck: Indices  # (members,)
    anchors: Indices  # (members,): the nearest ancestor outside its group, or -1


def build(prior: Hierarchy, log_precision: Array) -> NonCentring:
    """Of the groups whose prior is on their sd."""
    (groups,) = np.nonzero(prior.power < 0)
    (members,) = np.nonzero(np.isin(prior.group, groups))
    own, anchors = prior.group[members], prior.parent[members]
    while np.any(is_inside := np.append(prior.group, -1)[anchors] == own):
        anchors = np.where(is_inside, prior.parent[anchors], anchors)
    return NonCentring(
        groups, log_precision[groups], members, np.searchsorted(groups, own), anchors
    )


@compiled
def excess_log_precision(necks: NonCentring, log_scales: Vector) -> Vector:
    """The part of each neck's log gain that narrowing takes over. It is 0 at the centre."""
    values = np.empty(len(necks.groups))
    for neck in range(len(values)):
        beyond = SHARPNESS * (log_scales[necks.groups[neck]] - necks.centres[neck] - BOUND)
        values[neck] = (np.logaddexp(0, beyond) - np.logaddexp(0, -SHARPNESS * BOUND)) / SHARPNESS
    return values


@compiled
def forward(necks: NonCentring, log_scales: Vector, point: Vector) -> None:
    """In place, towards the anchors."""
    factors = _factors(necks, log_scales)
    for member in range(len(necks.members)):
        index, anchor = necks.members[member], necks.anchors[member]
        base = point[anchor] if anchor >= 0 else 0.0
        point[index] = base + factors[necks.neck[member]] * (point[index] - base)


@compiled
def vjp(
    necks: NonCentring, log_scales: Vector, point: Vector, slopes: Vector, by_log_scale: Vector
) -> float:
    """Takes the point and `slopes` back through `narrow`, in place. Returns the log Jacobian."""
    factors, by_log_factor = _factors(necks, log_scales), np.zeros(len(necks.groups))
    excesses, log_jacobian = excess_log_precision(necks, log_scales), 0.0
    for member in range(len(necks.members) - 1, -1, -1):
        index, anchor, neck = necks.members[member], necks.anchors[member], necks.neck[member]
        base = point[anchor] if anchor >= 0 else 0.0
        by_log_factor[neck] += 1 + slopes[index] * (point[index] - base)
        log_jacobian -= excesses[neck] / 2
        point[index] = base + (point[index] - base) / factors[neck]
        if anchor >= 0:
            slopes[anchor] += (1 - factors[neck]) * slopes[index]
        slopes[index] *= factors[neck]
    shares = _shares(necks, log_scales)
    for neck in range(len(shares)):
        by_log_scale[necks.groups[neck]] -= by_log_factor[neck] * shares[neck] / 2
    return log_jacobian


@compiled
def precision_ratios_vjp(necks: NonCentring, log_scales: Vector, by_gain: Vector) -> None:
    """In place: a gain that levels off passes on less of its slope."""
    shares = _shares(necks, log_scales)
    for neck in range(len(shares)):
        by_gain[necks.groups[neck]] *= 1 - shares[neck]


def inverse(necks: NonCentring, log_scales: Vector, point: Vector) -> None:
    """The inverse of `narrow`."""
    vjp(necks, log_scales, point, np.zeros(len(point)), np.zeros(len(log_scales)))


@compiled
def _factors(necks: NonCentring, log_scales: Vector) -> Vector:
    values = excess_log_precision(necks, log_scales)
    for neck in range(len(values)):
        values[neck] = np.exp(-values[neck] / 2)
    return values


@compiled
def _shares(necks: NonCentring, log_scales: Vector) -> Vector:
    """The slopes of `excess`."""
    values = np.empty(len(necks.groups))
    for neck in range(len(values)):
        beyond = SHARPNESS * (log_scales[necks.groups[neck]] - necks.centres[neck] - BOUND)
        values[neck] = 1 / (1 + np.exp(-beyond))
    return values
