"""Reads the model specification and the death rates, and divides the work by region."""

import json
from collections.abc import Callable
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core import progress
from smokecast.core.formatting import SIMULATED, name_some
from smokecast.core.request import TransitionsRequest
from smokecast.core.settings import ComputeSettings, Settings
from smokecast.core.vocabulary import SEXES
from smokecast.inputs import analysis_tables, area_table, documents, layouts
from smokecast.inputs.words.areas import Areas
from smokecast.model_io import grids, model_data
from smokecast.model_io.transition_region import Region
from smokecast.models.transitions.specification import Specification
from smokecast.storage import analysis_registry
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks.tracking import task

NODES = 4  # for quadrature over a band: this model is smoother in age than a spline
MORTALITY_COLUMNS = {
    "country": pl.String,
    "sex": pl.String,
    "year_start": pl.Int32,
    "age_min": pl.Int32,
    "death_rate": pl.Float64,
}
POOLED = """
    select distinct country from observations
    where sex = 'both' and list_contains(?, country) order by 1
"""


def read_specification(connection: sql.Connection, path: Path | None) -> Specification:
    """Read and check the model specification at `path`, or the default one if it is None."""
    with as_file(files("smokecast") / "reference" / "smoking.toml") as default:
        specification = documents.read(path or default, Specification)
    known = sql.column(connection, "select country from regions")
    faults = [
        (("rates", name, "child", code), "not a lower-case code from the region table")
        for name, rate in specification.rates
        for code in (rate.child if rate else ())
        if code not in known
    ]
    if path and faults:
        raise documents.refusal(path, faults)
    return specification


@task(name="read model specification")
def read_request(
    analysis: Analysis, request: TransitionsRequest
) -> tuple[Specification, list[str] | None]:
    """Return the request's model specification and countries, once they have been checked."""
    with sql.connect(analysis.workspace.candidate) as connection:
        specification = read_specification(connection, request.description)
        countries = request.countries and model_data.known_countries(
            connection, request.countries, "--countries", analysis.settings.areas.nouns
        )
    analysis.note_files(filter(None, [request.description]))
    return specification, countries


@task(name="prepare transitions")
def prepare(analysis: Analysis, specification: Specification, mortality: list[Path]) -> None:
    """Load the death rates, if any are given, into the candidate's `mortality` table."""
    with (
        progress.step("Check death rates"),
        sql.connect(analysis.workspace.candidate) as connection,
    ):
        sql.store(
            connection, "given_mortality", pl.DataFrame(schema=MORTALITY_COLUMNS), "temp table"
        )
        analysis_tables.load(analysis, connection, [(layouts.MORTALITY, mortality)])
        connection.execute("create or replace table mortality as from given_mortality")
        if areas := area_table.published(connection, analysis.settings.areas):
            analysis.warnings += _lend_national_rates(connection, areas)
    analysis.options |= {"description": specification.model_dump(mode="json", exclude_unset=True)}


def _lend_national_rates(connection: sql.Connection, areas: Areas) -> list[str]:
    """Give the nation's death rates to the areas that have none, and warn of it."""
    query = "select country from population except select country from given_mortality order by 1"
    lacking, nation = sql.column(connection, query), areas.nation
    sql.create(connection, "transitions/mortality", nation=nation.code, lacking=lacking)
    query = "select bool_or(country = ?) from given_mortality"
    if not (lacking and sql.value(connection, query, nation.code)):
        return []
    names = name_some([areas.known[code].name for code in lacking])
    return [f"The death rates of {nation.name} as a whole stand in for those of {names}."]


