"""The interface between a model and the sampler."""

from collections.abc import Callable, Sequence
from typing import Protocol

import jax

from smokecast.models import Array
from smokecast.models.inference.priors.autoregression import NO_CURVES, Curves
from smokecast.models.inference.priors.hierarchy import Hierarchy, Parameters
from smokecast.models.inference.priors.products import NO_PRODUCTS, Products
from smokecast.models.numerics.block_cholesky import SparsityPattern


class Density(Protocol):
    """A log likelihood that JAX can trace. It is a pytree of arrays."""

    def evaluate(self, point: jax.Array) -> jax.Array:
        """Return the gradient at a flat point, followed by the value up to a constant."""


class Likelihood(Protocol):
    """A likelihood, with the least-squares form that the Gaussian approximation needs."""

    columns: Array  # (rows, terms): the latents that each row depends on

    @property
    def density(self) -> Density:
        """Return the exact log likelihood, which the sampler evaluates."""

    def residuals(self, point: Parameters) -> Array:
        """Return the residuals, weighted so that their sd is about sigma: (rows,)."""

    def linearise(self, point: Parameters) -> tuple[Array, Array]:
        """Return the residuals and the Jacobian of the weighted fitted values: (rows, terms).

        They serve only the mode search and the whitening, so they need not be exact.
        """


class Posterior:
    """A hierarchical prior and a likelihood, with the block structure of their Hessian."""

    curves: Curves = NO_CURVES
    # Nonlinear coefficients, and the weighted fitted values' Jacobian in them: (rows, products).
    products: Products = NO_PRODUCTS
    product_jacobian_fn: Callable[[Parameters], Array] | None = None
    # A large model's whitening is slow to read from memory. A compact one is rounded to single
    # precision, and each coordinate follows only the few precisions that matter most to it.
    is_whitening_compact = False
    # Whether the mode search iterates the precisions to convergence, as laplace.py describes.
    uses_mackay_updates = False
    # Gives the likelihood of the rows in a mask. A model sets it to enable block Gibbs updates.
    subset_likelihood_fn: Callable[[Array], Likelihood] | None = None

    def __init__(
        self,
        prior: Hierarchy,
        likelihood: Likelihood,
        sizes: Sequence[int],
        along_data: bool = False,
    ) -> None:
        """Divide the latents that follow the bounded ones into blocks of the given `sizes`.

        With `along_data`, each block is whitened along the directions that the data inform, which
        suits an uncertain sigma. Otherwise each coordinate stays close to one latent, which suits
        uncertain precisions.
        """
        self.prior, self.likelihood, self.along_data = prior, likelihood, along_data
        self.num_rows = len(likelihood.columns)
        self.structure = SparsityPattern(
            [len(prior.upper), *sizes], prior.parent, likelihood.columns
        )
