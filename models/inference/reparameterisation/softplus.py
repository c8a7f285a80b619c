"""Softens the wall that an exponential prior makes in the logarithm of its parameter.

Where the data say little, that logarithm has a long tail below and a steep wall above, and no one
step suits both. So the sampler moves a value whose softplus is the parameter, in units that make
the two agree at the centre. All vectors are by group, and `centre` holds log precisions.
"""

import numpy as np

from smokecast.models.inference.priors.hierarchy import Hierarchy
from smokecast.models.numerics.compiled import Matrix, Vector, compiled


@compiled
def to_log_precision(prior: Hierarchy, centre: Vector, values: Vector) -> None:
    """In place."""
    for group in range(len(prior.shape)):
        if prior.shape[group] == 1:
            softplus = np.logaddexp(0, prior.power[group] * (values[group] - centre[group]))
            values[group] = centre[group] + np.log(softplus / np.log(2)) / prior.power[group]


@compiled
def to_log_precision_vjp(
    prior: Hierarchy, centre: Vector, log_precision: Vector, slopes: Vector
) -> float:
    """Takes `slopes` back through `to_log_precision`, in place. Returns the log Jacobian."""
    log_jacobian = 0.0
    for group in range(len(prior.shape)):
        if prior.shape[group] == 1:
            power = prior.power[group]
            softplus = np.log(2) * np.exp(power * (log_precision[group] - centre[group]))
            sigmoid = -np.expm1(-softplus)
            rate = sigmoid / softplus
            slopes[group] = slopes[group] * rate + power * (1 - sigmoid - rate)
            log_jacobian += np.log(rate)
    return log_jacobian


def from_log_precision(prior: Hierarchy, centre: Vector, values: Matrix) -> None:
    """In place, on rows of values."""
    (groups,) = np.nonzero(prior.shape == 1)
    power, middle = prior.power[groups], centre[groups]
    softplus = np.log(2) * np.exp(power * (values[:, groups] - middle))
    values[:, groups] = middle + (softplus + np.log(-np.expm1(-softplus))) / power
