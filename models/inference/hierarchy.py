"""The prior that both stages share: a tree of normal variables with Gamma precisions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

from smokecast.models import Array


class Parameters(NamedTuple):
    """A point of the posterior. Leading axes, if any, are chains and draws."""

    latent: Array  # (..., latents)
    log_precision: Array  # (..., groups)
    log_sigma: Array  # (...,), the residual sd


class Hierarchy(NamedTuple):
    """Each latent is normal around its `mean` plus its parent.

    Its precision is its `fixed_precision` times its group's.
    A parent or group of -1 means none. The first latents are truncated above at `upper`.
    """

    mean: Array  # (latents,)
    parent: Array  # (latents,)
    fixed_precision: Array  # (latents,)
    group: Array  # (latents,)
    upper: Array  # (bounded,)
    shape: Array  # (groups,), of each precision's Gamma prior
    rate: Array  # (groups,)
    log_sigma: Array  # (2,), the mean and sd of its normal prior

    def log_density(self, point: Parameters) -> jax.Array:
        """Up to a constant, with respect to the logarithms of the precisions and of sigma."""
        deviation = point.latent - self.mean - jnp.append(point.latent, 0)[self.parent]
        log_precision = jnp.append(point.log_precision, 0)
        precision = self.fixed_precision * jnp.exp(log_precision)[self.group]
        centre, sd = self.log_sigma
        return (
            jnp.sum(log_precision[self.group] - precision * deviation**2) / 2
            + jnp.sum(self.shape * point.log_precision - self.rate * jnp.exp(point.log_precision))
            - ((point.log_sigma - centre) / sd) ** 2 / 2
        )

    def draw(self, rng: np.random.Generator, size: int) -> Parameters:
        """Independent draws of the prior: (size, ...)."""
        log_precision = np.log(rng.gamma(self.shape, 1 / self.rate, (size, len(self.shape))))
        sd = np.array([self.precision(each) for each in log_precision]) ** -0.5
        noise, bounded = rng.standard_normal(sd.shape), slice(len(self.upper))
        allowed = ndtr((self.upper - self.mean[bounded]) / sd[:, bounded])
        noise[:, bounded] = ndtri(allowed * rng.random(allowed.shape))
        latent = sparse.linalg.spsolve_triangular(self.differences(), (self.mean + sd * noise).T).T
        return Parameters(latent, log_precision, rng.normal(*self.log_sigma, size))

    def precision(self, log_precision: Array) -> Array:
        """Each latent's precision around its parent: (groups,) -> (latents,)."""
        return self.fixed_precision * np.exp(np.append(log_precision, 0))[self.group]

    def differences(self) -> sparse.csr_array:
        """The matrix that takes each latent's parent from it: (latents, latents)."""
        size = len(self.mean)
        (child,) = np.nonzero(self.parent >= 0)
        parents = sparse.coo_array((np.ones(len(child)), (child, self.parent[child])), (size, size))
        return sparse.csr_array(sparse.eye_array(size) - parents)

    def sum_by_group(self, values: Array) -> Array:
        """(latents,) -> (groups,)"""
        return np.bincount(self.group + 1, values, minlength=len(self.shape) + 1)[1:]


class HierarchyBuilder:
    """Declares the variables of a `Hierarchy` in order, and hands back their positions."""

    def __init__(self) -> None:
        self._latents: list[tuple[Array, ...]] = []
        self._gammas: list[tuple[float, float]] = []
        self.size = 0

    def precisions(self, gamma: tuple[float, float], count: int = 1) -> Array:
        self._gammas += [gamma] * count
        return np.arange(len(self._gammas) - count, len(self._gammas))

    def normals(
        self,
        shape: tuple[int, ...],
        *,
        mean: Array | float = 0.0,
        sd: Array | float = 1.0,
        parent: Array | int = -1,
        group: Array | int = -1,
    ) -> Array:
        fields = (mean, parent, 1 / np.square(sd), group)
        self._latents.append(tuple(np.broadcast_to(field, shape).ravel() for field in fields))
        start, self.size = self.size, self.size + int(np.prod(shape))
        return np.arange(start, self.size).reshape(shape)

    def build(self, upper: Array, residual_sd: tuple[float, float]) -> Hierarchy:
        mean, parent, precision, group = map(np.concatenate, zip(*self._latents, strict=True))
        shape, rate = np.array(self._gammas, dtype=float).T
        log_sigma = np.array([np.log(residual_sd[0]), residual_sd[1]])
        return Hierarchy(mean, parent, precision, group, upper, shape, rate, log_sigma)
