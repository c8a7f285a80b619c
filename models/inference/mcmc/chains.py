"""Runs all the chains of one posterior. Points are flat: (chains, draws, size)."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import block_gibbs, hmc
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.reparameterisation import whitening
from smokecast.models.inference.reparameterisation.transform import Whitening

START_SPREAD = 2.0  # in posterior sds: agreement between chains that start together proves nothing
FIRST_STEP_SIZE = 0.1
WARMUP_ROUNDS = (0.25, 0.5)  # each round's share of warm-up; the whitening is rebuilt after each
DRAWS_PER_BLOCK_UPDATE = 2
BATCHES_PER_SEARCH = 4  # batches of `hmc.BLOCK` draws between searches for slow blocks

ProgressFn = Callable[[float, str], None]  # the share of the current phase that is done; its name


class Chains:
    """The state of a fit's chains: their whitening, positions, step sizes and block updates."""

    _chains: hmc.Chain
    _block_updates: block_gibbs.BlockUpdates | None

    def __init__(
        self,
        posterior: Posterior,
        rng: np.random.Generator,
        progress_fn: ProgressFn,
        threads: int | None = None,
        integrator: hmc.Integrator = "velocity_verlet",
    ) -> None:
        """With `threads`, each chain runs by itself, that many at a time."""
        self._threads, self._integrator = threads, integrator
        self._posterior, self._rng, self._progress_fn = posterior, rng, progress_fn
        self._slow_blocks: list[int] = []

    def warm_up(self, modes: Sequence[laplace.Mode], schedule: hmc.Schedule, draws: int) -> Array:
        """Start one chain near each entry of `modes`, and return the last round's retained points.

        The first quarter of each round is discarded.
        """
        first = whitening.from_mode(self._posterior, modes[0])
        self._start(first, np.array([mode.centre.flat for mode in modes]), START_SPREAD)
        for number, share in enumerate(WARMUP_ROUNDS, start=1):
            points = self.advance(schedule, share * draws, f"warm-up {number}").point
            retained = points[:, points.shape[1] // 4 :]
            if number < len(WARMUP_ROUNDS):
                self.rewhiten(retained)
        return retained

    def rewhiten(self, points: Array) -> None:
        """Rebuild the whitening from the points, and continue each chain from its last point."""
        rebuilt = whitening.from_draws(self._posterior, points.reshape(-1, points.shape[-1]))
        self._start(rebuilt, points[:, -1].astype(float), spread=0)

    def add_slow_blocks(self, points: Array) -> None:
        """Give block Gibbs updates, from now on, also to the blocks that mix slowly in `points`."""
        if not self._posterior.subset_likelihood_fn:
            return
        known, self._slow_blocks = (
            self._slow_blocks,
            block_gibbs.find_slow_blocks(self._posterior, points, self._slow_blocks),
        )
        if self._slow_blocks and (self._slow_blocks != known or not self._block_updates):
            self._block_updates = block_gibbs.BlockUpdates(
                self._posterior,
                self._slow_blocks,
                self._whitening,
                self._chains.position,
                self._rng,
            )

    def advance(self, schedule: hmc.Schedule, draws: float, phase: str) -> hmc.Trace:
        """Take at least `draws` draws in each chain, in whole batches of `hmc.BLOCK`."""
        num_batches, batches = int(np.ceil(draws / hmc.BLOCK)), []
        for number in range(num_batches):
            self._progress_fn(number / num_batches, phase)
            sweep = DRAWS_PER_BLOCK_UPDATE if self._block_updates else hmc.BLOCK
            batches.append(join([self._sweep(schedule, sweep) for _ in range(hmc.BLOCK // sweep)]))
            if (
                self._posterior.subset_likelihood_fn
                and not schedule.is_adapting
                and len(batches) % BATCHES_PER_SEARCH == 0
            ):
                self.add_slow_blocks(join(batches[-BATCHES_PER_SEARCH:]).point)
        return join(batches)

    def _sweep(self, schedule: hmc.Schedule, draws: int) -> hmc.Trace:
        """Update the slow blocks, if there are any, and then take `draws` joint draws."""
        if self._block_updates:
            moved = self._block_updates.advance(self._chains.position)
            self._chains = self._chains._replace(position=moved)
        if self._threads is None:
            self._chains, trace = hmc.advance(
                self._target, schedule, self._chains, draws, self._integrator
            )
            return hmc.Trace(*map(np.asarray, trace))

        def advance_one(number: int) -> tuple[hmc.Chain, hmc.Trace]:
            chain = jax.tree.map(lambda field: field[number : number + 1], self._chains)
            return jax.device_get(
                hmc.advance(self._target, schedule, chain, draws, self._integrator)
            )

        with ThreadPoolExecutor(self._threads) as pool:
            results = list(pool.map(advance_one, range(len(self._chains.position))))
        self._chains, trace = jax.tree.map(lambda *fields: np.concatenate(fields), *results)
        return trace

    def _start(self, current: Whitening, points: Array, spread: float) -> None:
        """Start the chains at `points` under a new whitening, with normal noise of sd `spread`."""
        positions = whitening.to_position(current, points) + self._rng.normal(
            0, spread, points.shape
        )
        self._whitening = current  # kept alive, because the target holds its addresses
        self._target = hmc.WhitenedPosterior.build(current, self._posterior.likelihood)
        self._chains, self._block_updates = hmc.start(self._rng, positions, FIRST_STEP_SIZE), None


def join(traces: Sequence[hmc.Trace]) -> hmc.Trace:
    """Concatenate traces along the axis of draws."""
    return hmc.Trace(*(np.concatenate(fields, axis=1) for fields in zip(*traces, strict=True)))
