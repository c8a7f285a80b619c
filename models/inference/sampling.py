"""A whole fit: find the mass, warm up while refining the whitening, sample, and judge it."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from smokecast.models import Array
from smokecast.models.diagnostics import Diagnostics, diagnose
from smokecast.models.inference import hmc, laplace, whitening
from smokecast.models.inference.hierarchy import Parameters
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.transform import Whitening
from smokecast.settings import SamplerSettings
from smokecast.vocabulary import Stage

START_SPREAD = 2.0  # in posterior sds: agreement between chains that start together proves nothing
RIVAL = 5.0  # a mode within this much log mass of the best one gets chains of its own
STUCK = 1.5  # chains with an R-hat above this are started again, not run further
MAX_GROWTH = 4  # times the first number of samples, within one attempt
MARGIN = 1.3  # on the samples that seem to be needed, lest the chains stop on a lucky reading
FIRST_STEP_SIZE = 0.1
# Of the average trajectory. A standard normal's orbit takes 2 pi, and ridges need longer.
FIRST_DURATION, RETRY_DURATION = 2.2, 3.0
# The shares of warm-up after each of which the whitening is rebuilt, and the share that then
# tunes the step size.
WARMUP_ROUNDS, TUNING = (0.25, 0.5), 0.25

ProgressFn = Callable[[float, str], None]  # the share of the current phase that is done; its name


class Effort(NamedTuple):
    warmup: int  # draws a chain
    samples: int  # at first
    target_acceptance: float
    search_starts: int = 0
    duration: float = FIRST_DURATION
    retry_duration: float = RETRY_DURATION
    max_warmup_steps: int = hmc.MAX_STEPS  # of a trajectory, while the whitening is still rough

    @classmethod
    def of(cls, stage: Stage, settings: SamplerSettings) -> "Effort":
        if stage == "country":
            return cls(
                settings.country_warmup, settings.country_samples, settings.country_acceptance
            )
        return cls(
            settings.global_warmup,
            settings.global_samples,
            settings.global_acceptance,
            settings.search_starts,
        )

    def extended(self) -> "Effort":
        """That model's slowest parameter, rho, gains more from many moves than long ones.

        Its fits are too long to start again, so their steps are finer from the first. Its heads
        cannot act as spare splines, which leaves few modes to search for.
        """
        return self._replace(
            samples=2 * self.samples,
            target_acceptance=1 - (1 - self.target_acceptance) * 2 / 3,
            search_starts=self.search_starts // 4,
            duration=1.8,
            retry_duration=1.8,
            max_warmup_steps=40,
        )


class Fit(NamedTuple):
    draws: Parameters  # (chains, samples, ...)
    diagnostics: Diagnostics  # of the reported parameters
    divergences: int
    transitions: int
    attempts: int
    log_masses: list[float]  # of the modes that were found, heaviest first

    def meets(self, standard: SamplerSettings) -> bool:
        return self.shortfall(standard) < 1 and not self.diverges(standard)

    def shortfall(self, standard: SamplerSettings) -> float:
        """About how many times as many draws the standard needs."""
        rhat, bulk, tail = self.diagnostics
        by_ess = standard.min_ess / max(min(bulk.min(), tail.min()), 1e-9)
        return float(max(by_ess, (rhat.max() ** 2 - 1) / (standard.max_rhat**2 - 1)))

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

    Chains that are nearly there just go on. Otherwise a new attempt takes their draws as its
    warm-up, and makes more and longer moves between draws, and finer ones if too many diverged. The
    last attempt is returned even if an earlier one looked better: the longer run is the likelier to
    have seen what the shorter missed.
    """
    modes = laplace.find_modes(
        posterior, rng, effort.search_starts, lambda done: progress_fn(done, "searching for modes")
    )
    rivals = [mode for mode in modes if mode.log_mass > modes[0].log_mass - RIVAL]
    starts = [rivals[chain % len(rivals)] for chain in range(settings.chains)]
    chains = _Chains(posterior, rng, progress_fn)
    schedule = hmc.Schedule(effort.duration, 1, effort.target_acceptance, 1.0, is_adapting=True)

    def judge(trace: hmc.Trace, attempt: int) -> Fit:
        draws = posterior.prior.split(trace.point)
        return Fit(
            draws=draws,
            diagnostics=diagnose(report_fn(draws)),
            divergences=int(trace.divergences.sum()),
            transitions=trace.divergences.size * schedule.thinning,
            attempts=attempt,
            log_masses=[mode.log_mass for mode in modes],
        )

    points = chains.warm_up(starts, schedule, effort)
    for attempt in count(1):
        chains.rewhiten(points)
        chains.advance(schedule, TUNING * effort.warmup, "tuning")
        sampling = schedule._replace(is_adapting=False)
        phase = "sampling" if attempt == 1 else f"sampling again, attempt {attempt}"
        trace = chains.advance(sampling, effort.samples, phase)
        is_last = attempt == settings.attempts
        while (shortfall := (result := judge(trace, attempt)).shortfall(settings)) >= 1:
            taken, most = trace.point.shape[1], MAX_GROWTH * effort.samples
            needed = taken * shortfall * MARGIN
            if taken >= most or (not is_last and (needed > most or result.diverges(settings))):
                break
            trace = _join([trace, chains.advance(sampling, min(needed, most) - taken, phase)])
        if result.meets(settings) or is_last:
            break

        points = trace.point
        if result.diverges(settings):
            schedule = schedule._replace(step_share=schedule.step_share / 2)
        if not result.diverges(settings) or attempt > 1:
            thinning = schedule.thinning + 1
            schedule = schedule._replace(duration=effort.retry_duration, thinning=thinning)
        if result.diagnostics.rhat.max() > STUCK:
            points = chains.warm_up(starts, schedule, effort)
    return result


