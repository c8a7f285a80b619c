"""The failures that a user can cause and mend. They are shown as a message, with no traceback."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

# Worst first. Only an `error` can be skipped, and a `warning` stops nothing.
Severity = Literal["fatal", "error", "warning"]


class SmokecastError(Exception):
    """A run could not finish, for a reason that its message gives."""

    exit_status = 1


class ConvergenceError(SmokecastError):
    """Too many countries failed the convergence checks for the run to be published."""


class TransientError(SmokecastError):
    """A fault that may well be gone in a moment."""


class Problem(NamedTuple):
    """One fault in an input file. A fault of the whole file has no row, column or value."""

    file: str
    sheet: str | None
    row: int | None
    column: str | None
    value: str | None
    cause: str  # completes a sentence that starts with the value
    fix: str  # what would be right
    severity: Severity = "fatal"


class InputError(SmokecastError):
    """An input file, a setting or an argument is wrong."""

    exit_status = 2

    def __init__(self, message: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)
        self.listing: Path | None = None  # the page that has all of them, once it is written


def is_transient(error: object) -> bool:
    """Whether trying again can help, as after a hiccup of a network drive or a shortage of memory.

    Wrong input, a full disk and a bug would all fail the same way again.
    """
    hiccups = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT)
    return (
        isinstance(error, TransientError | MemoryError) or getattr(error, "errno", None) in hiccups
    )


@contextmanager
def reporting_full_disk() -> Iterator[None]:
    """Each library has its own exception for this, but all quote the system's words."""
    try:
        yield
    except Exception as error:
        for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if os.strerror(code) in str(error):
                message = f"{os.strerror(code)}. The published results are as they were."
                raise SmokecastError(f"Cannot write to the workspace: {message}") from error
        raise
