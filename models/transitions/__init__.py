"""Uptake and quitting from prevalence, by a compartment model along birth cohorts.

Its variables are those of dismod_at (Bell), of which only the mathematics is taken.
"""

from smokecast.models.numerics.jax_config import configure_jax

configure_jax()
