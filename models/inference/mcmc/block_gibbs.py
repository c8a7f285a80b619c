"""Extra moves for the few countries that mix slowly.

A country's one odd survey can be read as true or as an outlier, and the chains cross between the
readings about once in a hundred moves. But given all else a country depends on its own rows only,
so moves of it alone cost very little. They are Gibbs steps, and leave the posterior as it is.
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

MAX_SLOW_BLOCKS, AT_ONCE = 8, 2
MAX_ROWS = 40  # with more, a country costs too much, and lags only because its region does
LAG, SLOW = 5, 0.45  # a block lags if a latent's draws this far apart are so much correlated
FIRST_STEP_SIZE = 0.3
MOVES, TUNING_TURNS = 16, 6
SCHEDULE = hmc.Schedule(5.0, 1, 0.8, 1.0, is_adapting=False, max_steps=30)


class ConditionalPosterior(NamedTuple):
    """The posterior of some latents, given the rest of a flat point. They are `root @ position`."""

    given: Array
    places: Array  # (latents,), as are the prior's next two
    mean: Array
    precision: Array
    root: Array
    likelihood: Density

    def point(self, position: jax.Array) -> jax.Array:
        return jnp.dot(self.root, position)

    def evaluate(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        latent = self.point(position)
        data = self.likelihood.evaluate(jnp.asarray(self.given).at[self.places].set(latent))
        pull = self.precision * (latent - self.mean)
        return data[-1] - pull @ (latent - self.mean) / 2, (data[self.places] - pull) @ self.root


def find_slow_blocks(posterior: Posterior, points: Array, known: list[int]) -> list[int]:
    """`known`, and the slowest other last blocks in (chains, draws, size), up to the limit."""
    latent = posterior.prior.split(points).latent
    change = np.mean((latent[:, LAG:] - latent[:, :-LAG]) ** 2, axis=(0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - change / (2 * latent.var(axis=(0, 1)))
    structure = posterior.structure
    rows = np.bincount(structure.row_block)
    sparse = [block for block in structure.leaves if rows[block] <= MAX_ROWS]
    worst = {block: correlation[structure.span(block)].max() for block in sparse}
    slow = [block for block, value in worst.items() if value > SLOW and block not in known]
    return [*known, *sorted(slow, key=lambda block: -worst[block])[:AT_ONCE]][:MAX_SLOW_BLOCKS]


class BlockUpdates:
    """Moves these blocks together. No other block may depend on them."""

    def __init__(
        self,
        posterior: Posterior,
        chosen: list[int],
        whitening: Whitening,
        positions: Array,  # (chains, size), at which to tune the step
        rng: np.random.Generator,
    ) -> None:
        assert posterior.subset_likelihood_fn is not None
        self._prior, structure = posterior.prior, posterior.structure
        self._likelihood = posterior.subset_likelihood_fn(np.isin(structure.row_block, chosen))
        self._density = jax.device_put(self._likelihood.density)  # which points into it
        self._whitening, starts = whitening, [structure.span(block).start for block in chosen]
        self._parts = [
            part for part in block_triangular.parts(whitening.blocks) if part.own.start in starts
        ]
        self._places = np.r_[*(part.own for part in self._parts)]
        self._root = block_diag(*(part.root for part in self._parts))
        self._inverse = np.linalg.inv(self._root)

        nowhere = np.zeros((1, len(self._places)))
        self._chains = [hmc.start(rng, nowhere, FIRST_STEP_SIZE) for _ in positions]
        for _ in range(TUNING_TURNS):
            positions = self.advance(positions, SCHEDULE._replace(is_adapting=True))

    def advance(self, positions: Array, schedule: hmc.Schedule = SCHEDULE) -> Array:
        """The whole posterior's positions (chains, size), after a turn of moves."""
        positions = np.array(positions)
        before = np.empty_like(positions)
        for position, point in zip(positions, before, strict=True):
            transform.to_point(self._whitening, position, point)
        after = before.copy()
        for number, point in enumerate(after):
            start = (self._inverse @ point[self._places])[None]
            chain = self._chains[number]._replace(position=start)
            self._chains[number], _ = hmc.advance(self.given(point), schedule, chain, MOVES)
            point[self._places] = self._root @ np.asarray(self._chains[number].position)[0]
        return positions + displacement(self._whitening, self._parts, before, after)

    def given(self, point: Array) -> ConditionalPosterior:
        latent, log_precision, _ = self._prior.split(point)
        mean = (latent - self._prior.deviation(latent))[self._places]
        precision = self._prior.precision(log_precision)[self._places]
        return ConditionalPosterior(
            point.copy(), self._places, mean, precision, self._root, self._density
        )
