"""Sampling for Gaussian hierarchies with a mildly non-linear likelihood."""

from smokecast.models.numerics.jax_config import configure_jax

configure_jax()
