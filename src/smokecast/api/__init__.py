"""The commands as Python functions. Each imports what it needs, so that `query` starts fast."""

from smokecast.api.analyses import backtest, compare, impact, transitions
from smokecast.api.arguments import PathLike, Paths, Tables
from smokecast.api.demonstration import demo, simulate
from smokecast.api.downloading import fetch
from smokecast.api.estimates import run, validate
from smokecast.api.outputs import export, query, report
from smokecast.api.project import init

__all__ = [
    "PathLike",
    "Paths",
    "Tables",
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
