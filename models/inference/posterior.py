"""What the sampler must know about a model."""

from collections.abc import Callable, Sequence
from typing import Protocol

import jax

from smokecast.models import Array
from smokecast.models.inference.priors.autoregression import NO_CURVES, Curves
from smokecast.models.inference.priors.hierarchy import Hierarchy, Parameters
from smokecast.models.numerics.block_cholesky import SparsityPattern


class Density(Protocol):
    """A log likelihood that JAX can trace, as a tree of arrays."""

    def evaluate(self, point: jax.Array) -> jax.Array:
        """Its gradient at a flat point, and then its value, up to a constant."""


class Likelihood(Protocol):
    columns: Array  # (rows, terms): the latents that each row depends on

    @property
    def density(self) -> Density: ...

    def residuals(self, point: Parameters) -> Array:
        """Weighted to have sd sigma, roughly if not exactly: (rows,)."""

    def linearise(self, point: Parameters) -> tuple[Array, Array]:
        """The residuals, and the weighted fit's slopes (rows, terms). They only set up a fit."""


class Posterior:
    curves: Curves = NO_CURVES
    # The likelihood of the rows of a mask alone, for a model whose countries can lag.
    subset_likelihood_fn: Callable[[Array], Likelihood] | None = None

    def __init__(
        self,
        prior: Hierarchy,
        likelihood: Likelihood,
        sizes: Sequence[int],
        along_data: bool = False,
    ) -> None:
        """`sizes` cuts the latents that follow the bounded ones into blocks.

        With `along_data`, blocks are whitened along the directions that the data inform, which
        suits an uncertain sigma. Otherwise they stay near the latents, for uncertain precisions.
        """
        self.prior, self.likelihood, self.along_data = prior, likelihood, along_data
        self.num_rows = len(likelihood.columns)
        self.structure = SparsityPattern(
            [len(prior.upper), *sizes], prior.parent, likelihood.columns
        )
