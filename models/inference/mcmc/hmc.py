"""Hamiltonian Monte Carlo (HMC) with jittered trajectories, by BlackJAX.

The whitened posterior is close to a standard normal, whose Hamiltonian orbits have the period
2 pi. A good integration time T is therefore known, about a third of that, and NUTS's search for
one would be wasted work. The mass matrix is the identity. To avoid periodic trajectories, each
transition draws its step size and number of leapfrog steps at random (Neal, 2011, Handbook of
Markov Chain Monte Carlo, chapter 5). With U1 and U2 uniform on (-1, 1),

    step = step0 (1 + U1 / 3),    steps = min(ceil(T (1 + 0.6 U2) / step), max_steps).

In warm-up, each chain tunes step0 by dual averaging (Hoffman and Gelman, 2014, Journal of Machine
Learning Research 15). After t transitions with the acceptance probabilities alpha_i,

    log step0 = mu - sqrt(t) / (gamma (t + t0)) * sum_i (target_acceptance - alpha_i),

where mu is the log of the step size so far, and t0 is BlackJAX's. Sampling fixes log step0 at a
weighted average of these iterates, plus log(step_share).
"""

from functools import partial
from typing import Any, Literal, NamedTuple, Protocol

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc import integrators
from blackjax.mcmc.hmc import HMCState

from smokecast.models import Array
from smokecast.models.inference.posterior import Density, Likelihood
from smokecast.models.inference.reparameterisation import transform
from smokecast.models.numerics import xla_ffi

BLOCK = 50  # draws per compiled call: enough to hide its overhead, few enough to show progress
MAX_STEPS = 256
# Dual averaging's gamma. With the usual 0.05 the iterates swing widely, and since acceptance falls
# off a cliff above the best step size, their average is far too short a step.
SHRINKAGE = 0.25
# The default generator is made of loops, which XLA hands to other threads: that doubles the time.
GENERATOR = "philox4x32"

# BlackJAX's names. McLachlan's (1995, SIAM Journal on Scientific Computing 16) takes two gradients
# a step, but conserves energy so much better that it pays in many thousands of dimensions.
Integrator = Literal["velocity_verlet", "mclachlan"]


