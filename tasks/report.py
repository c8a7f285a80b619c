"""The viz phase."""

from pathlib import Path

from smokecast import outputs
from smokecast.reports import building
from smokecast.tasks.tracking import task
from smokecast.workspace import Claim


@task(name="build report")
def build_report(claim: Claim, run_id: str) -> Path:
    """Unless the run has its report already."""
    is_built = outputs.is_whole(claim.report, run_id)
    return claim.report / "index.html" if is_built else building.report(claim)
