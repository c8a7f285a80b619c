"""The start time of a run or an analysis, and the identifier that is made from it."""

import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime


@dataclass(kw_only=True)
class Timed:
    """This base class gives a run or an analysis its start time and identifier."""

    started_at: datetime = field(default_factory=lambda: datetime.now(UTC))
    suffix: str = field(default_factory=lambda: secrets.token_hex(2))

    @property
    def name(self) -> str:
        """Return the identifier: the start time in UTC and a random suffix."""
        return f"{self.started_at:%Y%m%d-%H%M%S}-{self.suffix}"

    @property
    def seconds(self) -> float:
        """Return the time elapsed since the start."""
        return (datetime.now(UTC) - self.started_at).total_seconds()
