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
    fetch,
    impact,
    init,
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
from smokecast.core.fetch_results import FetchError, FetchOutcome, FetchSummary  # noqa: E402
from smokecast.core.results import (  # noqa: E402
    AnalysisSummary,
    InputSummary,
    ProjectSummary,
    RunSummary,
)

__all__ = [
    "AnalysisSummary",
    "ConvergenceError",
    "FetchError",
    "FetchOutcome",
    "FetchSummary",
    "InputError",
    "InputSummary",
    "Problem",
    "ProjectSummary",
    "RunSummary",
    "SmokecastError",
    "backtest",
    "compare",
    "demo",
    "export",
    "fetch",
    "impact",
    "init",
    "query",
    "report",
    "run",
    "simulate",
    "transitions",
    "validate",
]
