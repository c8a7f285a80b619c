"""The prep phase: checked inputs go into the candidate warehouse, and a plan of work comes out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core import handover, progress
from smokecast.core.request import Request
from smokecast.core.results import InputSummary
from smokecast.core.settings import Settings
from smokecast.core.vocabulary import AGES, DEFINITIONS, SEXES
from smokecast.inputs import area_table, reference, run_inputs
from smokecast.inputs.words.areas import Area
from smokecast.model_io import survey_rows
from smokecast.models import Array
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design
from smokecast.storage.published_run import hash_inputs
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
    pool: str | None = "World"  # the area that holds them all, unless only some are published


@task(name="prepare inputs")
def prepare(workspace: LockedWorkspace, request: Request, settings: Settings) -> RunPlan:
    """Check the inputs, load them into the candidate warehouse, and plan the run."""
    checked = handover.take(run_inputs.key(request, settings, hash_inputs(request, settings)))
    if checked is None:
        with progress.step("Check inputs"):
            checked = run_inputs.check(workspace, request, settings)
    _save(checked.connection, workspace)
    inputs, design = checked.summary, checked.design
    with sql.connect(workspace.candidate) as connection:
        sql.store(connection, "features", _features(design, inputs.years))
        sql.store(connection, "design", _constants(design))
        sql.store(
            connection, "standard_population", reference.standard_population(settings.projection)
        )
        sql.define(connection, "age_group")
        sql.create(connection, "marts/group_population")
        create_areas(connection, settings, checked.countries)

        def pairs(query: str) -> dict[str, Any]:
            return dict(connection.execute(query).fetchall())

        return RunPlan(
            inputs,
            checked.hashes,
            design,
            checked.surveys,
            region_of=pairs("select country, region from regions"),
            regions=pairs(
                "select region, list(country order by country) from regions"
                " where country in (select area from areas where level = 'country')"
                " group by region order by count(*) desc, region"
            ),
            areas=pairs("select area, countries from areas order by len(countries) desc, area"),
            pool=sql.value(connection, "select max(area) from areas where level = 'world'"),
        )


def create_areas(connection: sql.Connection, settings: Settings, chosen: list[str] | None) -> None:
    """Create `areas`, in which the pool of all is the world or the nation."""
    pool, has_regions = Area("World", "World"), True
    if areas := area_table.published(connection, settings.areas):
        pool = areas.nation
        has_regions = sql.value(connection, "select bool_or(region != ?) from regions", pool.name)
    values: dict[str, sql.Value] = {"pool": pool.code, "pool_name": pool.name}
    sql.create(
        connection, "marts/areas", "table", countries=chosen, has_regions=has_regions, **values
    )


def population(workspace: LockedWorkspace, countries: list[str]) -> dict[str, Array]:
    """Return each country's population: (sexes, years, ages)."""
    # Unlike a list, a tuple lets DuckDB skip the other countries' rows.
    codes = ", ".join(map(sql.literal, countries))
    query = f"""select population from population where country in ({codes})
        order by country, sex = 'female', year, age"""
    with sql.connect(workspace.candidate) as connection:
        people = connection.sql(query).fetchnumpy()["population"]
    by_country = people.reshape(len(countries), len(SEXES), -1, len(AGES))
    return dict(zip(sorted(countries), by_country, strict=True))


def _save(connection: sql.Connection, workspace: LockedWorkspace) -> None:
    """Make the candidate from the tables of a database in memory, and close that database."""
    with connection:
        workspace.candidate.unlink(missing_ok=True)  # an earlier attempt may have left one
        connection.execute(f"attach {sql.literal(workspace.candidate)} as candidate")
        connection.execute("copy from database memory to candidate")
        connection.execute("checkpoint candidate")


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
