"""Groups the problems in the inputs by their cause, and puts each group into sentences."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from smokecast.core.errors import Problem
from smokecast.core.formatting import counted


def grouped(problems: Sequence[Problem]) -> list[list[Problem]]:
    """Split sorted problems into groups of one severity and cause."""
    return [list(group) for _, group in groupby(problems, lambda each: (each.severity, each.cause))]


def heading(group: Sequence[Problem]) -> str:
    """Say in a sentence what is wrong, and how often."""
    first = group[0]
    if first.column:
        subject = "A value" if first.value else "A cell"
    elif first.row:
        # A fault of a whole table is placed at its header.
        subject = "A table" if first.cause.startswith(("has no column", "has no rows")) else "A row"
    else:
        subject = "A sheet" if first.sheet else "A file"
    return f"{subject} {first.cause} ({counted(len(group), 'case')})."


def describe(problem: Problem) -> str:
    """Describe one problem in a line: its place, the value, the cause and the remedy."""
    subject = f"{_value(problem)} " if problem.column else ""
    return f"{_place(problem, problem.file)}: {subject}{problem.cause}. {problem.fix}"


def warnings(problems: Sequence[Problem]) -> list[str]:
    """Sum up each group of warnings, with its first case."""
    texts = []
    for group in grouped([each for each in problems if each.severity == "warning"]):
        first = group[0]
        # These texts reach the report, whose readers have no use for the analyst's folders.
        place = _place(first, Path(first.file).name)
        case = (
            f"{_value(first)} in {place}" if first.value else f"in {place}" if first.row else place
        )
        texts.append(
            f"{heading(group)} {'The first' if group[1:] else 'It'} is {case}. {first.fix}"
        )
    return texts


def _place(problem: Problem, file: str) -> str:
    parts = {"sheet": problem.sheet, "row": problem.row, "column": problem.column}
    return ", ".join([file, *(f"{name} {at}" for name, at in parts.items() if at)])


def _value(problem: Problem) -> str:
    return repr(problem.value[:80]) if problem.value else "the cell"
