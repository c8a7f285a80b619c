"""Tobacco use prevalence, projections and target probabilities from sparse surveys."""

from functools import partial as _partial
from typing import TYPE_CHECKING as _TYPE_CHECKING

from smokecast.compat import finder as _finder

# Before any other module of the package is loaded, so that each gets its former attributes.
_finder.install()
if not _TYPE_CHECKING:
    __getattr__ = _partial(_finder.old_attribute, __name__)

from smokecast.api import (  # noqa: E402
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
from smokecast.core.errors import (  # noqa: E402
    ConvergenceError,
    InputError,
    Problem,
    SmokecastError,
)
from smokecast.core.results import AnalysisSummary, InputSummary, RunSummary  # noqa: E402

__all__ = [
    "AnalysisSummary",
    "ConvergenceError",
    "InputError",
    "InputSummary",
    "Problem",
    "RunSummary",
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
