"""What the sampler must know about a model."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import jax
from scipy import sparse

from smokecast.models import Array
from smokecast.models.inference.elimination import Blocks
from smokecast.models.inference.hierarchy import Hierarchy, Parameters


class Likelihood(Protocol):
    """Normal residuals with sd sigma, as a tree of arrays for JAX."""

    def log_density(self, latent: Array, log_sigma: Array) -> jax.Array: ...


class LeastSquares(Protocol):
    """The same likelihood in NumPy, for finding the posterior's centre and curvature."""

    num_rows: int

    def residuals(self, latent: Array) -> Array:
        """Weighted to have sd sigma: (latents, points) -> (rows, points)."""

    def score(self, latent: Array) -> Array:
        """The gradient of minus half the residuals' sum of squares: (latents,) -> (latents,)."""

    def information(self, latent: Array) -> sparse.csr_array:
        """Its Gauss-Newton curvature, averaged: (latents, points) -> (latents, latents)."""


class Posterior(NamedTuple):
    prior: Hierarchy
    likelihood: Likelihood
    least_squares: LeastSquares
    layout: Sequence[Blocks]  # of the latents that follow the bounded ones

    def log_density(self, point: Parameters) -> jax.Array:
        return log_density(self.prior, self.likelihood, point)


def log_density(prior: Hierarchy, likelihood: Likelihood, point: Parameters) -> jax.Array:
    return prior.log_density(point) + likelihood.log_density(point.latent, point.log_sigma)
