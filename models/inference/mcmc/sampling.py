"""A whole fit: find the mass, warm up while refining the whitening, sample, and judge it."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from smokecast.core.settings import SamplerSettings
from smokecast.core.vocabulary import Stage
from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import hmc
from smokecast.models.inference.mcmc.chains import Chains, ProgressFn, join
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.monte_carlo.convergence import Convergence
from smokecast.models.monte_carlo.diagnostics import Diagnostics, diagnose

RIVAL = 5.0  # a mode within this much log mass of the best one gets chains of its own
STUCK = 1.5  # chains with an R-hat above this are started again, not run further
MARGIN = 1.3  # on the samples that seem to be needed, lest the chains stop on a lucky reading
# Of the average trajectory. A standard normal's orbit takes 2 pi, and ridges need longer.
FIRST_DURATION, RETRY_DURATION = 2.2, 3.0
TUNING = 0.25  # the share of warm-up that tunes the last step size


class SamplerConfig(NamedTuple):
    warmup: int  # draws a chain
    samples: int  # at first
    target_acceptance: float
    search_starts: int = 0
    max_growth: int = 4  # times the first number of samples, within one attempt
    max_leg: int = 4  # and between one judging and the next
    max_warmup_steps: int = hmc.MAX_STEPS  # of a trajectory, while the whitening is still rough

    @classmethod
    def for_stage(cls, stage: Stage, settings: SamplerSettings) -> "SamplerConfig":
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

    def extended(self) -> "SamplerConfig":
        """That model's draws are too dear to throw away, or to take more of than are needed.

        Finer steps from the start cost less than the retry that divergences would bring. Its heads
        cannot act as spare splines, which leaves few modes to search for.
        """
        return self._replace(
            target_acceptance=1 - (1 - self.target_acceptance) * 2 / 3,
            search_starts=self.search_starts // 4,
            max_growth=10,
            max_leg=1,
            max_warmup_steps=30,
        )


class Fit(NamedTuple):
    draws: Parameters  # (chains, samples, ...)
    diagnostics: Diagnostics  # of the reported parameters
    divergences: int
    transitions: int
    attempts: int
    log_masses: list[float]  # of the modes that were found, heaviest first

    @property
    def convergence(self) -> Convergence:
        return Convergence(self.diagnostics, self.divergences, self.transitions)

    def meets(self, criteria: SamplerSettings) -> bool:
        return self.convergence.meets(criteria)


def fit(
    posterior: Posterior,
    report_fn: Callable[[Parameters], Array],
    sampler_config: SamplerConfig,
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
        posterior,
        rng,
        sampler_config.search_starts,
        lambda done: progress_fn(done, "searching for modes"),
    )
    rivals = [mode for mode in modes if mode.log_mass > modes[0].log_mass - RIVAL]
    starts = [rivals[chain % len(rivals)] for chain in range(settings.chains)]
    chains = Chains(posterior, rng, progress_fn)
    schedule = hmc.Schedule(
        FIRST_DURATION, 1, sampler_config.target_acceptance, 1.0, is_adapting=True
    )

    def warm_up() -> Array:
        rough = schedule._replace(max_steps=sampler_config.max_warmup_steps)
        return chains.warm_up(starts, rough, sampler_config.warmup)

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

    points = warm_up()
    for attempt in count(1):
        chains.rewhiten(points)
        chains.review(points)
        chains.advance(schedule, TUNING * sampler_config.warmup, "tuning")
        sampling = schedule._replace(is_adapting=False)
        phase = "sampling" if attempt == 1 else f"sampling again, attempt {attempt}"
        trace = chains.advance(sampling, sampler_config.samples, phase)
        is_last = attempt == settings.attempts
        result = judge(trace, attempt)
        while (shortfall := result.convergence.shortfall(settings)) >= 1:
            taken, most = trace.point.shape[1], sampler_config.max_growth * sampler_config.samples
            needed = taken * shortfall * MARGIN
            needs_restart = needed > most or result.convergence.diverges(settings)
            if taken >= most or (needs_restart and not is_last):
                break
            more = min(min(needed, most) - taken, sampler_config.max_leg * sampler_config.samples)
            trace = join([trace, chains.advance(sampling, more, phase)])
            result = judge(trace, attempt)
        if result.meets(settings) or is_last:
            break

        points, diverges = trace.point, result.convergence.diverges(settings)
        if diverges:
            schedule = schedule._replace(step_share=schedule.step_share / 2)
        if not diverges or attempt > 1:
            thinning = schedule.thinning + 1
            schedule = schedule._replace(duration=RETRY_DURATION, thinning=thinning)
        if result.diagnostics.rhat.max() > STUCK:
            points = warm_up()
    return result
