"""The densities of priors and data rows alike, and the map that keeps variables in their bounds."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logit

from smokecast.models import Array
from smokecast.models.transitions.specification import Shape

FAMILIES = ("gaussian", "laplace", "student")
ROUNDING = 1e-4  # squared sds, of the Laplace density's corner


class Terms(NamedTuple):
    """Each is a density of one quantity, or of its excess over another. Arrays are (terms,)."""

    first: Array  # among the quantities
    second: Array  # or -1
    mean: Array
    sd: Array
    scale: Array  # among the scales, of which the last is 1
    family: Array
    is_log: Array
    eta: Array
    nu: Array

    @classmethod
    def from_rows(cls, rows: Sequence[tuple[int, int, float, float, int, Shape]]) -> "Terms":
        records = [
            (
                *row,
                FAMILIES.index(shape.density.removeprefix("log_")),
                shape.is_log,
                shape.eta,
                shape.nu,
            )
            for *row, shape in rows
        ]
        kinds = (int, int, float, float, int, int, bool, float, float)
        columns = np.array(records, float).reshape(-1, len(kinds)).T
        return cls._make(column.astype(kind) for column, kind in zip(columns, kinds, strict=True))

    def residuals(self, first: jax.Array, second: jax.Array, scales: jax.Array) -> jax.Array:
        """In sds, given each term's two quantities."""

        def scaled(values: jax.Array) -> jax.Array:
            logs = jnp.log(jnp.where(self.is_log, values + self.eta, 1))
            return jnp.where(self.is_log, logs, values)

        is_difference = self.second >= 0
        centre = scaled(jnp.where(is_difference, second, self.mean)) + is_difference * self.mean
        return (scaled(first) - centre) / (self.sd * scales[self.scale])

    def cost(self, quantities: jax.Array, scales: jax.Array) -> jax.Array:
        """Minus the log density, up to a constant."""
        square = self.residuals(quantities[self.first], quantities[self.second], scales) ** 2
        student = (self.nu + 1) / 2 * jnp.log1p(square / (self.nu - 2))
        by_family = [square / 2, jnp.sqrt(2 * (square + ROUNDING)), student]
        return jnp.sum(
            jnp.choose(self.family, by_family, mode="clip") + jnp.log(scales[self.scale])
        )

    def slopes(self, quantities: jax.Array, scales: jax.Array, blur: float) -> jax.Array:
        """Of the least-squares problem that has the cost's gradient here: (2, terms).

        `blur` is added to each squared residual. With 1 the curvature is that over about an sd,
        which describes a peaked density's spread far better than that at its very top.
        """
        ends = quantities[self.first], quantities[self.second]
        residuals, pull_fn = jax.vjp(partial(self.residuals, scales=scales), *ends)
        square = residuals**2 + blur
        student = jnp.divide(self.nu + 1, self.nu - 2 + square)
        by_family = [jnp.ones_like(square), jnp.sqrt(2 / (square + ROUNDING)), student]
        return jnp.stack(pull_fn(jnp.sqrt(jnp.choose(self.family, by_family, mode="clip"))))


class Bounds(NamedTuple):
    """A *position* is unbounded: a logit between two bounds, or the log of the distance to one."""

    lower: Array
    upper: Array

    def values(self, position: jax.Array) -> jax.Array:
        has_lower, has_upper = (jnp.isfinite(each) for each in self)
        lower, upper = jnp.where(has_lower, self.lower, 0), jnp.where(has_upper, self.upper, 0)
        distance = jnp.exp(jnp.where(has_lower == has_upper, 0, position))
        between = lower + (upper - lower) * jax.nn.sigmoid(position)
        cases = [has_lower & has_upper, has_lower, has_upper]
        return jnp.select(cases, [between, lower + distance, upper - distance], position)

    def position(self, values: Array) -> Array:
        lower, upper = self
        has_lower, has_upper = np.isfinite(self)
        with np.errstate(all="ignore"):
            cases = [lower == upper, has_lower & has_upper, has_lower, has_upper]
            between = logit((values - lower) / (upper - lower))
            return np.select(
                cases, [0, between, np.log(values - lower), np.log(upper - values)], values
            )

    def inside(self, values: Array, margin: float) -> Array:
        """Off the bounds by `margin`, or that share of the room between them."""
        step = margin * np.minimum(self.upper - self.lower, 1)
        return np.where(
            values <= self.lower,
            self.lower + step,
            np.where(values >= self.upper, self.upper - step, values),
        )
