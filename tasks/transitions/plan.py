"""Reads the description and the death rates, and cuts the work by region."""

import json
from importlib.resources import as_file, files
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast import progress, sql, studies
from smokecast.models import Array
from smokecast.models.transitions.cohorts import DeathRates
from smokecast.models.transitions.description import Description
from smokecast.request import TransitionsRequest
from smokecast.results import name_some
from smokecast.tasks import evidence
from smokecast.tasks.inputs import documents, grids, layouts, tables
from smokecast.tasks.study import Study
from smokecast.tasks.tracking import task
from smokecast.vocabulary import SEXES
from smokecast.wording import SIMULATED

NODES = 4  # of a wide band. The compartment model is smoother in age than a spline.
MORTALITY_COLUMNS = {
    "country": pl.String,
    "sex": pl.String,
    "year_start": pl.Int32,
    "age_min": pl.Int32,
    "death_rate": pl.Float64,
}


class Region(NamedTuple):
    name: str
    children: list[str]  # all its countries, which are fitted together
    surveys: dict[str, evidence.Surveys]  # by sex
    death_rates: dict[tuple[str, str], DeathRates]  # by country and sex
    male_shares: dict[str, Array]  # of each country to publish: (age groups,), in the later year
    standard_shares: Array  # (age groups,)
    years: range
    compared_years: tuple[int, int]


def read_description(connection: sql.Connection, path: Path | None) -> Description:
    with as_file(files("smokecast") / "reference" / "smoking.toml") as default:
        description = documents.read(path or default, Description)
    known = sql.column(connection, "select country from regions")
    faults = [
        (("rates", name, "child", code), "not a lower-case code from the region table")
        for name, rate in description.rates
        for code in (rate.child if rate else ())
        if code not in known
    ]
    if path and faults:
        raise documents.refusal(path, faults)
    return description


@task(name="prepare transitions")
def prepare(study: Study, description: Description, mortality: list[Path]) -> None:
    """Leaves the death rates, if there are any, in the candidate's `mortality`."""
    with progress.step("Check death rates"), sql.connect(study.claim.candidate) as connection:
        sql.store(
            connection, "given_mortality", pl.DataFrame(schema=MORTALITY_COLUMNS), "temp table"
        )
        tables.load(study, connection, [(layouts.MORTALITY, mortality)])
        connection.execute("create or replace table mortality as from given_mortality")
    study.recipe |= {"description": description.model_dump(mode="json", exclude_unset=True)}


def as_before(other: Study, mortality: list[Path]) -> tuple[Study, Description, list[str]]:
    """For another study that needs the rates: the last one's description, seed and countries.

    Its death rates stand too, unless others are given or its files have been edited.
    """
    with sql.connect(other.claim.candidate) as connection:
        earlier = studies.current(connection).get("transitions")
        recipe = json.loads(earlier["settings"]) if earlier else {}
        asked = TransitionsRequest(**json.loads(earlier["request"]) if earlier else {})
        hashes = json.loads(earlier["input_hashes"]) if earlier else {}
        is_there = asked.description and asked.description.is_file()
        description = (
            Description(**recipe["description"])
            if earlier and not is_there
            else read_description(connection, asked.description)
        )
    if not mortality and all(path.is_file() for path in asked.mortality):
        mortality = asked.mortality
    request = TransitionsRequest(
        workspace=other.request.workspace,
        mortality=mortality or asked.mortality,
        description=asked.description,
        seed=recipe.get("seed"),
        encoding=other.request.encoding or asked.encoding,
    )
    study = Study.begin("transitions", other.claim, request)
    study.settings = study.settings.model_copy(update={"compute": other.settings.compute})
    if mortality or not earlier:
        prepare(study, description, mortality)
        study.note_files([asked.description] if asked.description and is_there else [])
    else:
        # The files are gone, but the warehouse has what they said.
        study.input_hashes, study.recipe = hashes, {"description": recipe["description"]}
        study.caveats += [SIMULATED] * (SIMULATED in (earlier["own_caveat"] or ""))
    return study, description, recipe.get("countries", [])


def cut(study: Study, chosen: list[str] | None) -> list[Region]:
    """The largest regions first. Countries that were published from the same inputs stay."""
    with sql.connect(study.claim.candidate) as connection:
        published = sql.column(connection, "select area from areas where level = 'country'")
        years, standard = evidence.years(connection), evidence.standard_shares(connection)
        compared = connection.sql(sql.read("transitions/compared_years")).fetchall()[0]
        study.recipe |= {"seed": study.settings.seed, "years": [years[0], years[-1], *compared]}
        if earlier := studies.current(connection).get("transitions"):
            countries = json.loads(earlier["settings"])["countries"]
            study.recipe["countries"] = countries
            if chosen and earlier["study_key"] == study.key(connection):
                chosen = [*chosen, *countries]
        study.recipe["countries"] = countries = sorted(set(published) & set(chosen or published))

        extended = study.settings.extended.model_copy(update={"quadrature_nodes": NODES})
        surveys = evidence.read(
            connection, study.settings.model_copy(update={"extended": extended})
        )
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

    having = {
        country for region in regions for country, sex in region.death_rates if sex == SEXES[0]
    }
    if lacking := [country for country in countries if country not in having]:
        which = f"for {name_some(lacking)}" if having else "were given (--mortality)"
        study.warnings.append(
            f"No death rates {which}, so smokers' excess mortality is taken as zero. "
            "Quitting at older ages is then overstated."
        )
    return regions
