"""Runs all the chains of one posterior. Points are flat: (chains, draws, size)."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np

from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import block_gibbs, hmc
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.reparameterisation import rescaling, whitening
from smokecast.models.inference.reparameterisation.transform import Whitening

START_SPREAD = 2.0  # in posterior sds: agreement between chains that start together proves nothing
FIRST_STEP_SIZE = 0.1
WARMUP_ROUNDS = (0.25, 0.5)  # each round's share of warm-up; the whitening is rebuilt after each
WHITENING_DRAWS = 300  # in all chains together, to within a factor of 2
DRAWS_PER_BLOCK_UPDATE = 2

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
        centres = np.array([mode.centre.flat for mode in modes])
        noise = self._rng.normal(0, START_SPREAD, centres.shape)
        self._start(first, whitening.to_position(first, centres) + noise, FIRST_STEP_SIZE)
        for number, share in enumerate(WARMUP_ROUNDS, start=1):
            points = self.advance(schedule, share * draws, f"warm-up {number}").point
            retained = points[:, points.shape[1] // 4 :]
            if number < len(WARMUP_ROUNDS):
                self.rewhiten(retained, self.step_size)
        return retained

    @property
    def step_size(self) -> float:
        """Return the median of the chains' tuned step sizes."""
        return float(np.median(np.exp(self._chains.adaptation.log_step_size_avg)))

    def rewhiten(self, points: Array, step_size: float) -> None:
        """Rebuild the whitening from the points, and continue each chain from its last point."""
        pooled = whitening_draws(points).reshape(-1, points.shape[-1]).astype(float)
        centred = whitening.from_draws(self._posterior, pooled)
        positions = whitening.to_position(centred, pooled)
        target = hmc.WhitenedPosterior.build(centred, self._posterior.likelihood)
        rescaled = rescaling.fit(centred, positions, np.asarray(hmc.gradients(target, positions)))
        last = whitening.to_position(rescaled, points[:, -1])
        self._start(rescaled, last, max(step_size, FIRST_STEP_SIZE))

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

    def _start(self, current: Whitening, positions: Array, step_size: float) -> None:
        """Start the chains at `positions` under a new whitening."""
        self._whitening = current  # kept alive, because the target holds its addresses
        self._target = hmc.WhitenedPosterior.build(current, self._posterior.likelihood)
        self._chains, self._block_updates = hmc.start(self._rng, positions, step_size), None


def whitening_draws(points: Array) -> Array:
    """Thin the chains to about `WHITENING_DRAWS` in all, keeping the last point of each."""
    return points[:, :: -max(1, points[..., 0].size // WHITENING_DRAWS)][:, ::-1].copy()


def join(traces: Sequence[hmc.Trace]) -> hmc.Trace:
    """Concatenate traces along the axis of draws."""
    return hmc.Trace(*(np.concatenate(fields, axis=1) for fields in zip(*traces, strict=True)))
