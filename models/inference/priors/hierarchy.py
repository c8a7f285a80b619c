"""The prior that all models share: a tree of normal variables, with groups of precisions.

    x_j ~ Normal(mean_j + x_parent(j), 1 / (fixed_precision_j * tau_group(j)))
    tau_g^power_g ~ Gamma(shape_g, rate_g)
    log sigma ~ Normal

The x_j are the *latents*. Densities are with respect to the latents, log tau and log sigma.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from smokecast.core.settings import TailProbability
from smokecast.models import Array
from smokecast.models.numerics.compiled import Indices, Vector, compiled


class Parameters(NamedTuple):
    """A point in the parameter space. Leading axes, if any, are chains and draws."""

    latent: Array  # (..., latents)
    log_precision: Array  # (..., groups)
    log_sigma: Array  # (...,), the residual sd

    @property
    def flat(self) -> Array:
        """Concatenate the three fields, which gives the sampler's *flat* form of a point."""
        return np.concatenate([*self[:2], np.expand_dims(self.log_sigma, -1)], axis=-1)


class Hierarchy(NamedTuple):
    """A prior in which each latent is normal around its `mean` plus its parent.

    A latent's precision is its `fixed_precision` times its group's. A parent or group of -1 means
    none. The first latents are truncated above at `upper`.

    A power of each group's precision has a Gamma prior: 1 for the precision itself, or -1/2 for the
    sd. A group with no members is simply a positive parameter for the likelihood to use.
    """

    mean: Vector  # (latents,)
    parent: Indices  # (latents,)
    fixed_precision: Vector  # (latents,)
    group: Indices  # (latents,)
    upper: Vector  # (bounded,)
    shape: Vector  # (groups,), of each Gamma prior
    rate: Vector  # (groups,)
    power: Vector  # (groups,)
    log_sigma: Vector  # (2,), the mean and sd of its normal prior

    def split(self, flat: Array) -> Parameters:
        """Split flat points into latents, log precisions and log sigma."""
        return Parameters(
            flat[..., : len(self.mean)], flat[..., len(self.mean) : -1], flat[..., -1]
        )

    def evaluate(self, point: Parameters) -> tuple[float, Parameters]:
        """Return the log density, up to a constant, and its gradient."""
        flat = point.flat
        gradient = np.zeros(len(flat))
        return add_gradient(self, flat, gradient), self.split(gradient)

    def draw(self, rng: np.random.Generator, size: int) -> Parameters:
        """Return independent draws from the prior: (size, ...)."""
        gammas = rng.gamma(self.shape, 1 / self.rate, (size, len(self.shape)))
        log_precision = np.log(gammas) / self.power
        sd = np.array([self.precision(each) for each in log_precision]) ** -0.5
        noise, bounded = rng.standard_normal(sd.shape), slice(len(self.upper))
        allowed = ndtr((self.upper - self.mean[bounded]) / sd[:, bounded])
        noise[:, bounded] = ndtri(allowed * rng.random(allowed.shape))
        latent = np.array([self.accumulate(each) for each in sd * noise])
        log_sigma = self.log_sigma[0] + self.log_sigma[1] * rng.standard_normal(size)
        return Parameters(latent, log_precision, log_sigma)

    def precision(self, log_precision: Array) -> Array:
        """Return each latent's precision given its parent: (groups,) -> (latents,)."""
        return self.fixed_precision * np.exp(np.append(log_precision, 0))[self.group]

    def deviation(self, latent: Array) -> Array:
        """Return each latent's deviation from its prior mean given its parent."""
        return latent - self.mean - np.append(latent, 0)[self.parent]

    def accumulate(self, deviation: Array) -> Array:
        """Return the latents that have these deviations. Each pass adds one more ancestor."""
        latent, ancestor = np.append(self.mean + deviation, 0), self.parent
        total = latent[:-1].copy()
        while np.any(ancestor >= 0):
            total += latent[ancestor]
            ancestor = np.append(self.parent, -1)[ancestor]
        return total

    def slack(self, latent: Array) -> Array:
        """Return the distance of each bounded latent below its upper bound."""
        return self.upper - latent[: len(self.upper)]

    def sum_by_group(self, values: Array) -> Array:
        """Sum values over each group's members: (latents,) -> (groups,)."""
        return np.bincount(self.group + 1, values, minlength=len(self.shape) + 1)[1:]


@compiled
def add_gradient(prior: Hierarchy, point: Vector, gradient: Vector) -> float:
    """Add the log prior's gradient to `gradient`, and return its value up to a constant."""
    first, groups = len(prior.mean), len(prior.shape)
    median, sd = prior.log_sigma[0], prior.log_sigma[1]
    value = -(((point[-1] - median) / sd) ** 2) / 2
    gradient[first + groups] -= (point[-1] - median) / sd**2

    precision = np.ones(groups + 1)  # the last is for group -1
    for group in range(groups):
        precision[group] = np.exp(point[first + group])
        power = prior.power[group]
        penalty = prior.rate[group] * np.exp(power * point[first + group])
        value += prior.shape[group] * power * point[first + group] - penalty
        gradient[first + group] += power * (prior.shape[group] - penalty)
    for index in range(first):
        parent, group = prior.parent[index], prior.group[index]
        deviation = point[index] - prior.mean[index] - (point[parent] if parent >= 0 else 0.0)
        weighted_deviation = prior.fixed_precision[index] * precision[group] * deviation
        value -= weighted_deviation * deviation / 2
        gradient[index] -= weighted_deviation
        if parent >= 0:
            gradient[parent] += weighted_deviation
        if group >= 0:
            value += point[first + group] / 2
            gradient[first + group] += (1 - weighted_deviation * deviation) / 2
    return value


class HierarchyBuilder:
    """Declares the variables of a `Hierarchy` in order, and returns their indices."""

    def __init__(self) -> None:
        self._latents: list[tuple[Array, ...]] = []
        self._gammas: list[tuple[float, float, float]] = []
        self.size = 0

    def precisions(self, gamma: tuple[float, float], count: int = 1, power: float = 1) -> Array:
        """Declare groups whose precision to the `power` has a Gamma(shape, rate) prior."""
        self._gammas += [(*gamma, power)] * count
        return np.arange(len(self._gammas) - count, len(self._gammas))

    def sds(self, tail: TailProbability, count: int = 1) -> Array:
        """Declare groups whose sd has the exponential (PC) prior with this tail probability."""
        rate = -np.log(tail.probability) / tail.exceeds
        return self.precisions((1, rate), count, power=-0.5)

    def normals(
        self,
        shape: tuple[int, ...],
        *,
        mean: Array | float = 0.0,
        sd: Array | float = 1.0,
        parent: Array | int = -1,
        group: Array | int = -1,
    ) -> Array:
        """Declare an array of latents, and return their indices in that shape."""
        fields = (mean, parent, 1 / np.square(sd), group)
        self._latents.append(tuple(np.broadcast_to(field, shape).ravel() for field in fields))
        start, self.size = self.size, self.size + int(np.prod(shape))
        return np.arange(start, self.size).reshape(shape)

    def build(self, upper: Array, residual_sd: tuple[float, float]) -> Hierarchy:
        """Return the prior. `residual_sd` holds sigma's median and the sd of its logarithm."""
        mean, parent, precision, group = map(np.concatenate, zip(*self._latents, strict=True))
        shape, rate, power = np.array(self._gammas, dtype=float).T.copy()
        log_sigma = np.array([np.log(residual_sd[0]), residual_sd[1]])
        return Hierarchy(mean, parent, precision, group, upper, shape, rate, power, log_sigma)