class LogDensity(Protocol):
    """The target distribution of the chains. It is a pytree of arrays."""

    def point(self, position: jax.Array) -> jax.Array:
        """Return the model's parameters at a position."""

    def evaluate(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Return the log density, up to a constant, and its gradient."""


class WhitenedPosterior(NamedTuple):
    """The posterior as a `LogDensity` in whitened coordinates.

    It holds only addresses, so the whitening and the likelihood must outlive it.
    """

    whitening: Array
    likelihood: Density

    @classmethod
    def build(cls, whitening: transform.Whitening, likelihood: Likelihood) -> "WhitenedPosterior":
        """Return the target for this whitening and likelihood."""
        return jax.device_put(cls(xla_ffi.addresses(whitening), likelihood.density))

    def point(self, position: jax.Array) -> jax.Array:
        """Return the model's flat parameter vector at a position."""
        return transform.forward(len(position), self.whitening, position)

    def evaluate(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Return the log density, which includes the log Jacobian, and its gradient."""
        point = self.point(position)
        likelihood = self.likelihood.evaluate(point)
        result = transform.backward(len(position) + 1, self.whitening, position, point, likelihood)
        return result[-1], result[:-1]


class Chain(NamedTuple):
    """The state of one chain, or of several along a leading axis."""

    key: Any  # the raw words of a JAX random key
    position: Array
    adaptation: DualAveragingAdaptationState


class Schedule(NamedTuple):
    """The settings of the HMC transitions."""

    duration: float  # T, the mean integration time
    thinning: int  # transitions per kept draw
    target_acceptance: float
    step_share: float  # of the tuned step size: tuning seldom visits the regions that diverge
    is_adapting: bool
    max_steps: int = MAX_STEPS  # leapfrog steps per trajectory


class Trace(NamedTuple):
    """The chains' output, with one entry for each kept draw."""

    point: Any  # flat, in single precision
    divergences: Array


def start(rng: np.random.Generator, positions: Array, step_size: float) -> Chain:
    """Start one chain at each row of `positions`, each with its own random key."""
    keys = rng.integers(2**32, size=(len(positions), 2), dtype=np.uint32)
    log_step, ones = np.full(len(positions), np.log(step_size)), np.ones(len(positions))
    adaptation = DualAveragingAdaptationState(
        log_step, log_step, step=ones, avg_error=0 * ones, mu=log_step
    )
    return Chain(keys, positions, adaptation)


@jax.jit
def gradients(target: LogDensity, positions: Array) -> jax.Array:
    """Return the gradient of the log density at each row of `positions`."""
    return jax.lax.map(lambda position: target.evaluate(position)[1], positions)


@partial(jax.jit, static_argnames=("draws", "integrator"))
def advance(
    target: LogDensity,
    schedule: Schedule,
    chains: Chain,
    draws: int,
    integrator: Integrator = "velocity_verlet",
) -> tuple[Chain, Trace]:
    """Take `draws` draws in each chain. One compilation serves every posterior of one size."""
    return jax.lax.map(lambda chain: _advance(target, schedule, chain, draws, integrator), chains)


def _advance(
    target: LogDensity, schedule: Schedule, chain: Chain, draws: int, integrator: Integrator
) -> tuple[Chain, Trace]:
    """Take `draws` draws in one chain."""
    kernel = blackjax.hmc.build_kernel(getattr(integrators, integrator))
    _, adapt, _ = dual_averaging_adaptation(schedule.target_acceptance, gamma=SHRINKAGE)
    unit_mass = jnp.ones_like(chain.position)
    log_density = jax.custom_vjp(lambda position: target.evaluate(position)[0])
    log_density.defvjp(target.evaluate, lambda gradient, scale: (scale * gradient,))
    Carry = tuple[Chain, HMCState, jax.Array]

    def transition(_: int, carry: Carry) -> Carry:
        """Make one jittered HMC transition, and adapt the step size if the schedule says so."""
        chain, state, divergences = carry
        adaptation = chain.adaptation
        key, jitter_key, proposal_key = jax.random.split(
            jax.random.wrap_key_data(chain.key, impl=GENERATOR), 3
        )
        size_jitter, length_jitter = jax.random.uniform(jitter_key, (2,), minval=-1)
        log_step_size = jnp.where(
            schedule.is_adapting,
            adaptation.log_step_size,
            adaptation.log_step_size_avg + jnp.log(schedule.step_share),
        )
        # An occasional short step frees a chain from a region where the usual one is unstable.
        step_size = jnp.exp(log_step_size) * (1 + size_jitter / 3)
        steps = jnp.ceil(schedule.duration * (1 + 0.6 * length_jitter) / step_size)
        steps = jnp.minimum(steps, schedule.max_steps).astype(int)
        state, info = kernel(proposal_key, state, log_density, step_size, unit_mass, steps)
        adaptation = jax.tree.map(
            lambda new, old: jnp.where(schedule.is_adapting, new, old),
            adapt(adaptation, info.acceptance_rate),
            adaptation,
        )
        moved = Chain(jax.random.key_data(key), state.position, adaptation)
        return moved, state, divergences + info.is_divergent

    def draw(carry: tuple[Chain, HMCState], _: None) -> tuple[tuple[Chain, HMCState], Trace]:
        """Make `thinning` transitions, and record the last point."""
        chain, state, divergences = jax.lax.fori_loop(0, schedule.thinning, transition, (*carry, 0))
        return (chain, state), Trace(target.point(chain.position).astype(np.float32), divergences)

    state = blackjax.hmc.init(chain.position, log_density)
    (chain, _), trace = jax.lax.scan(draw, (chain, state), length=draws)
    return chain, trace
