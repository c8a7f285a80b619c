"""Runs one sampler on one problem, until it meets the convergence criteria or its time is up."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import jax
import numpy as np
from numba.core import event
from threadpoolctl import threadpool_limits

from smokecast.models import Array
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import sampling
from smokecast.models.monte_carlo.convergence import Convergence
from smokecast.models.monte_carlo.diagnostics import diagnose
from support import peers
from support.data import Problem
from support.plain_posterior import PlainPosterior, ScaledPosterior

TURN = 20  # iterations that a chain takes before the next has its turn
FIRST_CHECK, CHECK_GROWTH = 100, 1.15  # draws of a chain at the first assessment, and their growth


class Outcome(NamedTuple):
    """What a sampler achieved. The diagnostics are None if it never left warm-up."""

    seconds: float  # of CPU, without compilation
    compiling: float
    parameters: int
    is_converged: bool = False
    rhat: float | None = None
    ess: float | None = None  # the least, bulk or tail
    divergent_share: float | None = None
    means: Sequence[float] = ()  # of the reported quantities
    errors: Sequence[float] = ()  # their Monte Carlo standard errors
    remark: str = ""


class Clock(event.Listener):
    """Counts CPU time, and sets apart what JAX and numba spend on compiling or loading code."""

    def __init__(self) -> None:
        self.compiling = self._stopped = self._since = 0.0
        self._depth, self._started = 0, time.process_time()
        event.register("numba:compiler_lock", self)
        jax.monitoring.register_scalar_listener(self._on_jax(self.on_start))
        jax.monitoring.register_event_duration_secs_listener(self._on_jax(self.on_end))

    @property
    def seconds(self) -> float:
        return time.process_time() - self._started - self.compiling - self._stopped

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Count nothing that is done within the block."""
        seconds, compiling = self.seconds, self.compiling
        yield
        self.compiling = compiling
        self._stopped += self.seconds - seconds

    def on_start(self, _: object) -> None:
        if not self._depth:
            self._since = time.process_time()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            self.compiling += time.process_time() - self._since

    @staticmethod
    def _on_jax(handler_fn: Callable[[object], None]) -> Callable[..., object]:
        return lambda name, *_, **__: name.startswith("/jax/core/compile/") and handler_fn(name)


def ours(problem: Problem, seed: int) -> Outcome:
    """Fit as a run does. The mode search, the retries and the diagnostics are all counted."""
    threadpool_limits(1)
    (stage, report_fn), criteria = problem.stage(), problem.settings.sampler
    config = sampling.SamplerConfig.for_stage("global", criteria)
    config = config.extended() if problem.settings.model == "extended" else config
    clock = Clock()
    fit = sampling.fit(stage.posterior, report_fn, config, criteria, np.random.default_rng(seed))
    outcome = Outcome(clock.seconds, clock.compiling, fit.draws.flat.shape[-1])
    remark = f"{fit.draws.log_sigma.shape[1]:,} draws a chain"
    return _assessed(outcome, report_fn(fit.draws), fit.convergence, problem)._replace(
        remark=remark
    )


def theirs(problem: Problem, seed: int, peer: peers.Peer, limit: float) -> Outcome:
    """Run a peer's chains in turn. It is given the best mode and its diagnostics for nothing."""
    threadpool_limits(1)
    (stage, report_fn), criteria = problem.stage(), problem.settings.sampler
    posterior = stage.posterior
    search_starts = criteria.search_starts if problem.settings.model == "reference" else 0
    best, *_ = laplace.find_modes(posterior, np.random.default_rng(seed), search_starts)
    plain = PlainPosterior(posterior, best.centre, peer.form)
    clock = Clock()
    target = ScaledPosterior(plain, peer.scaling)
    chains, point_fn = peers.start(peer, target, criteria.chains, seed), jax.jit(target.point)

    def assess(draws: int) -> Outcome:
        outcome = Outcome(clock.seconds, clock.compiling, target.size)
        if draws < TURN:
            return outcome._replace(remark=f"{peer.warmup + draws:,} iterations, all warm-up")
        points = np.empty((len(chains), draws, target.size), np.float32)
        for chain, own in zip(chains, points, strict=True):
            for number in range(draws):
                own[number] = point_fn(chain.positions[peer.warmup + number].astype(float))
        reported = report_fn(posterior.prior.split(points))
        diverged, steps = np.hstack([chain.statistics()[:, :draws] for chain in chains])
        remark = f"{draws:,} draws a chain, of {steps.mean():.0f} gradients"
        convergence = Convergence(diagnose(reported), diverged.sum(), len(diverged))
        return _assessed(outcome, reported, convergence, problem)._replace(remark=remark)

    iterations, next_check = 0, FIRST_CHECK
    try:
        while True:
            iterations += TURN
            for chain in chains:
                chain.advance_to(iterations)
            draws, is_over = iterations - peer.warmup, clock.seconds > limit
            if is_over or draws >= next_check:
                with clock.stopped():
                    outcome, next_check = assess(draws), CHECK_GROWTH * draws
                if is_over or outcome.is_converged:
                    return outcome
    finally:
        for chain in chains:
            chain.close()


def _assessed(
    outcome: Outcome, reported: Array, convergence: Convergence, problem: Problem
) -> Outcome:
    rhat, bulk, tail = convergence.diagnostics
    return outcome._replace(
        is_converged=bool(convergence.meets(problem.settings.sampler)),
        rhat=rhat.max(),
        ess=min(bulk.min(), tail.min()),
        divergent_share=convergence.divergences / convergence.transitions,
        means=reported.mean(axis=(0, 1), dtype=float).tolist(),
        errors=(reported.std(axis=(0, 1), dtype=float) / np.sqrt(bulk.clip(1))).tolist(),
    )
