"""A whole fit: find the mass, warm up while refining the whitening, sample, and judge it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from smokecast.models import Array
from smokecast.models.diagnostics import Diagnostics, diagnose
from smokecast.models.inference import hmc, laplace, whitening
from smokecast.models.inference.hierarchy import Parameters
from smokecast.models.inference.posterior import Posterior
from smokecast.settings import SamplerSettings

START_SPREAD = 2.0  # in posterior sds: agreement between chains that start together proves nothing
RIVAL = 5.0  # a mode within this much log mass of the best one gets chains of its own
STUCK = 1.5  # chains with an R-hat above this are started again, not run further
FIRST_STEP_SIZE = 0.1
# Of the average trajectory. A standard normal's orbit takes 2 pi, and ridges need longer.
FIRST_DURATION, RETRY_DURATION = 2.0, 3.0
# The shares of warm-up after each of which the whitening is rebuilt, and the share that then
# tunes the step size.
WARMUP_ROUNDS, TUNING = (0.25, 0.5), 0.25

Tree = TypeVar("Tree")
ProgressFn = Callable[[float, str], None]  # the share of the current phase that is done; its name


class Effort(NamedTuple):
    warmup: int  # draws a chain
    samples: int
    target_acceptance: float
    search_starts: int = 0


class Fit(NamedTuple):
    draws: Parameters  # (chains, samples, ...)
    diagnostics: Diagnostics  # of the reported parameters
    divergences: int
    transitions: int
    attempts: int
    log_masses: list[float]  # of the modes that were found, heaviest first

    def meets(self, standard: SamplerSettings) -> bool:
        rhat, bulk, tail = self.diagnostics
        return bool(
            rhat.max() < standard.max_rhat
            and min(bulk.min(), tail.min()) > standard.min_ess
            and not self.diverges(standard)
        )

    def diverges(self, standard: SamplerSettings) -> bool:
        return self.divergences > standard.max_divergent_share * self.transitions


def fit(
    posterior: Posterior,
    report_fn: Callable[[Parameters], Array],
    effort: Effort,
    settings: SamplerSettings,
    rng: np.random.Generator,
    progress_fn: ProgressFn = lambda done, phase: None,
) -> Fit:
    """Sample until the parameters that `report_fn` picks meet the settings' standard.

    A retry takes the failed attempt as its warm-up, then makes more and longer moves between draws,
    and finer ones if too many diverged. The last attempt is returned even if an earlier one looked
    better: the longer run is the likelier to have seen what the shorter missed.
    """
    modes = laplace.find_modes(
        posterior, rng, effort.search_starts, lambda done: progress_fn(done, "searching for modes")
    )
    rivals = [mode for mode in modes if mode.log_mass > modes[0].log_mass - RIVAL]
    starts = [rivals[chain % len(rivals)] for chain in range(settings.chains)]
    chains = _Chains(posterior, rng, progress_fn)
    schedule = hmc.Schedule(FIRST_DURATION, 1, effort.target_acceptance, is_adapting=True)

    draws = chains.warm_up(starts, schedule, effort.warmup)
    attempt = 1
    while True:
        current, positions = chains.rewhiten(draws)
        tuned, _ = chains.advance(current, positions, schedule, TUNING * effort.warmup, "tuning")
        sampling = schedule._replace(is_adapting=False)
        phase = "sampling" if attempt == 1 else f"sampling again, attempt {attempt}"
        _, trace = chains.advance(current, tuned, sampling, effort.samples, phase)
        draws = trace.point
        result = Fit(
            draws=draws,
            diagnostics=diagnose(report_fn(draws)),
            divergences=int(trace.divergences.sum()),
            transitions=trace.divergences.size * schedule.thinning,
            attempts=attempt,
            log_masses=[mode.log_mass for mode in modes],
        )
        if result.meets(settings) or attempt == settings.attempts:
            return result

        attempt += 1
        schedule = schedule._replace(duration=RETRY_DURATION, thinning=attempt)
        if result.diverges(settings):
            schedule = schedule._replace(target_acceptance=(1 + schedule.target_acceptance) / 2)
        if result.diagnostics.rhat.max() > STUCK:
            draws = chains.warm_up(starts, schedule, effort.warmup)


class _Chains:
    """Moves all the chains of one posterior."""

    def __init__(
        self, posterior: Posterior, rng: np.random.Generator, progress_fn: ProgressFn
    ) -> None:
        self._posterior, self._rng, self._progress_fn = posterior, rng, progress_fn

    def warm_up(
        self, modes: Sequence[laplace.Mode], schedule: hmc.Schedule, warmup: int
    ) -> Parameters:
        """Start a chain around each mode. Returns the last round's draws."""
        current = whitening.from_mode(self._posterior, modes[0])
        centres = _stack([mode.centre for mode in modes])
        positions = whitening.to_position(current, self._posterior.prior, centres)
        chains = self._start(positions + self._rng.normal(0, START_SPREAD, positions.shape))
        for number, share in enumerate(WARMUP_ROUNDS, start=1):
            _, trace = self.advance(current, chains, schedule, share * warmup, f"warm-up {number}")
            settled = Parameters(*(field[:, field.shape[1] // 4 :] for field in trace.point))
            if number < len(WARMUP_ROUNDS):
                current, chains = self.rewhiten(settled)
        return settled

    def rewhiten(self, draws: Parameters) -> tuple[whitening.Whitening, list[hmc.Chain]]:
        """A whitening that suits the draws, and chains that go on from the last of them."""
        current = whitening.from_draws(self._posterior, draws)
        last = Parameters(*(field[:, -1] for field in draws))
        return current, self._start(whitening.to_position(current, self._posterior.prior, last))

    def advance(
        self,
        current: whitening.Whitening,
        chains: Sequence[hmc.Chain],
        schedule: hmc.Schedule,
        draws: float,
        phase: str,
    ) -> tuple[list[hmc.Chain], hmc.Trace]:
        """Take `draws` draws a chain, in whole blocks. The trace's axes start (chains, draws)."""
        posterior = self._posterior
        target = jax.device_put(hmc.Target(current, posterior.prior, posterior.likelihood))
        num_blocks = int(np.ceil(draws / hmc.BLOCK))
        moved: list[hmc.Chain] = []
        traces = []
        for chain in chains:
            blocks = []
            for number in range(num_blocks):
                self._progress_fn((len(moved) + number / num_blocks) / len(chains), phase)
                chain, block = jax.device_get(hmc.advance(target, schedule, chain))
                blocks.append(block)
            moved.append(chain)
            traces.append(jax.tree.map(lambda *fields: np.concatenate(fields), *blocks))
        return moved, _stack(traces)

    def _start(self, positions: Array) -> list[hmc.Chain]:
        return [hmc.start(self._rng, position, FIRST_STEP_SIZE) for position in positions]


def _stack(trees: Sequence[Tree]) -> Tree:
    return jax.tree.map(lambda *fields: np.stack(fields), *trees)
