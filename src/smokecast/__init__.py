"""Tobacco use prevalence, projections and target probabilities from sparse surveys."""

from smokecast.api import (
    backtest,
    compare,
    demo,
    export,
    impact,
    query,
    report,
    run,
    simulate,
    transitions,
    validate,
)
from smokecast.core.errors import ConvergenceError, InputError, SmokecastError

__all__ = [
    "ConvergenceError",
    "InputError",
    "SmokecastError",
    "backtest",
    "compare",
    "demo",
    "export",
    "impact",
    "query",
    "report",
    "run",
    "simulate",
    "transitions",
    "validate",
]
