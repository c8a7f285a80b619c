"""Hamiltonian Monte Carlo on the whitened posterior, by BlackJAX.

After whitening the right trajectory length is known, about a third of an orbit, so NUTS's search
for it is wasted work. The length is jittered instead.
"""

from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState

from smokecast.models import Array
from smokecast.models.inference.posterior import Density, Likelihood
from smokecast.models.inference.reparameterisation import transform
from smokecast.models.numerics import xla_ffi

BLOCK = 50  # draws a compiled call: enough to hide its overhead, few enough to show progress
MAX_STEPS = 256
# The default generator is made of loops, which XLA hands to other threads: that doubles the time.
GENERATOR = "philox4x32"


class LogDensity(Protocol):
    """What the chains move on: a tree of arrays."""

    def point(self, position: jax.Array) -> jax.Array: ...

    def evaluate(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The log density, up to a constant, and its gradient."""


class WhitenedPosterior(NamedTuple):
    """It holds addresses, so the whitening and the likelihood must be kept while it is in use."""

    whitening: Array
    likelihood: Density

    @classmethod
    def build(cls, whitening: transform.Whitening, likelihood: Likelihood) -> "WhitenedPosterior":
        return jax.device_put(cls(xla_ffi.addresses(whitening), likelihood.density))

    def point(self, position: jax.Array) -> jax.Array:
        return transform.forward(len(position), self.whitening, position)

    def evaluate(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        point = self.point(position)
        likelihood = self.likelihood.evaluate(point)
        result = transform.backward(len(position) + 1, self.whitening, position, point, likelihood)
        return result[-1], result[:-1]


class Chain(NamedTuple):
    key: Any  # its raw words
    position: Array
    adaptation: DualAveragingAdaptationState


class Schedule(NamedTuple):
    duration: float  # of the average trajectory
    thinning: int  # transitions a kept draw
    target_acceptance: float
    step_share: float  # of the tuned step. Tuning seldom visits the places that diverge.
    is_adapting: bool
    max_steps: int = MAX_STEPS  # of a trajectory


class Trace(NamedTuple):
    """One entry a kept draw."""

    point: Any  # flat, in single precision
    divergences: Array


def start(rng: np.random.Generator, positions: Array, step_size: float) -> Chain:
    """One chain for each row."""
    keys = rng.integers(2**32, size=(len(positions), 2), dtype=np.uint32)
    adaptation = (np.full(len(positions), value, float) for value in _adaptation(step_size))
    return Chain(keys, positions, DualAveragingAdaptationState(*adaptation))


@cache
def _adaptation(step_size: float) -> list[float]:
    init, _, _ = dual_averaging_adaptation(target=0.0)
    return list(map(float, init(step_size)))


@partial(jax.jit, static_argnames="draws")
def advance(
    target: LogDensity, schedule: Schedule, chains: Chain, draws: int
) -> tuple[Chain, Trace]:
    """Take draws in each chain. One compilation serves every posterior of one size."""
    return jax.lax.map(lambda chain: _advance(target, schedule, chain, draws), chains)


def _advance(
    target: LogDensity, schedule: Schedule, chain: Chain, draws: int
) -> tuple[Chain, Trace]:
    kernel = blackjax.hmc.build_kernel()
    _, adapt, _ = dual_averaging_adaptation(schedule.target_acceptance)
    unit_mass = jnp.ones_like(chain.position)
    log_density = jax.custom_vjp(lambda position: target.evaluate(position)[0])
    log_density.defvjp(target.evaluate, lambda gradient, scale: (scale * gradient,))
    Carry = tuple[Chain, HMCState, jax.Array]

    def transition(_: int, carry: Carry) -> Carry:
        chain, state, divergences = carry
        adaptation = chain.adaptation
        key, jitter_key, move_key = jax.random.split(
            jax.random.wrap_key_data(chain.key, impl=GENERATOR), 3
        )
        size_jitter, length_jitter = jax.random.uniform(jitter_key, (2,), minval=-1)
        log_step_size = jnp.where(
            schedule.is_adapting,
            adaptation.log_step_size,
            adaptation.log_step_size_avg + jnp.log(schedule.step_share),
        )
        # The odd short step frees a chain from a place that is too curved for the usual one.
        step_size = jnp.exp(log_step_size) * (1 + size_jitter / 3)
        steps = jnp.ceil(schedule.duration * (1 + 0.6 * length_jitter) / step_size)
        steps = jnp.minimum(steps, schedule.max_steps).astype(int)
        state, info = kernel(move_key, state, log_density, step_size, unit_mass, steps)
        adaptation = jax.tree.map(
            lambda new, old: jnp.where(schedule.is_adapting, new, old),
            adapt(adaptation, info.acceptance_rate),
            adaptation,
        )
        moved = Chain(jax.random.key_data(key), state.position, adaptation)
        return moved, state, divergences + info.is_divergent

    def draw(carry: tuple[Chain, HMCState], _: None) -> tuple[tuple[Chain, HMCState], Trace]:
        chain, state, divergences = jax.lax.fori_loop(0, schedule.thinning, transition, (*carry, 0))
        return (chain, state), Trace(target.point(chain.position).astype(np.float32), divergences)

    state = blackjax.hmc.init(chain.position, log_density)
    (chain, _), trace = jax.lax.scan(draw, (chain, state), length=draws)
    return chain, trace
