"""The viz phase."""

from pathlib import Path

from smokecast import outputs, studies, warehouse
from smokecast.reports import building
from smokecast.tasks.tracking import task
from smokecast.workspace import Claim


@task(name="build report")
def build_report(claim: Claim) -> Path:
    """Unless the warehouse has its report already."""
    with warehouse.reading(claim.warehouse) as connection:
        is_built = outputs.is_whole(claim.report, studies.edition(connection))
    return claim.report / "index.html" if is_built else building.report(claim)
