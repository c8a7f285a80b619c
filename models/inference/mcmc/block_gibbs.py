"""Block HMC-within-Gibbs updates for the few countries that mix slowly.

Under a heavy-tailed likelihood, a country's one discordant survey can be either accurate or an
outlier, and the chains seldom cross between the two explanations. But given all other parameters,
the latents x_B of a leaf block (a country) depend only on its own rows:

    log p(x_B | rest) = log likelihood of B's rows - sum_(j in B) p_j (x_j - m_j)^2 / 2 + constant,

where m_j and p_j are the prior mean and precision given the parent. So HMC transitions on this
full conditional are cheap. They act on y, where x_B = R y and R is the block's root in the
whitening. Each leaves the posterior invariant, and so does their alternation with the joint
transitions (Tierney, 1994, Annals of Statistics 22).

The choice of blocks is this project's own. A block is slow if, for any of its latents, the
autocorrelation 1 - mean((x_(t + LAG) - x_t)^2) / (2 var x) exceeds `MAX_AUTOCORRELATION`. Blocks
are added when a fit is extended, but they are never removed and their number is bounded, so the
kernel changes only a few times.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import block_diag

from smokecast.models import Array
from smokecast.models.inference.mcmc import hmc
from smokecast.models.inference.posterior import Density, Posterior
from smokecast.models.inference.reparameterisation import transform
from smokecast.models.inference.reparameterisation.transform import Whitening
from smokecast.models.inference.reparameterisation.whitening import displacement
from smokecast.models.numerics import block_triangular

MAX_SLOW_BLOCKS, MAX_NEW_BLOCKS = 8, 2
MAX_ROWS = 80  # a country with more is too costly, and is slow only because its region is
LAG, MAX_AUTOCORRELATION = 5, 0.45
FIRST_STEP_SIZE = 0.3
TRANSITIONS, TUNING_UPDATES = 16, 6
SCHEDULE = hmc.Schedule(5.0, 1, 0.8, 1.0, is_adapting=False, max_steps=30)


class ConditionalPosterior(NamedTuple):
    """The full conditional of some latents, given the rest of a flat point."""

    given: Array
    places: Array  # (latents,), as are the prior's mean and precision
    mean: Array
    precision: Array
    root: Array
    likelihood: Density

    def point(self, position: jax.Array) -> jax.Array:
        """Return the latents at a whitened position."""
        return jnp.dot(self.root, position)

    def evaluate(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Return the conditional log density, up to a constant, and its gradient."""
        latent = self.point(position)
        data = self.likelihood.evaluate(jnp.asarray(self.given).at[self.places].set(latent))
        weighted_deviation = self.precision * (latent - self.mean)
        return data[-1] - weighted_deviation @ (latent - self.mean) / 2, (
            data[self.places] - weighted_deviation
        ) @ self.root


def find_slow_blocks(posterior: Posterior, points: Array, known: list[int]) -> list[int]:
    """Return `known` and the slowest other leaf blocks, judged on points (chains, draws, size)."""
    latent = posterior.prior.split(points).latent
    mean_squared_jump = np.mean((latent[:, LAG:] - latent[:, :-LAG]) ** 2, axis=(0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        autocorrelation = 1 - mean_squared_jump / (2 * latent.var(axis=(0, 1)))
    structure = posterior.structure
    rows = np.bincount(structure.row_block)
    sparse = [block for block in structure.leaves if rows[block] <= MAX_ROWS]
    worst = {block: autocorrelation[structure.span(block)].max() for block in sparse}
    slow = [
        block
        for block, value in worst.items()
        if value > MAX_AUTOCORRELATION and block not in known
    ]
    return [*known, *sorted(slow, key=lambda block: -worst[block])[:MAX_NEW_BLOCKS]][
        :MAX_SLOW_BLOCKS
    ]


class BlockUpdates:
    """Updates the chosen blocks jointly, given all else. No other block may depend on them."""

    def __init__(
        self,
        posterior: Posterior,
        chosen: list[int],
        whitening: Whitening,
        positions: Array,  # (chains, size), at which to tune the step
        rng: np.random.Generator,
    ) -> None:
        """Set up the full conditional of the `chosen` blocks, and tune each chain's step size."""
        assert posterior.subset_likelihood_fn is not None
        self._prior, structure = posterior.prior, posterior.structure
        self._likelihood = posterior.subset_likelihood_fn(np.isin(structure.row_block, chosen))
        self._density = jax.device_put(self._likelihood.density)  # holds addresses in `_likelihood`
        self._whitening, starts = whitening, [structure.span(block).start for block in chosen]
        self._parts = [
            part for part in block_triangular.parts(whitening.blocks) if part.own.start in starts
        ]
        self._places = np.r_[*(part.own for part in self._parts)]
        self._root = block_diag(*(part.root for part in self._parts))
        self._inverse = np.linalg.inv(self._root)

        origin = np.zeros((1, len(self._places)))
        self._chains = [hmc.start(rng, origin, FIRST_STEP_SIZE) for _ in positions]
        for _ in range(TUNING_UPDATES):
            positions = self.advance(positions, SCHEDULE._replace(is_adapting=True))

    def advance(self, positions: Array, schedule: hmc.Schedule = SCHEDULE) -> Array:
        """Update the blocks once in each chain, and return the joint positions (chains, size)."""
        positions = np.array(positions)
        before = np.empty_like(positions)
        for position, point in zip(positions, before, strict=True):
            transform.to_point(self._whitening, position, point)
        after = before.copy()
        for number, point in enumerate(after):
            start = (self._inverse @ point[self._places])[None]
            chain = self._chains[number]._replace(position=start)
            self._chains[number], _ = hmc.advance(self.given(point), schedule, chain, TRANSITIONS)
            point[self._places] = self._root @ np.asarray(self._chains[number].position)[0]
        return positions + displacement(self._whitening, self._parts, before, after)

    def given(self, point: Array) -> ConditionalPosterior:
        """Return the blocks' full conditional at a flat point."""
        latent, log_precision, _ = self._prior.split(point)
        mean = (latent - self._prior.deviation(latent))[self._places]
        precision = self._prior.precision(log_precision)[self._places]
        return ConditionalPosterior(
            point.copy(), self._places, mean, precision, self._root, self._density
        )
