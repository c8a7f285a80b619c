"""Tobacco use prevalence, projections and target probabilities from sparse surveys."""

from smokecast.api import demo, export, query, report, run, simulate, validate
from smokecast.errors import ConvergenceError, InputError, SmokecastError

__all__ = [
    "ConvergenceError",
    "InputError",
    "SmokecastError",
    "demo",
    "export",
    "query",
    "report",
    "run",
    "simulate",
    "validate",
]
