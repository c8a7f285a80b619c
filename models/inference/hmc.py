"""One chain of Hamiltonian Monte Carlo on the whitened posterior.

After whitening the right trajectory length is known, about a third of an orbit, so NUTS's search
for it is wasted work. The length is jittered instead.
"""

from functools import cache
from typing import NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState

from smokecast.models import Array
from smokecast.models.inference.hierarchy import Hierarchy, Parameters
from smokecast.models.inference.posterior import Likelihood, log_density
from smokecast.models.inference.whitening import Whitening, to_parameters

BLOCK = 50  # draws a compiled call: enough to hide its overhead, few enough to show progress
MAX_STEPS = 256


class Target(NamedTuple):
    whitening: Whitening
    prior: Hierarchy
    likelihood: Likelihood

    def parameters(self, position: jax.Array) -> Parameters:
        return to_parameters(self.whitening, self.prior, position)[0]

    def log_density(self, position: jax.Array) -> jax.Array:
        point, log_jacobian = to_parameters(self.whitening, self.prior, position)
        return log_density(self.prior, self.likelihood, point) + log_jacobian


class Chain(NamedTuple):
    key: Array
    position: Array
    adaptation: DualAveragingAdaptationState


class Schedule(NamedTuple):
    duration: float  # of the average trajectory
    thinning: int  # transitions a kept draw
    target_acceptance: float
    is_adapting: bool


class Trace(NamedTuple):
    """One entry a kept draw."""

    point: Parameters
    divergences: Array


def start(rng: np.random.Generator, position: Array, step_size: float) -> Chain:
    return Chain(rng.integers(2**32, size=2, dtype=np.uint32), position, _adaptation(step_size))


@cache
def _adaptation(step_size: float) -> DualAveragingAdaptationState:
    init, _, _ = dual_averaging_adaptation(target=0.0)
    return DualAveragingAdaptationState(*(np.asarray(value, float) for value in init(step_size)))


@jax.jit
def advance(target: Target, schedule: Schedule, chain: Chain) -> tuple[Chain, Trace]:
    """Take one block of draws. All data are arguments, so one compilation serves every phase."""
    kernel = blackjax.hmc.build_kernel()
    _, adapt, _ = dual_averaging_adaptation(schedule.target_acceptance)
    unit_mass = jnp.ones_like(chain.position)
    Carry = tuple[Chain, HMCState, jax.Array]

    def transition(_: int, carry: Carry) -> Carry:
        chain, state, divergences = carry
        adaptation = chain.adaptation
        key, jitter_key, move_key = jax.random.split(chain.key, 3)
        size_jitter, length_jitter = jax.random.uniform(jitter_key, (2,), minval=-1)
        log_step_size = jnp.where(
            schedule.is_adapting, adaptation.log_step_size, adaptation.log_step_size_avg
        )
        # The odd short step frees a chain from a place that is too curved for the usual one.
        step_size = jnp.exp(log_step_size) * (1 + size_jitter / 3)
        steps = jnp.ceil(schedule.duration * (1 + 0.6 * length_jitter) / step_size)
        steps = jnp.minimum(steps, MAX_STEPS).astype(int)
        state, info = kernel(move_key, state, target.log_density, step_size, unit_mass, steps)
        adaptation = jax.tree.map(
            lambda new, old: jnp.where(schedule.is_adapting, new, old),
            adapt(adaptation, info.acceptance_rate),
            adaptation,
        )
        return Chain(key, state.position, adaptation), state, divergences + info.is_divergent

    def draw(carry: tuple[Chain, HMCState], _: None) -> tuple[tuple[Chain, HMCState], Trace]:
        chain, state, divergences = jax.lax.fori_loop(0, schedule.thinning, transition, (*carry, 0))
        return (chain, state), Trace(target.parameters(chain.position), divergences)

    state = blackjax.hmc.init(chain.position, target.log_density)
    (chain, _), trace = jax.lax.scan(draw, (chain, state), length=BLOCK)
    return chain, trace
