"""Finds the last run's global fits, from which `--warm-start` begins."""

import polars as pl

from smokecast.core import progress
from smokecast.core.choices import ModelName
from smokecast.model_io.warm_start_file import NAME as FILE
from smokecast.models.prevalence.extended.joint_rows import BOTH
from smokecast.storage import manifest, warehouse
from smokecast.storage.step_cache import StartFile
from smokecast.storage.workspace import Workspace
from smokecast.tasks.tracking import task

STEPS: dict[ModelName, str] = {"reference": "global_fit", "extended": "joint_fit"}
COLD = "--warm-start found no earlier fit of this model to begin from, so the run started cold."
WARM = (
    "This run was warm-started from an earlier run's fit. Without --warm-start, the same inputs "
    "and seed give numbers that differ by Monte Carlo error."
)


@task(name="find warm starts")
def find(workspace: Workspace, model: ModelName) -> dict[str, StartFile]:
    """Return, by sex, the files of the last run's intact global fits of this model."""
    starts = {}
    # An unpublished run is deleted when another is published, so it is the later of the two.
    for path in (workspace.warehouse, workspace.unpublished):
        run = warehouse.current_run(path)
        for name in run["draw_folders"] if run else ():
            folder = workspace.draws / name
            if name.startswith(STEPS[model]) and FILE in (digests := manifest.verify(folder) or {}):
                fits = pl.read_parquet(folder / "fits.parquet", glob=False)
                sex = BOTH if model == "extended" else fits["sex"][0]
                starts[sex] = StartFile(folder / FILE, digests[FILE])
    if not starts:
        progress.say(COLD)  # at once, since the user is about to wait for longer than expected
    return starts


def notes(has_starts: bool, is_warm: bool) -> list[str]:
    """Say what became of `--warm-start`, unless every fit was a cold one that could be reused."""
    return [WARM] if is_warm else [] if has_starts else [COLD]
