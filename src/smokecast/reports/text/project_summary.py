"""What the terminal says of a project folder: after `init`, and of the files that a run left."""

import shlex
from pathlib import Path

from smokecast.core.formatting import name_some
from smokecast.core.results import InputSummary, ProjectSummary
from smokecast.reports.text.page import Page

MAX_NAMES = 3  # of the files that were passed over for one reason


def page(project: ProjectSummary) -> Page:
    """Say which files were written, and what to do next."""
    files = {project.settings: "the settings", project.template: "for surveys of your own"}
    lines: Page = [
        f"Wrote {path} ({what})." if path in project.created else f"Kept {path} as it was."
        for path, what in files.items()
    ]
    steps = {
        "smokecast fetch": "downloads the published surveys and the UN's population",
        "smokecast validate": "checks the files in data/, and says how it read them",
        "smokecast run": "fits them, and writes workspace/report/index.html",
    }
    lead = "Next:"
    if project.nation:
        del steps["smokecast fetch"]
        lead = (
            "Put the areas' surveys, and their population by year, sex and age, in data/. "
            "For US states, `smokecast fetch` downloads CDC's surveys.\nThen:"
        )
    lines += ["", lead]
    if project.folder.resolve() != Path.cwd():
        lines.append(f"  cd {shlex.quote(str(project.folder))}")
    return lines + [f"  {command:<20}# {effect}" for command, effect in steps.items()]


def passed_over(summary: InputSummary) -> Page:
    """Name in one line the input folder's files that were not used, grouped by what they hold."""
    groups: dict[str, list[str]] = {}
    for name, what in summary.passed_over.items():
        groups.setdefault(what, []).append(name)
    parts = [f"{name_some(names, MAX_NAMES)} ({what})" for what, names in groups.items()]
    return [f"Not used:  {'; '.join(parts)}"] if parts else []
