"""What the commands report."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from smokecast.core.choices import AnalysisKind


@dataclass
class InputSummary:
    observations: int
    countries: int
    surveys: int
    excluded: dict[str, int]  # rows by reason
    first_year: int  # of the projection
    last_year: int
    is_simulated: bool
    warnings: list[str] = field(default_factory=list)
    listing: str | None = None  # the page of problems that were let pass, if there are any

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)


@dataclass
class RunSummary:
    run_id: str
    warehouse: Path
    outcome: Literal["published", "unchanged", "stopped", "held back"]
    seconds: float
    inputs: InputSummary
    computed: list[str]  # the kind of each step that was not found in the store
    caveat: str | None
    warnings: list[str]
    report: Path | None = None  # its first page


@dataclass
class AnalysisSummary:
    study_id: str
    kind: AnalysisKind
    warehouse: Path
    outcome: Literal["published", "unchanged"]
    computed: list[str]  # the kind of each step that was not found in the store
    caveat: str | None
    warnings: list[str]
    report: Path | None  # the page that shows it
