"""The failures that a user can cause and mend. They are shown as a message, with no traceback."""

from collections.abc import Sequence
from typing import NamedTuple


class SmokecastError(Exception):
    """A run could not finish, for a reason that its message gives."""

    exit_status = 1


class ConvergenceError(SmokecastError):
    """Too many countries failed the convergence checks for the run to be published."""


class Problem(NamedTuple):
    """One fault in an input file. A fault of the whole file has no row, column or value."""

    file: str
    sheet: str | None
    row: int | None
    column: str | None
    value: str | None
    cause: str


class InputError(SmokecastError):
    """An input file, a setting or an argument is wrong."""

    exit_status = 2

    def __init__(self, message: str, problems: Sequence[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)
