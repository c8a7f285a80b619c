# For type checkers, which cannot see the old names that smokecast.compat serves.
from smokecast.core.results import *  # noqa: F403
from smokecast.core.results import AnalysisSummary

StudySummary = AnalysisSummary
