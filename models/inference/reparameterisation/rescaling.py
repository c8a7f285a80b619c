"""Chooses the first step of the map in transform.py, from draws and their gradients.

The Hessian misjudges a direction in which the posterior is far from normal. Along a curved ridge
the draws z are wider than it implies, while the gradients g are large, so no one scale suits both.
The linear map that minimises the Fisher divergence from a standard normal is the compromise
(Seyboldt, Carlson and Carpenter, 2026, arXiv:2603.18845). Its covariance M solves

    M Cov(g) M = Cov(z),

so a single coordinate is scaled by (var z / var g)^(1/4). Here that is done for each coordinate,
and then in the few directions in which g + z varies most. That sum is 0 under a standard normal, so
it shows the faults of the whitening with far less sampling noise than z does.
"""

import numpy as np

from smokecast.models import Array
from smokecast.models.inference.reparameterisation.transform import Whitening

CANDIDATE_DIRECTIONS, KEPT_DIRECTIONS = 24, 8
DRAWS_PER_CANDIDATE = 4  # at least, so that their covariance is well conditioned
MAX_STRETCH = 3.0  # of one direction, or its inverse. Longer straight steps along a ridge diverge.
TINY = 1e-12  # added to variances, which are 0 if no chain has moved


def fit(whitening: Whitening, positions: Array, gradients: Array) -> Whitening:
    """Rescale a whitening that is not rescaled yet, given draws under it: (draws, size)."""
    outer = len(whitening.mean) - len(whitening.sources)
    mean = positions.mean(axis=0)
    variance, information = positions.var(axis=0) + TINY, gradients.var(axis=0) + TINY
    # By the Cramér-Rao bound, a smaller variance only shows that the chains have hardly moved.
    variance[:outer] = np.maximum(variance, 1 / information.clip(1))[:outer]
    sd = (variance / information) ** 0.25
    sd[outer:] = sd[outer:].clip(1 / MAX_STRETCH, MAX_STRETCH)
    scaled = (positions - mean) / sd, (gradients - gradients.mean(axis=0)) * sd
    directions, stretch = _low_rank(*scaled)

    # The centre's Monte Carlo error would pass for information in the data's linear term. The
    # gradient has mean 0, so as a control variate it reveals most of that error.
    linear_terms = whitening.linear_terms.copy()
    linear_terms[:, -1] += (mean + sd**2 * gradients.mean(axis=0))[outer:]
    mean[outer:] = 0
    return whitening._replace(
        mean=mean, sd=sd, directions=directions, stretch=stretch, linear_terms=linear_terms
    )


def _low_rank(positions: Array, gradients: Array) -> tuple[Array, Array]:
    """Return the orthonormal directions that most need rescaling, and the factor for each."""
    count = min(CANDIDATE_DIRECTIONS, len(positions) // DRAWS_PER_CANDIDATE)
    basis = _principal_components(positions + gradients, count)  # (size, count)
    of_positions, of_gradients = (
        each.T @ each + TINY * np.eye(basis.shape[1])
        for each in (positions @ basis, gradients @ basis)
    )
    inverse_root = _power(of_gradients, -0.5)
    root = _power(of_gradients, 0.5)
    covariance = inverse_root @ _power(root @ of_positions @ root, 0.5) @ inverse_root
    variances, vectors = np.linalg.eigh(covariance)
    stretch = np.sqrt(variances.clip(MAX_STRETCH**-2, MAX_STRETCH**2))
    kept = np.argsort(-np.abs(np.log(stretch)))[:KEPT_DIRECTIONS]
    return (basis @ vectors[:, kept]).T.copy(), stretch[kept]


def _principal_components(centred: Array, count: int) -> Array:
    """Return the leading directions as orthonormal columns, by way of the smaller Gram matrix."""
    if centred.shape[1] <= len(centred):
        return np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :count]
    vectors = np.linalg.eigh(centred @ centred.T)[1][:, ::-1][:, :count]
    return np.linalg.qr(centred.T @ vectors)[0]


def _power(matrix: Array, exponent: float) -> Array:
    """Raise a positive definite matrix to a power."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values.clip(TINY**2) ** exponent @ vectors.T
