"""Runs a whole fit: the mode search, warm-up, sampling, and retries until it has converged."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from smokecast.core.settings import SamplerSettings
from smokecast.core.vocabulary import Stage
from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import hmc
from smokecast.models.inference.mcmc.chains import Chains, ProgressFn, join, whitening_draws
from smokecast.models.inference.mcmc.warm_start import WarmStart
from smokecast.models.inference.posterior import Posterior
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.monte_carlo.convergence import Convergence
from smokecast.models.monte_carlo.diagnostics import Diagnostics, diagnose

SECONDARY_MODE_MARGIN = 5.0  # a mode this close to the best in log mass gets chains of its own
RESTART_RHAT = 1.5  # chains with an R-hat above this are started again, not run further
SAFETY_FACTOR = 1.3  # on the draws that seem needed, lest the chains stop on a lucky estimate
# Mean integration times. A standard normal's orbit takes 2 pi, and ridges need longer.
FIRST_DURATION, RETRY_DURATION, GLOBAL_DURATION = 2.2, 3.0, 4.5
TUNING_SHARE = 0.25  # the share of warm-up that tunes the last step size


class SamplerConfig(NamedTuple):
    """The sampler's settings for one fit."""

    warmup: int  # draws per chain
    samples: int  # draws per chain, before any extension
    target_acceptance: float
    search_starts: int = 0
    max_growth: int = 4  # the most draws in one attempt, as a multiple of `samples`
    max_extension: int = 4  # the most draws between two assessments, as a multiple of `samples`
    max_warmup_steps: int = hmc.MAX_STEPS  # per trajectory, while the whitening is still rough
    threads: int | None = None  # for the chains, which otherwise run in turn in one compiled call
    integrator: hmc.Integrator = "velocity_verlet"
    duration: float = FIRST_DURATION
    step_share: float = 1.0  # of the tuned step size, for sampling

    @classmethod
    def for_stage(cls, stage: Stage, settings: SamplerSettings) -> "SamplerConfig":
        """Select the settings of the global or the country stage."""
        if stage == "country":
            return cls(
                settings.country_warmup, settings.country_samples, settings.country_acceptance
            )
        return cls(
            settings.global_warmup,
            settings.global_samples,
            settings.global_acceptance,
            settings.search_starts,
            max_growth=6,
            max_warmup_steps=12,
            integrator="mclachlan",
            duration=GLOBAL_DURATION,
            step_share=0.8,
        )

    def extended(self, threads: int = 1) -> "SamplerConfig":
        """Return the settings for the extended model, whose draws are expensive.

        Its components cannot act as extra splines, so it has no long ridges, half the warm-up is
        enough, and few starts find all the modes. Chains run longer before a retry, and are
        extended in smaller increments.
        """
        return self._replace(
            warmup=max(self.warmup // 2, 1),
            search_starts=self.search_starts // 16,
            max_growth=10,
            max_extension=1,
            threads=threads,
            duration=FIRST_DURATION,
            step_share=1.0,
        )


class Fit(NamedTuple):
    """The draws of one fit, with their diagnostics."""

    draws: Parameters  # (chains, samples, ...)
    diagnostics: Diagnostics  # of the reported parameters
    divergences: int
    transitions: int
    attempts: int
    log_masses: list[float]  # of the modes that were found, largest first
    next_start: WarmStart | None = None

    @property
    def convergence(self) -> Convergence:
        """Return the diagnostics and divergences, on which convergence is assessed."""
        return Convergence(self.diagnostics, self.divergences, self.transitions)

    def meets(self, criteria: SamplerSettings) -> bool:
        """Return whether the fit meets the convergence criteria."""
        return self.convergence.meets(criteria)


def fit(
    posterior: Posterior,
    report_fn: Callable[[Parameters], Array],
    sampler_config: SamplerConfig,
    settings: SamplerSettings,
    rng: np.random.Generator,
    progress_fn: ProgressFn = lambda done, phase: None,
    warm_start: WarmStart | None = None,
) -> Fit:
    """Sample until the parameters that `report_fn` selects meet the convergence criteria.

    Chains that have nearly converged are extended. Otherwise a new attempt takes their draws as its
    warm-up, with more thinning and longer trajectories, or a smaller step size if too many
    transitions diverged. The last attempt is returned even if an earlier one looked better, because
    the longer run is the likelier to have found what the shorter missed.

    A `warm_start` takes the place of the mode search. It replaces the warm-up too, unless the new
    data have changed which modes hold the mass.
    """
    modes, is_warm = _modes(posterior, sampler_config, rng, progress_fn, warm_start)
    log_masses = np.array([mode.log_mass for mode in modes])
    starts = [modes[chain % _num_competing(log_masses)] for chain in range(settings.chains)]
    chains = Chains(posterior, rng, progress_fn, sampler_config.threads, sampler_config.integrator)
    schedule = hmc.Schedule(
        sampler_config.duration,
        thinning=1,
        target_acceptance=sampler_config.target_acceptance,
        step_share=sampler_config.step_share,
        is_adapting=True,
    )

    def warm_up() -> Array:
        """Start the chains afresh from the modes, and return their warm-up points."""
        warmup_schedule = schedule._replace(max_steps=sampler_config.max_warmup_steps)
        return chains.warm_up(starts, warmup_schedule, sampler_config.warmup)

    def assess(trace: hmc.Trace, attempt: int) -> Fit:
        """Compute the diagnostics of a trace."""
        draws = posterior.prior.split(trace.point)
        return Fit(
            draws=draws,
            diagnostics=diagnose(report_fn(draws)),
            divergences=int(trace.divergences.sum()),
            transitions=trace.divergences.size * schedule.thinning,
            attempts=attempt,
            log_masses=log_masses.tolist(),
            next_start=WarmStart(
                np.array([mode.centre.flat for mode in modes]),
                log_masses,
                whitening_draws(trace.point),
                chains.step_size,
                schedule.step_share,
                schedule.duration,
                schedule.thinning,
            ),
        )

    if warm_start and is_warm and len(warm_start.points) == settings.chains:
        _, _, points, step_size, step_share, duration, thinning = warm_start
        schedule = schedule._replace(step_share=step_share, duration=duration, thinning=thinning)
    else:
        points, step_size = warm_up(), chains.step_size
    for attempt in count(1):
        chains.rewhiten(points, step_size)
        if attempt > 1:
            chains.add_slow_blocks(points)
        chains.advance(schedule, TUNING_SHARE * sampler_config.warmup, "tuning")
        sampling = schedule._replace(is_adapting=False)
        phase = "sampling" if attempt == 1 else f"sampling again, attempt {attempt}"
        trace = chains.advance(sampling, sampler_config.samples, phase)
        is_last = attempt == settings.attempts
        result = assess(trace, attempt)
        while more := _extension(result, sampler_config, settings, is_last):
            chains.add_slow_blocks(trace.point)
            trace = join([trace, chains.advance(sampling, more, phase)])
            result = assess(trace, attempt)
        if result.meets(settings) or is_last:
            break

        points, diverges = trace.point, result.convergence.diverges(settings)
        if diverges:
            schedule = schedule._replace(step_share=schedule.step_share / 2)
        if not diverges or attempt > 1:
            duration = max(schedule.duration, RETRY_DURATION)
            schedule = schedule._replace(duration=duration, thinning=schedule.thinning + 1)
        if result.diagnostics.rhat.max() > RESTART_RHAT:
            points = warm_up()
        step_size = chains.step_size
    return result


def _modes(
    posterior: Posterior,
    sampler_config: SamplerConfig,
    rng: np.random.Generator,
    progress_fn: ProgressFn,
    warm_start: WarmStart | None,
) -> tuple[list[laplace.Mode], bool]:
    """Return the modes by falling mass, and whether the warm start's chains are in the best."""
    if not warm_start:
        starts = sampler_config.search_starts
        found = laplace.find_modes(
            posterior, rng, starts, lambda done: progress_fn(done, "searching for modes")
        )
        return found, False
    followed = [laplace.follow_mode(posterior, point) for point in warm_start.modes]
    modes, before = laplace.rank(posterior.prior, followed), _num_competing(warm_start.log_masses)
    competing = modes[: _num_competing(np.array([mode.log_mass for mode in modes]))]
    return modes, set(map(id, competing)) == set(map(id, followed[:before]))


def _num_competing(log_masses: Array) -> int:
    """Count the modes that get chains of their own."""
    return int(np.sum(log_masses > log_masses.max() - SECONDARY_MODE_MARGIN))


def _extension(
    result: Fit, sampler_config: SamplerConfig, settings: SamplerSettings, is_last: bool
) -> float:
    """Return the draws to add to each chain: 0 if it has enough, or if a retry is better."""
    shortfall, taken = result.convergence.shortfall(settings), result.draws.log_sigma.shape[1]
    most = sampler_config.max_growth * sampler_config.samples
    needed = taken * shortfall * SAFETY_FACTOR
    needs_restart = needed > most or result.convergence.diverges(settings)
    if shortfall < 1 or taken >= most or (needs_restart and not is_last):
        return 0
    return min(min(needed, most) - taken, sampler_config.max_extension * sampler_config.samples)
