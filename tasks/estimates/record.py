"""Records a run's request and steps, and decides whether the run needs doing."""

import json
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import polars as pl

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.core.request import Request
from smokecast.core.results import InputSummary, RunSummary
from smokecast.core.settings import Settings
from smokecast.storage import code_hash, manifest, warehouse
from smokecast.storage.step_cache import Stored, fingerprint
from smokecast.storage.timing import Timed
from smokecast.storage.workspace import Workspace
from smokecast.tasks.estimates.prepare import RunPlan, hash_inputs
from smokecast.tasks.tracking import task


@dataclass
class Run(Timed):
    """A run holds its request and settings, and collects its finished steps."""

    request: Request
    settings: Settings
    steps: list[Stored] = field(default_factory=list)

    def key(self, input_hashes: dict[str, str]) -> str:
        """Hash everything that can change the published tables, but not the files' locations."""
        inputs = [(Path(path).name, digest) for path, digest in input_hashes.items()]
        options = {"profile", "global_only", "countries", "skip_invalid"}
        unused: Any = {
            "compute": True,
            "retention": True,
            "impact": True,
            "fetch": True,
            "areas": {"table", "map"},
            "projection": {"regions"},
        }
        request = self.request.model_dump(include=options)
        settings = self.settings.model_dump(exclude=unused)
        return fingerprint([inputs, request, settings, code_hash.digest()])

    def record(
        self, plan: RunPlan, summary: RunSummary, is_converged: bool | None, replaced: str | None
    ) -> pl.DataFrame:
        """Return this run's row of the `runs` table."""
        others = ("smokecast", "prefect", "great_expectations")
        versions = {name: metadata.version(name) for name in others} | code_hash.library_versions()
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
            "run_key": self.key(plan.input_hashes),
            "replaced_run_id": replaced,
        }
        return pl.DataFrame([record])


@task(name="look for changes")
def find_unchanged(workspace: Workspace, run: Run, keeps_rollback: bool) -> RunSummary | None:
    """Return the published run's summary if this run would only repeat it, or else None.

    With `keeps_rollback`, repeating the newest run does not undo the republishing of an older one.
    """
    current = warehouse.current_run(workspace.warehouse)
    if current is None or not run.request.reaches("agg"):
        return None
    key = run.key(hash_inputs(run.request, run.settings))
    if key == current["run_key"]:
        if not all(manifest.verify(workspace.draws / name) for name in current["draw_folders"]):
            return None
    else:
        with warehouse.reading(workspace.warehouse) as connection:
            newest = sql.value(connection, "select arg_max(run_key, started_at) from runs")
        if not keeps_rollback or key != newest:
            return None
    return RunSummary(
        run_id=current["run_id"],
        warehouse=workspace.warehouse,
        outcome="unchanged",
        seconds=run.seconds,
        inputs=InputSummary(**json.loads(current["inputs"])),
        computed=[],
        caveat=current["caveat"],
        warnings=current["warnings"],
    )


def guard_published(workspace: Workspace, request: Request, inputs: InputSummary) -> None:
    """Stop a partial or simulated run, before it fits, from replacing better results unasked."""
    current = warehouse.current_run(workspace.warehouse)
    if current is None or request.replace or not request.reaches("agg"):
        return
    if inputs.is_simulated and not current["is_simulated"]:
        clash = "results from real data, and this run's data are simulated"
    elif request.limits() and not current["is_partial"]:
        clash = f"a full run, and this one is partial ({', '.join(request.limits())})"
    else:
        return
    raise InputError(f"{workspace.root} holds {clash}. Use another --workspace, or --replace.")