def repeat_last(
    other: Analysis,
    mortality: list[Path],
    prepare_fn: Callable[[Analysis, Specification, list[Path]], None] = prepare,
) -> tuple[Analysis, Specification, list[str]]:
    """Set up a repeat of the last transitions analysis, for another that needs its rates.

    Return the new analysis with the earlier model specification and countries. The seed is reused,
    and so are the death rates, unless others are given or their files have been edited.
    `prepare_fn` loads the death rates, and need not be a task.
    """
    with sql.connect(other.workspace.candidate) as connection:
        earlier = analysis_registry.current(connection).get("transitions")
        options = json.loads(earlier["settings"]) if earlier else {}
        previous = TransitionsRequest(**json.loads(earlier["request"]) if earlier else {})
        hashes = json.loads(earlier["input_hashes"]) if earlier else {}
        has_file = previous.description and previous.description.is_file()
        specification = (
            Specification(**options["description"])
            if earlier and not has_file
            else read_specification(connection, previous.description)
        )
    if not mortality and all(path.is_file() for path in previous.mortality):
        mortality = previous.mortality
    request = TransitionsRequest(
        workspace=other.request.workspace,
        mortality=mortality or previous.mortality,
        description=previous.description,
        seed=options.get("seed"),
        encoding=other.request.encoding or previous.encoding,
    )
    analysis = Analysis.begin("transitions", other.workspace, request)
    analysis.settings = _with_options(analysis.settings, options, other.settings.compute)
    if mortality or not earlier:
        prepare_fn(analysis, specification, mortality)
        analysis.note_files([previous.description] if previous.description and has_file else [])
    else:
        # The files are gone, but the warehouse has what they said.
        analysis.input_hashes = hashes
        analysis.options = {"description": options["description"]}
        if SIMULATED in (earlier["own_caveat"] or ""):
            analysis.caveats.append(SIMULATED)
    return analysis, specification, options.get("countries", [])


@task(name="split by region")
def split_by_region(analysis: Analysis, chosen: list[str] | None) -> list[Region]:
    """Return the model data of each region to fit, the largest first.

    Countries that were published from the same inputs are kept, in addition to those chosen.
    """
    with sql.connect(analysis.workspace.candidate) as connection:
        published = sql.column(connection, "select area from areas where level = 'country'")
        years = model_data.projection_years(connection)
        standard = model_data.standard_shares(connection)
        compared = connection.sql(sql.read("transitions/compared_years")).fetchall()[0]
        analysis.options |= {
            "years": [years[0], years[-1], *compared],
        }
        if earlier := analysis_registry.current(connection).get("transitions"):
            countries = json.loads(earlier["settings"])["countries"]
            analysis.options["countries"] = countries
            if chosen and earlier["study_key"] == analysis.key(connection):
                chosen = [*chosen, *countries]
        analysis.options["countries"] = countries = sorted(
            set(published) & set(chosen or published)
        )

        extended = analysis.settings.extended.model_copy(update={"quadrature_nodes": NODES})
        # Each sex has a fit of its own, so it takes the reference model's rows: those by sex.
        by_sex = analysis.settings.model_copy(update={"model": "reference", "extended": extended})
        surveys = model_data.read_surveys(connection, by_sex)
        pooled = sql.column(connection, POOLED, countries)
        query = sql.read("transitions/male_shares", year=compared[1])
        shares = {country: np.array(each) for country, each in connection.sql(query).fetchall()}
        query = """
            select region, list(country order by country) from regions
            group by region order by count(*) desc, region
        """
        regions = [
            Region(
                name,
                children,
                {
                    sex: each.where(np.isin(each.rows.country, children))
                    for sex, each in surveys.items()
                },
                grids.death_rates(connection, children, years[-1]),
                {country: shares[country] for country in children if country in countries},
                standard,
                years,
                compared,
            )
            for name, children in connection.sql(query).fetchall()
            if not set(children).isdisjoint(countries)
        ]

    if pooled:
        analysis.warnings.append(
            f"The run used survey rows for both sexes together in {name_some(pooled)}. "
            "The transition rates are fitted to rows by sex only."
        )
    with_death_rates = {
        country for region in regions for country, sex in region.death_rates if sex == SEXES[0]
    }
    if lacking := [country for country in countries if country not in with_death_rates]:
        which = f"for {name_some(lacking)}" if with_death_rates else "were given (--mortality)"
        analysis.warnings.append(
            f"No death rates {which}, so smokers' excess mortality is taken as zero. "
            "Cessation at older ages is then overstated."
        )
    return regions


def _with_options(
    settings: Settings, options: dict[str, Any], compute: ComputeSettings
) -> Settings:
    """Restore the interval and the sampler settings that an earlier analysis recorded."""
    interval = options.get("interval", settings.projection.interval)
    groups = {
        "compute": compute,
        "projection": settings.projection.model_copy(update={"interval": interval}),
        "sampler": settings.sampler.model_copy(update=options.get("sampler", {})),
    }
    return settings.model_copy(update=groups)
