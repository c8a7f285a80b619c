"""The failures that a user can cause and correct. They are shown with no traceback."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

# Worst first. Only an `error` can be skipped, and a `warning` stops nothing.
Severity = Literal["fatal", "error", "warning"]


class SmokecastError(Exception):
    """A command could not finish, for a reason that the message gives.

    This is the base class of smokecast's own errors.

    Attributes
    ----------
    exit_status : int
        The status with which the command line exits: 1, unless a subclass says otherwise.
    """

    exit_status = 1


class ConvergenceError(SmokecastError):
    """The run was not published, because too many countries failed the convergence gate.

    The run's tables are kept, and `smokecast query --unpublished` reads them.

    Attributes
    ----------
    exit_status : int
        The status with which the command line exits: 1.
    """


class TransientError(SmokecastError):
    """The fault is likely to be temporary, so the task is retried."""


class Problem(NamedTuple):
    """A problem describes one fault in an input file.

    A fault of the whole file has no column or value, and usually no row.

    Attributes
    ----------
    file : str
        The path of the file.
    sheet : str or None
        The name of the sheet, if the file is a workbook.
    row : int or None
        The row's number, as a spreadsheet shows it.
    column : str or None
        The column's heading, as the file spells it.
    value : str or None
        The text of the cell.
    cause : str
        What is wrong. It completes a sentence that starts with the value or the file.
    fix : str
        How to correct it.
    severity : {"fatal", "error", "warning"}
        A fatal problem always stops the command. An error stops it unless invalid rows are skipped
        (`skip_invalid`). A warning stops nothing.
    """

    file: str
    sheet: str | None
    row: int | None
    column: str | None
    value: str | None
    cause: str
    fix: str
    severity: Severity = "fatal"


class InputError(SmokecastError):
    """An input file, a setting or an argument is wrong.

    Attributes
    ----------
    problems : list of Problem
        The faults found in the input files. The list is empty if the message says it all.
    listing : pathlib.Path or None
        The page that lists all the problems, if one was written.
    exit_status : int
        The status with which the command line exits: 2.
    """

    exit_status = 2

    def __init__(self, message: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)
        self.listing: Path | None = None


def is_transient(error: object) -> bool:
    """Return whether a retry can help, as after a network drive's fault or a lack of memory.

    Wrong input, a full disk and a bug would all fail the same way again.
    """
    transient_codes = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT)
    return (
        isinstance(error, TransientError | MemoryError)
        or getattr(error, "errno", None) in transient_codes
    )


@contextmanager
def reporting_full_disk() -> Iterator[None]:
    """Turn any library's error for a full disk into a SmokecastError.

    Each library has its own exception for this, but all quote the system's message.
    """
    try:
        yield
    except Exception as error:
        for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if os.strerror(code) in str(error):
                message = f"{os.strerror(code)}. The published results are as they were."
                raise SmokecastError(f"Cannot write to the workspace: {message}") from error
        raise
