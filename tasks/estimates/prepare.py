"""The prep phase: checked inputs go into the candidate warehouse, and a plan of work comes out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core import progress
from smokecast.core.errors import InputError, TransientError
from smokecast.core.request import Request
from smokecast.core.results import InputSummary
from smokecast.core.settings import Settings
from smokecast.core.vocabulary import AGES, DEFINITIONS
from smokecast.inputs import loading, reference
from smokecast.model_io import model_data, survey_rows
from smokecast.model_io.model_data import check_breaks
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design
from smokecast.storage.manifest import file_digest
from smokecast.storage.workspace import LockedWorkspace
from smokecast.tasks.tracking import task


@dataclass(frozen=True)
class RunPlan:
    """The plan holds a run's model data and the areas that it will publish."""

    inputs: InputSummary
    input_hashes: dict[str, str]
    design: Design
    surveys: dict[str, survey_rows.Surveys]  # by sex
    region_of: dict[str, str]  # every country of the region table
    regions: dict[str, list[str]]  # the countries to publish, by region
    areas: dict[str, list[str]]  # every area to publish, with its countries


@task(name="prepare inputs")
def prepare(workspace: LockedWorkspace, request: Request, settings: Settings) -> RunPlan:
    """Check the inputs, load them into the candidate warehouse, and plan the run."""
    with progress.step("Check inputs"), sql.connect(workspace.candidate) as connection:
        hashes = hash_inputs(request, settings)
        try:
            inputs = loading.load_and_list(
                workspace,
                connection,
                request.surveys,
                request.population,
                settings,
                request.skip_invalid,
            )
        finally:
            # If a file changed while it was read, neither a result nor an error can be trusted.
            if hash_inputs(request, settings) != hashes:
                raise TransientError("An input file kept changing while it was being read.")
        surveys = model_data.read_surveys(connection, settings)
        design = model_data.build_design(surveys, settings)
        check_breaks(connection, settings)
        sql.store(connection, "features", _features(design, inputs.years))
        sql.store(connection, "design", _constants(design))
        sql.store(
            connection, "standard_population", reference.standard_population(settings.projection)
        )
        sql.define(connection, "age_group")
        sql.create(connection, "marts/group_population")
        sql.create(connection, "marts/areas", countries=_chosen(connection, request))

        def pairs(query: str) -> dict[str, Any]:
            return dict(connection.execute(query).fetchall())

        return RunPlan(
            inputs,
            hashes,
            design,
            surveys,
            region_of=pairs("select country, region from regions"),
            regions=pairs(
                "select region, list(area order by area) from areas where level = 'country'"
                " group by region order by count(*) desc, region"
            ),
            areas=pairs("select area, countries from areas order by len(countries) desc, area"),
        )


def hash_inputs(request: Request, settings: Settings) -> dict[str, str]:
    """Return the SHA-256 hash of each input file, keyed by path."""
    paths = [*request.surveys, *request.population, settings.projection.regions]
    return {str(path): file_digest(path) for path in paths if path and path.is_file()}


def population(workspace: LockedWorkspace, countries: list[str]) -> pl.DataFrame:
    """Return the countries' population, sorted by country, sex, year and age."""
    return _for_countries(workspace, "from population order by country, sex, year, age", countries)


def group_population(workspace: LockedWorkspace, countries: list[str]) -> pl.DataFrame:
    """Return the countries' population by age group."""
    return _for_countries(workspace, "from group_population", countries)


def _for_countries(workspace: LockedWorkspace, query: str, countries: list[str]) -> pl.DataFrame:
    with sql.connect(workspace.candidate) as connection:
        return connection.sql(query).filter(f"country in {sql.literal(countries)}").pl()


def _chosen(connection: sql.Connection, request: Request) -> list[str] | None:
    """Return the checked codes of `--countries`, or None if all countries are to be published."""
    if request.countries is None:
        return None
    chosen = [code.lower() for code in request.countries]
    for table, cause in (("regions", "not in the region table"), ("population", "no population")):
        known = sql.column(connection, f"select distinct country from {table}")
        if wrong := [code for code in chosen if code not in known]:
            raise InputError(f"--countries {', '.join(wrong)}: {cause}.")
    return chosen


def _features(design: Design, years: range) -> pl.DataFrame:
    """Tabulate each component's design matrix at every year, age and definition."""
    year, age, definition = (
        axis.ravel() for axis in np.meshgrid(years, AGES, range(len(DEFINITIONS)), indexing="ij")
    )
    matrices = dict(zip(coef.COMPONENTS, design.matrices(year, age, definition), strict=True))
    keys = {"year": year, "age": age, "definition": np.take(DEFINITIONS, definition)}
    return pl.DataFrame(keys | matrices).cast({"year": pl.Int32, "age": pl.Int32})


def _constants(design: Design) -> pl.DataFrame:
    """Tabulate the design's constants that depend on the data."""
    first, last = design.cohort_boundaries
    return pl.DataFrame(
        {"first_cohort": first, "last_cohort": last, "tail_centre": design.tail_centre}
    )
