"""Samples the exact posterior, outer variables included, with the prevalence models' HMC."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from smokecast.models import Array
from smokecast.models.inference.mcmc import hmc
from smokecast.models.inference.mcmc.chains import FIRST_STEP_SIZE, join
from smokecast.models.inference.mcmc.sampling import FIRST_DURATION
from smokecast.models.monte_carlo import thinning
from smokecast.models.monte_carlo.convergence import Convergence
from smokecast.models.monte_carlo.diagnostics import diagnose
from smokecast.models.transitions.fitting import TransitionMode
from smokecast.models.transitions.posterior import TransitionPosterior

WARMUP_BLOCKS, BLOCKS = 2, 6
ACCEPTANCE = 0.9
OUTER_SD = 0.2  # a guess at the outer variables' posterior sd, on the unconstrained scale


class WhitenedDensity(NamedTuple):
    """The log posterior, whitened by the Laplace approximation."""

    centre: jax.Array
    root: jax.Array  # (variables, unknowns)
    neg_log_density_fn: Any

    def point(self, position: jax.Array) -> jax.Array:
        """Map whitened coordinates to the model's unconstrained position."""
        return self.centre + self.root @ position

    def evaluate(self, position: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Return the log density and its gradient in the whitened coordinates."""
        return jax.value_and_grad(lambda at: -self.neg_log_density_fn(self.point(at)))(position)


def sample(
    posterior: TransitionPosterior,
    mode: TransitionMode,
    size: int,
    rng: np.random.Generator,
    progress_fn: Callable[[], None] = lambda: None,
    num_chains: int = 4,
) -> tuple[Array, Convergence]:
    """Run HMC; return positions (size, variables) and the unknowns' convergence diagnostics."""
    is_unknown = posterior.is_inner | posterior.is_outer
    factor = posterior.factor(
        posterior.hessian(mode.position, mode.linearised, 1), posterior.is_inner
    )
    covariance = np.array([factor.solve(unit) for unit in np.eye(len(is_unknown))])
    root = np.linalg.cholesky(covariance) * np.where(posterior.is_outer, OUTER_SD, 1)[:, None]

    def neg_log_density(position: jax.Array) -> jax.Array:
        expected = posterior.integrands.traced(posterior.model.bounds.values(position))
        return posterior.model.neg_log_density(position, expected, jnp.asarray(is_unknown))

    target = WhitenedDensity(
        jnp.asarray(mode.position),
        jnp.asarray(root[:, is_unknown]),
        jax.tree_util.Partial(neg_log_density),
    )
    chains = hmc.start(rng, rng.standard_normal((num_chains, is_unknown.sum())), FIRST_STEP_SIZE)
    traces = []
    for block in range(WARMUP_BLOCKS + max(BLOCKS, -(-size // (num_chains * hmc.BLOCK)))):
        progress_fn()
        schedule = hmc.Schedule(FIRST_DURATION, 1, ACCEPTANCE, 1.0, block < WARMUP_BLOCKS)
        chains, trace = hmc.advance(target, schedule, chains, hmc.BLOCK)
        traces.append(hmc.Trace(np.asarray(trace.point, float), np.asarray(trace.divergences)))
    draws, divergences = join(traces[WARMUP_BLOCKS:])
    diagnostics = diagnose(draws[..., is_unknown])
    convergence = Convergence(diagnostics, int(divergences.sum()), divergences.size)
    return thinning.thin(draws, size), convergence
