"""Makes the report or the exports of the published run, and puts them in their place."""

import shutil
from collections.abc import Collection
from pathlib import Path

from smokecast import outputs, progress, sql, studies, warehouse
from smokecast.vocabulary import StudyKind
from smokecast.workspace import Claim


def report(claim: Claim, studied: Collection[StudyKind] | None = None) -> Path:
    """All of it, or only the pages that show these studies. Returns its first page."""
    with progress.step("Report") as update, warehouse.reading(claim.warehouse) as connection:
        from smokecast.reports import site  # Altair is slow to import

        draft = _draft(claim, "report")
        site.write(draft, connection, lambda done: update(done, ""), studied)
        outputs.install(draft, claim.report, studies.edition(connection), studied is not None)
    return claim.report / "index.html"


def revised_report(
    claim: Claim, edition: str, studied: Collection[StudyKind], shown: StudyKind
) -> Path:
    """After some studies have changed a warehouse that was of `edition`. Returns one's page."""
    if not outputs.is_whole(claim.report, edition):
        report(claim)
    elif studied:
        report(claim, studied)
    return claim.report / f"{shown}.html"


def exports(claim: Claim) -> Path:
    with warehouse.reading(claim.warehouse) as connection:
        from smokecast.reports.exports import posteriors, r_files

        draft = _draft(claim, "exports")
        # Left to itself, DuckDB keeps in memory whatever it has read.
        connection.execute("set threads = 2; set memory_limit = '500MB'")
        connection.execute(f"set temp_directory = {sql.literal(claim.scratch / 'spilled')}")
        for name, write_fn in (("CSV files", r_files.write), ("ArviZ files", posteriors.write)):
            with progress.step(name) as update:
                write_fn(draft, connection, update)
        outputs.install(draft, claim.exports, warehouse.find_run(connection)["run_id"])
    return claim.exports


def _draft(claim: Claim, name: str) -> Path:
    """A task that is tried again starts afresh."""
    shutil.rmtree(claim.scratch / name, ignore_errors=True)
    (claim.scratch / name).mkdir()
    return claim.scratch / name
