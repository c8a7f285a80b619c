"""What `fetch` reports."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from smokecast.core.errors import SmokecastError

Status = Literal["new", "updated", "unchanged", "yours", "not offered", "ok", "failed"]


@dataclass(frozen=True)
class FetchOutcome:
    """An outcome says what became of one file, or how a service answered a check.

    Attributes
    ----------
    source : str
        The name of the source, such as "eurostat".
    file : str
        The name of the file in the input folder.
    url : str
        The address that was asked.
    status : {"new", "updated", "unchanged", "yours", "not offered", "ok", "failed"}
        A file is yours if you wrote or edited it, and is then left alone. A check is ok or failed.
    note : str
        The cause of a failure, or a warning.
    rows : int or None
        The number of rows that smokecast can use in the fetched file that is now in the folder.
    """

    source: str
    file: str
    url: str
    status: Status
    note: str = ""
    rows: int | None = None


@dataclass
class FetchSummary:
    """This summary describes the outcome of a fetch, or of a check of the services.

    Attributes
    ----------
    folder : pathlib.Path
        The input folder.
    outcomes : list of FetchOutcome
        One for each file, or in a check one for each source.
    is_check : bool
        Whether the services were only checked.
    """

    folder: Path
    outcomes: list[FetchOutcome]
    is_check: bool = False

    @property
    def changed(self) -> list[str]:
        """Return the names of the files that are new or updated."""
        return [each.file for each in self.outcomes if each.status in ("new", "updated")]

    @property
    def failed(self) -> list[str]:
        """Return the names of the sources that failed, wholly or in part."""
        return list(dict.fromkeys(each.source for each in self.outcomes if each.status == "failed"))


class FetchError(SmokecastError):
    """At least one source failed. The others were fetched, and no good file was lost.

    Attributes
    ----------
    summary : FetchSummary
        What became of every file.
    exit_status : int
        The status with which the command line exits: 1.
    """

    def __init__(self, summary: FetchSummary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        names = ", ".join(self.summary.failed)
        if self.summary.is_check:
            return f"These sources did not answer as expected: {names}."
        return f"No earlier file was lost, but these sources failed: {names}."
