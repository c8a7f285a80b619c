"""Writes the full list of problems in the inputs, as a standalone page and as CSV."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from smokecast.core.errors import Problem
from smokecast.reports.common.templating import asset, render
from smokecast.reports.text import problem_groups
from smokecast.storage.safe_csv import write_rows


def write(folder: Path, problems: Sequence[Problem]) -> Path | None:
    """Write the list, and return its page, or None if there is no problem or writing fails.

    An earlier list is removed first, so that it cannot be mistaken for that of these inputs.
    """
    page, table = folder / "problems.html", folder / "problems.csv"
    # The problems matter more than a folder that cannot be written to.
    with suppress(OSError):
        page.unlink(missing_ok=True)
        table.unlink(missing_ok=True)
        if problems:
            folder.mkdir(parents=True, exist_ok=True)
            # The mark makes Excel read the file as UTF-8.
            with table.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
                write_rows(Problem._fields, problems, file)
            groups = [
                (problem_groups.heading(each), each) for each in problem_groups.grouped(problems)
            ]
            text = render("problems.html", groups=groups, style=asset("report.css"))
            page.write_text(text, encoding="utf-8", errors="replace")
            return page
    return None
