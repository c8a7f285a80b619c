"""Records a run's request and steps, and decides whether the run needs doing."""

import json
from dataclasses import asdict, dataclass, field
from importlib import metadata

import polars as pl

from smokecast.core.request import Request
from smokecast.core.results import RunSummary
from smokecast.core.settings import Settings
from smokecast.storage import code_hash, published_run
from smokecast.storage.step_cache import Stored
from smokecast.storage.timing import Timed
from smokecast.storage.workspace import Workspace
from smokecast.tasks.estimates.prepare import RunPlan
from smokecast.tasks.tracking import task


@dataclass
class Run(Timed):
    """A run holds its request and settings, and collects its finished steps."""

    request: Request
    settings: Settings
    steps: list[Stored] = field(default_factory=list)

    @property
    def is_warm(self) -> bool:
        """Return whether any of the run's fits began from an earlier run's."""
        return any(step.is_warm for step in self.steps)

    def record(
        self, plan: RunPlan, summary: RunSummary, is_converged: bool | None, replaced: str | None
    ) -> pl.DataFrame:
        """Return this run's row of the `runs` table."""
        others = ("smokecast", "prefect", "great_expectations")
        versions = {name: metadata.version(name) for name in others} | code_hash.library_versions()
        key = published_run.run_key(self.request, self.settings, plan.input_hashes)
        record = {
            "run_id": self.name,
            "started_at": self.started_at,
            "seconds": summary.seconds,
            "status": summary.outcome,
            "input_hashes": json.dumps(plan.input_hashes),
            "request": self.request.model_dump_json(),
            "settings": self.settings.model_dump_json(),
            "seed": self.settings.seed,
            "package_versions": json.dumps(versions),
            "warnings": summary.warnings,
            "caveat": summary.caveat,
            "is_simulated": plan.inputs.is_simulated,
            "is_partial": bool(self.request.limits()),
            "is_converged": is_converged,
            "draw_folders": [step.folder.name for step in self.steps],
            "inputs": json.dumps(asdict(plan.inputs)),
            "run_key": key + published_run.WARM if self.is_warm else key,
            "replaced_run_id": replaced,
        }
        return pl.DataFrame([record])


@task(name="look for changes")
def find_unchanged(workspace: Workspace, run: Run, keeps_rollback: bool) -> RunSummary | None:
    """Return the published run's summary if this run would only repeat it, or else None."""
    return published_run.find_unchanged(workspace, run.request, run.settings, keeps_rollback)
