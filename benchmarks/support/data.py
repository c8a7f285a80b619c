"""The input files that the benchmarks run on, and the models' posteriors on them."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import logit

from smokecast.core.request import Request
from smokecast.core.settings import Settings, load_settings
from smokecast.inputs import reference
from smokecast.models import Array
from smokecast.models.prevalence import naming, simulation
from smokecast.models.prevalence.design import Design
from smokecast.models.prevalence.extended.joint_rows import JointRows
from smokecast.models.prevalence.extended.stage import ExtendedStage
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from smokecast.models.prevalence.simulation import Scale
from smokecast.storage.workspace import Workspace
from smokecast.synthetic import simulated_surveys

MODELS = ("reference", "extended")
MAX_REGIONS = 15
# The surveys of one area. DENSE is as at WHO size.
SPARSE, DENSE = Scale(1, titles=1, rows=35), Scale(1, titles=3, rows=120)


class Files(NamedTuple):
    """The files of one run, with the label that tables give them."""

    label: str
    surveys: Path
    population: Path
    config: Path | None = None

    @property
    def flags(self) -> list[object]:
        config = ["--config", self.config] if self.config else []
        return ["--surveys", self.surveys, "--population", self.population, *config]


def full_size(folder: Path) -> Files:
    """Return the files in SMOKECAST_REAL_DATA, or else simulated ones of WHO size."""
    if real := os.environ.get("SMOKECAST_REAL_DATA"):
        home = Path(real).resolve()
        return Files("real data", home / "surveys.xlsx", home / "weights.csv")
    regions = reference.regions(None)
    return _simulated(folder, "simulated WHO size", regions, simulated_surveys.SCALES["who"])


def areas(folder: Path, count: int) -> Files:
    """Return the files of simulated areas, which are surveyed about as sparsely as real ones."""
    return _simulated(folder, f"{count} simulated areas", *_world(count, SPARSE))


def _world(count: int, each: Scale) -> tuple[pl.DataFrame, Scale]:
    """Return the region table of invented areas, and the scale of their surveys."""
    num_regions = min(max(count // 4, 2), MAX_REGIONS)
    rows = [
        (f"unit-{n}", f"Simulated unit {n}", f"Simulated region {n % num_regions}")
        for n in range(count)
    ]
    regions = pl.DataFrame(rows, ["country", "name", "region"], orient="row")
    titles = len(simulation.INTERNATIONAL_SERIES) + each.titles * count
    return regions, Scale(count, titles, each.rows * count)


def _simulated(folder: Path, label: str, regions: pl.DataFrame, scale: Scale) -> Files:
    """Write simulated files, unless they were written before."""
    home = folder / "inputs" / label.replace(" ", "-")
    files = Files(label, home / "surveys.xlsx", home / "weights.csv", home / "settings.toml")
    if not files.config.exists():
        home.mkdir(parents=True, exist_ok=True)
        surveys, population, _ = simulated_surveys.simulate(regions, scale, seed=1)
        simulated_surveys.write_workbook(surveys, files.surveys)
        population.write_csv(files.population)
        regions.write_csv(home / "regions.csv")
        files.config.write_text('projection.regions = "regions.csv"\n')
    return files


class Problem(NamedTuple):
    """The men's global stage of the reference model, or the extended model's one fit."""

    settings: Settings
    arguments: tuple[Any, ...]  # of the stage, and of the same model in PyMC

    @classmethod
    def read(cls, files: Files, model: str) -> "Problem":
        # Prefect and Great Expectations take seconds to import.
        from smokecast.tasks.estimates.prepare import prepare

        settings = load_settings(files.config, model=model)
        request = Request(surveys=[files.surveys], population=[files.population])
        with tempfile.TemporaryDirectory() as root, Workspace.at(Path(root)).locked() as locked:
            plan = prepare.fn(locked, request, settings)
        shared = plan.design, plan.region_of, settings.priors
        if model == "reference":
            return cls(settings, (plan.surveys["male"].rows, *shared))
        return cls(settings, (JointRows.stack(plan.surveys), *shared, settings.extended))

    def stage(self) -> tuple[GlobalStage | ExtendedStage, Callable[[Any], Array]]:
        """Return the stage, and the function that gives the quantities that a run reports."""
        if self.settings.model == "extended":
            joint = ExtendedStage(*self.arguments)
            return joint, joint.reported
        stage = GlobalStage(*self.arguments)
        return stage, lambda draws: naming.columns(stage.variables(draws))


def reference_problem(count: int) -> Problem:
    """Simulate the men's rows of densely surveyed areas in memory, which is quicker than files."""
    rng, settings, (regions, scale) = np.random.default_rng(1), Settings(), _world(count, DENSE)
    region_of = dict(regions["country", "region"].rows())
    rows = simulation.rows_of(simulation.plan_surveys(list(region_of), scale, rng))
    design = Design.from_rows(rows.year, rows.age, settings.design)
    truth = simulation.true_coefficients(
        design, region_of, simulated_surveys.PEAK_LOGIT["male"], rng
    )
    rows = rows._replace(logit=logit(simulation.observe(rows, design, truth, rng)))
    return Problem(settings, (rows, design, region_of, settings.priors))
