"""The densities of the priors and the data, and the transform that enforces the bounds."""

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
ROUNDING = 1e-4  # in squared sds: smooths the cusp of the Laplace density


class Terms(NamedTuple):
    """The terms of the log posterior. Arrays are (terms,).

    Each term is the density of one quantity, or of the difference between two.
    """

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
        """Build the arrays from tuples of (first, second, mean, sd, scale, shape)."""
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
        """Return the standardised residuals, given the values of each term's two quantities."""

        def scaled(values: jax.Array) -> jax.Array:
            logs = jnp.log(jnp.where(self.is_log, values + self.eta, 1))
            return jnp.where(self.is_log, logs, values)

        is_difference = self.second >= 0
        centre = scaled(jnp.where(is_difference, second, self.mean)) + is_difference * self.mean
        return (scaled(first) - centre) / (self.sd * scales[self.scale])

    def neg_log_density(self, quantities: jax.Array, scales: jax.Array) -> jax.Array:
        """Return the negative log density, up to a constant."""
        square = self.residuals(quantities[self.first], quantities[self.second], scales) ** 2
        student = (self.nu + 1) / 2 * jnp.log1p(square / (self.nu - 2))
        by_family = [square / 2, jnp.sqrt(2 * (square + ROUNDING)), student]
        return jnp.sum(
            jnp.choose(self.family, by_family, mode="clip") + jnp.log(scales[self.scale])
        )

    def weighted_jacobian(
        self, quantities: jax.Array, scales: jax.Array, smoothing: float
    ) -> jax.Array:
        """Return the residuals' derivatives in their two quantities, reweighted: (2, terms).

        The weights are those of iteratively reweighted least squares, so the outer products give a
        Gauss-Newton Hessian. `smoothing` is added to each squared residual. With 0, the
        least-squares problem has the true gradient. With 1, the Hessian is averaged over about one
        sd, which describes the spread of a sharply peaked density far better than the Hessian at
        its mode.
        """
        ends = quantities[self.first], quantities[self.second]
        residuals, vjp_fn = jax.vjp(partial(self.residuals, scales=scales), *ends)
        square = residuals**2 + smoothing
        student = jnp.divide(self.nu + 1, self.nu - 2 + square)
        by_family = [jnp.ones_like(square), jnp.sqrt(2 / (square + ROUNDING)), student]
        return jnp.stack(vjp_fn(jnp.sqrt(jnp.choose(self.family, by_family, mode="clip"))))


class Bounds(NamedTuple):
    """The transform between bounded *values* and unconstrained *positions*.

    A position is a logit between two bounds, the log of the distance to a single bound, or else the
    value itself.
    """

    lower: Array
    upper: Array

    def values(self, position: jax.Array) -> jax.Array:
        """Map unconstrained positions to values."""
        has_lower, has_upper = (jnp.isfinite(each) for each in self)
        lower, upper = jnp.where(has_lower, self.lower, 0), jnp.where(has_upper, self.upper, 0)
        distance = jnp.exp(jnp.where(has_lower == has_upper, 0, position))
        between = lower + (upper - lower) * jax.nn.sigmoid(position)
        cases = [has_lower & has_upper, has_lower, has_upper]
        return jnp.select(cases, [between, lower + distance, upper - distance], position)

    def position(self, values: Array) -> Array:
        """Map values to unconstrained positions."""
        lower, upper = self
        has_lower, has_upper = np.isfinite(self)
        with np.errstate(all="ignore"):
            cases = [lower == upper, has_lower & has_upper, has_lower, has_upper]
            between = logit((values - lower) / (upper - lower))
            return np.select(
                cases, [0, between, np.log(values - lower), np.log(upper - values)], values
            )

    def inside(self, values: Array, margin: float) -> Array:
        """Move values that are on or beyond a bound inside it, by `margin` times min(range, 1)."""
        step = margin * np.minimum(self.upper - self.lower, 1)
        return np.where(
            values <= self.lower,
            self.lower + step,
            np.where(values >= self.upper, self.upper - step, values),
        )
