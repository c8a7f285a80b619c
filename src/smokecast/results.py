"""What the commands report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path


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

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)


@dataclass
class RunSummary:
    run_id: str
    warehouse: Path
    is_published: bool
    seconds: float
    inputs: InputSummary
    caveat: str | None
    warnings: list[str]


def name_some(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
