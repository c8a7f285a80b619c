"""The softplus reparameterisation of the hyperparameters that have an exponential prior.

Let theta = tau^power be such a parameter: an sd or a scaled PC distance, for example. Where the
data say little, the log density of log theta falls linearly below the mode and exponentially above
it, so no single step size suits both tails. The sampler therefore moves u, where

    s = power * (u - log tau0),    theta = theta0 * softplus(s) / ln 2

and softplus(s) = ln(1 + e^s). The log density of u falls linearly in both tails. The Jacobian is
d log tau / du = sigmoid(s) / softplus(s). Softplus is a common map to the positive numbers; here
it is shifted and scaled so that u = log tau at the centre.

All vectors are indexed by group, and `centre` holds the log precisions log tau0.
"""

import numpy as np

from smokecast.models.inference.priors.hierarchy import Hierarchy
from smokecast.models.numerics.compiled import Matrix, Vector, compiled


@compiled
def to_log_precision(prior: Hierarchy, centre: Vector, values: Vector) -> None:
    """Replace u by log tau in `values`, for the groups with an exponential prior."""
    for group in range(len(prior.shape)):
        if prior.shape[group] == 1:
            softplus = np.logaddexp(0, prior.power[group] * (values[group] - centre[group]))
            values[group] = centre[group] + np.log(softplus / np.log(2)) / prior.power[group]


@compiled
def to_log_precision_vjp(
    prior: Hierarchy, centre: Vector, log_precision: Vector, gradient: Vector
) -> float:
    """Turn the gradient in log tau into that in u, in place, and return the log Jacobian.

    The new gradient includes that of the log Jacobian.
    """
    log_jacobian = 0.0
    for group in range(len(prior.shape)):
        if prior.shape[group] == 1:
            power = prior.power[group]
            softplus = np.log(2) * np.exp(power * (log_precision[group] - centre[group]))
            sigmoid = -np.expm1(-softplus)
            derivative = sigmoid / softplus
            gradient[group] = gradient[group] * derivative + power * (1 - sigmoid - derivative)
            log_jacobian += np.log(derivative)
    return log_jacobian


def from_log_precision(prior: Hierarchy, centre: Vector, values: Matrix) -> None:
    """Replace log tau by u in each row of `values`: the inverse of `to_log_precision`."""
    (groups,) = np.nonzero(prior.shape == 1)
    power, middle = prior.power[groups], centre[groups]
    softplus = np.log(2) * np.exp(power * (values[:, groups] - middle))
    values[:, groups] = middle + (softplus + np.log(-np.expm1(-softplus))) / power
