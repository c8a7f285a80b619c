"""A posterior without smokecast's whitening, as other samplers are given it.

The prior is written in JAX, in the forms among which a user of those samplers would choose. The
likelihood is smokecast's compiled one, because its gradient is far quicker than PyMC's.
"""

from collections.abc import Callable
from itertools import groupby
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np

from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.hierarchy import Parameters

Form = Literal["centred", "partial", "non-centred"]
# The part of the Hessian at the mode that scales the coordinates. "block" has one for each area.
Scaling = Literal["diagonal", "block", "dense"]
LEVELS = 3  # the world, regions and countries
STEP = 1e-5  # of the differences that give the Hessian
OUTER_SD = 0.2  # a first guess for log precisions and log sigma, whose joint mode is no guide
LEAST_CURVATURE = 0.1
PADDING = 8  # blocks are padded to a multiple of this, so that few batched products serve them all


class PlainPosterior:
    """A position is a flat point, but with log slacks, and with latents that may be non-centred.

    Let a latent x have the prior mean m, and let r be its prior sd over that at the mode. Then
    x = m + r^w (z - (1 - w) m), where z is sampled (Gorinova, Moore and Hoffman, 2020). The weight
    w is 0 if centred and 1 if non-centred. In the partial form it is the ratio of the latent's
    approximate posterior variance to its prior variance.
    """

    def __init__(self, posterior: Posterior, mode: Parameters, form: Form) -> None:
        self._prior, self._at_mode = (prior := posterior.prior), mode
        self._density, self._bounded = posterior.likelihood.density, len(prior.upper)
        _, jacobian = posterior.likelihood.linearise(mode)
        factor = laplace.factor_hessian(posterior, mode, [jacobian], 1)
        share = posterior.structure.variances(factor) * prior.precision(mode.log_precision)
        weights = {"centred": 0, "partial": share.clip(0, 1), "non-centred": 1}
        self._weight = weights[form] * (prior.group >= 0)
        # The bounded latents go with the world's.
        self.blocks = np.split(np.arange(len(prior.mean)), factor.blocks.starts[2:-1])

        self.mode = mode.flat
        self.mode[: len(prior.mean)] -= self._weight * (mode.latent - prior.deviation(mode.latent))
        self.mode[: self._bounded] = np.log(prior.slack(mode.latent))

    def point(self, position: jax.Array) -> jax.Array:
        prior, (given, log_precision, _) = self._prior, self._prior.split(position)
        latent = given = given.at[: self._bounded].set(
            prior.upper - jnp.exp(given[: self._bounded])
        )
        if self._weight.any():
            scale = jnp.exp(self._log_scale(log_precision))
            for _ in range(LEVELS):
                mean = self._prior_mean(latent)
                latent = mean + scale * (given - (1 - self._weight) * mean)
        return jnp.concatenate([latent, position[len(latent) :]])

    def log_density(self, position: jax.Array) -> jax.Array:
        """Return the log density, with the log Jacobian, up to a constant."""
        prior, point = self._prior, self.point(position)
        latent, log_precision, log_sigma = prior.split(point)
        precision = prior.fixed_precision * jnp.append(jnp.exp(log_precision), 1)[prior.group]
        powered = prior.power * log_precision
        return (
            self._log_likelihood(point)
            - jnp.sum(precision * (latent - self._prior_mean(latent)) ** 2) / 2
            + prior.sum_by_group(1.0 - self._weight) @ log_precision / 2
            + jnp.sum(prior.shape * powered - prior.rate * jnp.exp(powered))
            - ((log_sigma - prior.log_sigma[0]) / prior.log_sigma[1]) ** 2 / 2
            + position[: self._bounded].sum()
        )

    def _log_likelihood(self, point: jax.Array) -> jax.Array:
        def evaluate(at: jax.Array) -> tuple[jax.Array, jax.Array]:
            result = self._density.evaluate(at)
            return result[-1], result[:-1]

        function = jax.custom_vjp(lambda at: evaluate(at)[0])
        function.defvjp(evaluate, lambda gradient, scale: (scale * gradient,))
        return function(point)

    def _prior_mean(self, latent: jax.Array) -> jax.Array:
        return self._prior.mean + jnp.append(latent, 0)[self._prior.parent]

    def _log_scale(self, log_precision: jax.Array) -> jax.Array:
        """Return w log r for each latent."""
        return self._weight * ((self._at_mode.log_precision - log_precision) / 2)[self._prior.group]


class ScaledPosterior:
    """A plain posterior in coordinates that are centred on the mode and scaled by its Hessian.

    This is the same as giving a sampler that Hessian as its first mass matrix.
    """

    def __init__(self, plain: PlainPosterior, scaling: Scaling) -> None:
        self._plain, self._mode, self.size = plain, plain.mode, len(plain.mode)
        latents, gradient_fn = np.concatenate(plain.blocks), gradient_and_value(plain.log_density)
        at_mode = np.asarray(gradient_fn(self._mode))

        def root(block: Array) -> Array:
            """Return the symmetric root of the inverse of one block of the Hessian."""
            moved = (self._mode + STEP * (np.arange(self.size) == index) for index in block)
            hessian = [(at_mode - np.asarray(gradient_fn(each)))[block] / STEP for each in moved]
            values, vectors = np.linalg.eigh(hessian)
            return vectors * np.abs(values).clip(LEAST_CURVATURE) ** -0.5 @ vectors.T

        def width(block: Array) -> int:
            return len(block) + -len(block) % PADDING

        self._sd, self._batches = np.full(self.size, OUTER_SD), []
        if scaling == "diagonal":
            self._sd[latents] = [root(block).item() for block in latents[:, None]]
            return
        self._sd[latents] = 0
        blocks = plain.blocks if scaling == "block" else [latents]
        for size, batch in groupby(sorted(blocks, key=width), width):
            padded = [
                (np.pad(block, (0, size - len(block))), np.pad(root(block), (0, size - len(block))))
                for block in batch
            ]
            self._batches.append(list(map(np.array, zip(*padded, strict=True))))

    def point(self, position: jax.Array) -> jax.Array:
        return self._plain.point(self._unscaled(position))

    def log_density(self, position: jax.Array) -> jax.Array:
        return self._plain.log_density(self._unscaled(position))

    def _unscaled(self, position: jax.Array) -> jax.Array:
        result = self._mode + self._sd * position
        for at, roots in self._batches:
            result = result.at[at].add(jnp.einsum("bij,bj->bi", roots, position[at]))
        return result


def gradient_and_value(log_density: Callable[[jax.Array], jax.Array]) -> Callable:
    """Compile a function that returns the gradient, followed by the value, in one array."""
    return jax.jit(lambda position: jnp.append(*jax.value_and_grad(log_density)(position)[::-1]))
