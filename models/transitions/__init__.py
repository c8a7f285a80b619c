"""Infers smoking initiation and cessation from prevalence, with a compartment model of cohorts.

The variables are those of dismod_at (Bell), from which only the mathematics is taken: `pini` is the
prevalence at 15, `iota` the initiation rate, `rho` the cessation rate, `chi` smokers' excess
mortality and `omega` other mortality. A *parent* is a region, its *children* are its countries, and
a *subgroup* is a survey series.
"""

from smokecast.models.numerics.jax_config import configure_jax

configure_jax()
