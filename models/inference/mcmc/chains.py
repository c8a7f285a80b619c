"""Moves all the chains of one posterior. Points are flat: (chains, draws, size)."""

from collections.abc import Callable, Sequence

import numpy as np

from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import block_gibbs, hmc
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.reparameterisation import whitening
from smokecast.models.inference.reparameterisation.transform import Whitening

START_SPREAD = 2.0  # in posterior sds: agreement between chains that start together proves nothing
FIRST_STEP_SIZE = 0.1
WARMUP_ROUNDS = (0.25, 0.5)  # the shares of warm-up after each of which the whitening is rebuilt
SPELL = 2  # draws between the laggards' turns
REVIEW = 4  # blocks between searches for new laggards

ProgressFn = Callable[[float, str], None]  # the share of the current phase that is done; its name


class Chains:
    _chains: hmc.Chain
    _laggards: block_gibbs.BlockUpdates | None

    def __init__(
        self, posterior: Posterior, rng: np.random.Generator, progress_fn: ProgressFn
    ) -> None:
        self._posterior, self._rng, self._progress_fn = posterior, rng, progress_fn
        self._slow: list[int] = []

    def warm_up(self, modes: Sequence[laplace.Mode], schedule: hmc.Schedule, draws: int) -> Array:
        """Start a chain around each mode. Returns the last round's points."""
        first = whitening.from_mode(self._posterior, modes[0])
        self._start(first, np.array([mode.centre.flat for mode in modes]), START_SPREAD)
        for number, share in enumerate(WARMUP_ROUNDS, start=1):
            points = self.advance(schedule, share * draws, f"warm-up {number}").point
            settled = points[:, points.shape[1] // 4 :]
            if number < len(WARMUP_ROUNDS):
                self.rewhiten(settled)
        return settled

    def rewhiten(self, points: Array) -> None:
        """Take a whitening that suits the points, and go on from the last of them."""
        suited = whitening.from_draws(self._posterior, points.reshape(-1, points.shape[-1]))
        self._start(suited, points[:, -1].astype(float), spread=0)

    def review(self, points: Array) -> None:
        """From now on, give extra moves to the blocks that lag in these points too."""
        if not self._posterior.subset_likelihood_fn:
            return
        known, self._slow = (
            self._slow,
            block_gibbs.find_slow_blocks(self._posterior, points, self._slow),
        )
        if self._slow and (self._slow != known or not self._laggards):
            self._laggards = block_gibbs.BlockUpdates(
                self._posterior, self._slow, self._whitening, self._chains.position, self._rng
            )

    def advance(self, schedule: hmc.Schedule, draws: float, phase: str) -> hmc.Trace:
        """Take `draws` draws a chain, in whole blocks."""
        num_blocks, blocks = int(np.ceil(draws / hmc.BLOCK)), []
        spell = SPELL if self._posterior.subset_likelihood_fn else hmc.BLOCK
        for number in range(num_blocks):
            self._progress_fn(number / num_blocks, phase)
            blocks.append(join([self._spell(schedule, spell) for _ in range(hmc.BLOCK // spell)]))
            if (
                self._posterior.subset_likelihood_fn
                and not schedule.is_adapting
                and len(blocks) % REVIEW == 0
            ):
                self.review(join(blocks[-REVIEW:]).point)
        return join(blocks)

    def _spell(self, schedule: hmc.Schedule, draws: int) -> hmc.Trace:
        if self._laggards:
            moved = self._laggards.advance(self._chains.position)
            self._chains = self._chains._replace(position=moved)
        self._chains, trace = hmc.advance(self._target, schedule, self._chains, draws)
        return hmc.Trace(*map(np.asarray, trace))

    def _start(self, current: Whitening, points: Array, spread: float) -> None:
        positions = whitening.to_position(current, points) + self._rng.normal(
            0, spread, points.shape
        )
        self._whitening = current  # which the target points into
        self._target = hmc.WhitenedPosterior.build(current, self._posterior.likelihood)
        self._chains, self._laggards = hmc.start(self._rng, positions, FIRST_STEP_SIZE), None


def join(traces: Sequence[hmc.Trace]) -> hmc.Trace:
    return hmc.Trace(*(np.concatenate(fields, axis=1) for fields in zip(*traces, strict=True)))