class _Chains:
    """Moves all the chains of one posterior. Points are flat: (chains, draws, size)."""

    _chains: hmc.Chain

    def __init__(
        self, posterior: Posterior, rng: np.random.Generator, progress_fn: ProgressFn
    ) -> None:
        self._posterior, self._rng, self._progress_fn = posterior, rng, progress_fn

    def warm_up(
        self, modes: Sequence[laplace.Mode], schedule: hmc.Schedule, effort: Effort
    ) -> Array:
        """Start a chain around each mode. Returns the last round's points."""
        first = whitening.from_mode(self._posterior, modes[0])
        self._start(first, np.array([mode.centre.flat for mode in modes]), START_SPREAD)
        schedule = schedule._replace(max_steps=effort.max_warmup_steps)
        for number, share in enumerate(WARMUP_ROUNDS, start=1):
            points = self.advance(schedule, share * effort.warmup, f"warm-up {number}").point
            settled = points[:, points.shape[1] // 4 :]
            if number < len(WARMUP_ROUNDS):
                self.rewhiten(settled)
        return settled

    def rewhiten(self, points: Array) -> None:
        """Take a whitening that suits the points, and go on from the last of them."""
        suited = whitening.from_draws(self._posterior, points.reshape(-1, points.shape[-1]))
        self._start(suited, points[:, -1].astype(float), spread=0)

    def advance(self, schedule: hmc.Schedule, draws: float, phase: str) -> hmc.Trace:
        """Take `draws` draws a chain, in whole blocks."""
        num_blocks, blocks = int(np.ceil(draws / hmc.BLOCK)), []
        for number in range(num_blocks):
            self._progress_fn(number / num_blocks, phase)
            self._chains, block = hmc.advance(self._target, schedule, self._chains)
            blocks.append(hmc.Trace(*map(np.asarray, block)))
        return _join(blocks)

    def _start(self, current: Whitening, points: Array, spread: float) -> None:
        positions = whitening.to_position(current, points) + self._rng.normal(
            0, spread, points.shape
        )
        self._whitening = current  # which the target points into
        self._target = hmc.Target.of(current, self._posterior.likelihood)
        self._chains = hmc.start(self._rng, positions, FIRST_STEP_SIZE)


def _join(traces: Sequence[hmc.Trace]) -> hmc.Trace:
    return hmc.Trace(*(np.concatenate(fields, axis=1) for fields in zip(*traces, strict=True)))
