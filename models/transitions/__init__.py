"""Uptake and quitting from prevalence, by a compartment model along birth cohorts.

Its variables are those of dismod_at (Bell), of which only the mathematics is taken.
"""

import smokecast.models.inference  # noqa: F401  (it sets JAX to double precision)
