"""Posterior sampling for hierarchical normal priors with a mildly non-linear likelihood."""

from smokecast.models.numerics.jax_config import configure_jax

configure_jax()
