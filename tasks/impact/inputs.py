"""Gathers what the simulation needs from the input files and the candidate warehouse."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core import progress
from smokecast.core.errors import InputError
from smokecast.core.request import ImpactRequest
from smokecast.core.settings import ImpactSettings
from smokecast.core.vocabulary import AGES, SEXES
from smokecast.inputs import analysis_tables, layouts, scenarios
from smokecast.model_io import grids, model_data, relative_risks
from smokecast.model_io.model_data import known_countries
from smokecast.models import Array
from smokecast.models.impact.calibration import Targets
from smokecast.models.impact.iteration import Country, Draw, Sex
from smokecast.models.impact.scenarios import Scenario
from smokecast.models.impact.smoking import Rates
from smokecast.storage.analysis_record import Analysis
from smokecast.tasks.tracking import task

DISEASE_COLUMNS = dict.fromkeys(["country", "disease", "measure", "sex"], pl.String) | {
    "year": pl.Int32,
    "age_min": pl.Int32,
    "value": pl.Float64,
}
UNSURVEYED = """
    select country || ' ' || sex from published_stages
    where list_contains(?, country) and not has_survey_data order by 1
"""


class ImpactPlan(NamedTuple):
    """The plan holds the checked inputs that all countries' simulations share."""

    countries: list[str]
    years: range
    scenarios: list[Scenario]
    disease_rates: pl.DataFrame  # country, disease, sex, age, incidence, prevalence, deaths
    risks: relative_risks.Risks


@task(name="prepare impact")
def prepare(analysis: Analysis, request: ImpactRequest) -> ImpactPlan:
    """Check the request, load the disease rates and relative risks, and plan the simulation."""
    settings, nouns = analysis.settings.impact, analysis.settings.areas.nouns
    with progress.step("Check inputs"), sql.connect(analysis.workspace.candidate) as connection:
        countries = known_countries(connection, request.countries, "--countries", nouns)
        published_years = model_data.projection_years(connection)
        years = range(settings.first_year, (settings.last_year or published_years[-1]) + 1)
        if len(years) < 2 or years[0] not in published_years or years[-1] not in published_years:
            raise InputError(
                f"impact.first_year and last_year must be two of the run's years, "
                f"{published_years[0]} to {published_years[-1]}."
            )
        start = settings.policy_year or years[0]
        if start not in years[:-1]:
            raise InputError(f"impact.policy_year must lie in {years[0]} to {years[-2]}.")
        chosen_scenarios = scenarios.read(request.scenarios, start, years, published_years)
        last_survey_year = sql.value(connection, "select max(year) from observations")

        kinds = {
            "disease_rates": (layouts.DISEASE_RATES, DISEASE_COLUMNS),
            "relative_risks": (layouts.RELATIVE_RISKS, relative_risks.RISK_COLUMNS),
            "risk_decay": (layouts.RISK_DECAY, relative_risks.DECAY_COLUMNS),
        }
        for name, (_, columns) in kinds.items():
            sql.store(connection, f"given_{name}", pl.DataFrame(schema=columns), "temp table")
        analysis_tables.load(
            analysis,
            connection,
            [(kind, getattr(request, name)) for name, (kind, _) in kinds.items()],
        )
        given_risks, decay = (
            connection.table(f"given_{name}").pl() for name in ("relative_risks", "risk_decay")
        )
        rates = _disease_rates(connection, countries, settings)
        unsurveyed = sql.column(connection, UNSURVEYED, countries)

    if unsurveyed:
        analysis.warnings.append(
            f"No surveys of {', '.join(unsurveyed)}: their prevalence is estimated from other "
            f"{nouns.plural}."
        )
    if lacking := [country for country in countries if country not in rates["country"]]:
        analysis.warnings.append(
            f"No disease rates for {', '.join(lacking)}: only deaths from all causes are simulated."
        )
    if early := [
        each.name for each in chosen_scenarios if each.start and each.start < last_survey_year
    ]:
        analysis.warnings.append(
            f"These scenarios start before the run's last survey, of {last_survey_year}, and so "
            f"count deaths that can no longer be averted: {', '.join(early)}. "
            "Set impact.policy_year."
        )
    plan = ImpactPlan(
        countries,
        years,
        chosen_scenarios,
        rates,
        relative_risks.Risks(given_risks, decay, settings),
    )
    analysis.options = {
        "countries": countries,
        "seed": analysis.settings.seed,
        "interval": analysis.settings.projection.interval,
        "impact": settings.model_dump(mode="json")
        | {"last_year": years[-1], "decay_source": plan.risks.curve},
        "scenarios": [each.model_dump(exclude_defaults=True) for each in chosen_scenarios],
    }
    return plan


@task(name="check death rates")
def require_death_rates(analysis: Analysis, countries: list[str]) -> None:
    """Refuse the countries for which the candidate warehouse has no death rates."""
    with sql.connect(analysis.workspace.candidate) as connection:
        known = sql.column(connection, "select distinct country from mortality")
    if lacking := [country for country in countries if country not in known]:
        raise InputError(
            f"There are no death rates for {', '.join(lacking)}. Give them to --mortality."
        )


@task(name="load country", task_run_name="impact inputs: {code}")
def load_country(analysis: Analysis, plan: ImpactPlan, code: str) -> tuple[Country, list[Draw]]:
    """Read one country's fixed inputs, and the posterior draw of each of its iterations."""
    settings, seed = analysis.settings.impact, analysis.settings.seed
    with sql.connect(analysis.workspace.candidate) as connection:
        fixed = country(connection, code, plan, settings)
        return fixed, draws(connection, code, plan, settings.iterations, seed)


def country(
    connection: sql.Connection, code: str, plan: ImpactPlan, settings: ImpactSettings
) -> Country:
    """Assemble one country's population, calibration targets and relative risks, by sex."""
    rates = plan.disease_rates.filter(country=code)
    diseases = sorted(set(rates["disease"]))
    death_rates, sexes = grids.death_rates(connection, [code], plan.years[-1]), []
    for sex in SEXES:
        query = """
            select year, list(population order by age) from population
            where country = ? and sex = ? group by year
        """
        population = {
            year: np.array(each) for year, each in connection.execute(query, [code, sex]).fetchall()
        }
        sex_rates, deaths = rates.filter(sex=sex).sort("disease", "age"), death_rates[code, sex]
        relative_risk, log_sd, decay = plan.risks.as_arrays(diseases, sex)
        incidence, prevalence, disease_deaths = (
            sex_rates[name].to_numpy().reshape(-1, len(AGES))
            for name in ("incidence", "prevalence", "deaths")
        )
        all_causes = deaths.rates[np.maximum(np.subtract(plan.years, deaths.first_year), 0)]
        trends = settings.incidence_trend, settings.fatality_trend
        targets = Targets(all_causes, incidence, prevalence, disease_deaths, relative_risk, trends)
        sexes.append(Sex(targets, log_sd, decay, population))
    return Country(plan.years, diseases, sexes, model_data.standard_shares(connection))


def draws(
    connection: sql.Connection, code: str, plan: ImpactPlan, iterations: int, seed: int
) -> list[Draw]:
    """Return a posterior draw of prevalence and transition rates for each iteration.

    Asking for more iterations leaves the earlier ones unchanged.
    """
    rng = np.random.default_rng(seed)
    count = sql.value(
        connection, "select max(draw) + 1 from parameter_draws where country = ?", code
    )
    numbers = np.resize(rng.permutation(count), iterations)
    needed, positions = np.unique(numbers, return_inverse=True)
    prevalence = {}
    for year in sorted({*plan.years, *filter(None, (each.base_year for each in plan.scenarios))}):
        query = sql.read("impact/smoking_draws", country=code, year=year, draws=needed.tolist())
        prevalence[year] = (
            connection.sql(query).pl().to_numpy().reshape(len(needed), len(SEXES), -1)
        )

    rates = [_rates(connection, code, sex) for sex in SEXES]
    order = np.resize(rng.permutation(len(rates[0])), iterations)
    return [
        Draw(
            {year: each[prevalence_index] for year, each in prevalence.items()},
            [each[rate_index] for each in rates],
        )
        for prevalence_index, rate_index in zip(positions, order.tolist(), strict=True)
    ]


def _rates(connection: sql.Connection, code: str, sex: str) -> Sequence[Rates]:
    """Read each draw of the initiation and cessation rates and the initial prevalence."""
    query = "from transition_draws where country = ? and sex = ? order by rate, year, age"
    table = connection.sql(query, params=[code, sex]).pl()
    years, ages = (np.unique(table[name]).astype(float) for name in ("year", "age"))

    def draws_of(rate: str, *shape: int) -> Array:
        return np.array(table.filter(rate=rate)["draws"].to_list()).T.reshape(
            -1, len(years), *shape
        )

    by_draw = zip(
        draws_of("uptake", len(ages)),
        draws_of("quitting", len(ages)),
        draws_of("initial"),
        strict=True,
    )
    return [Rates(years, ages, *draw) for draw in by_draw]


def _disease_rates(
    connection: sql.Connection, countries: list[str], settings: ImpactSettings
) -> pl.DataFrame:
    """Read the countries' disease rates, and rename diseases by `impact.disease_names`."""
    query = sql.read("impact/disease_rates", countries=countries, year=settings.first_year)
    rates = connection.sql(query).pl()
    names = {old.lower(): new.lower() for old, new in settings.disease_names.items()}
    rates = rates.with_columns(pl.col("disease").replace(names))
    keys = rates.select("country", "disease", "sex", "age")
    if len(duplicates := keys.filter(keys.is_duplicated())):
        raise InputError(
            f"impact.disease_names gives {duplicates[0, 'country']} two diseases "
            f"named {duplicates[0, 'disease']}."
        )
    if relative_risks.ALL_CAUSES in rates["disease"]:
        raise InputError(
            f"A disease cannot be named {relative_risks.ALL_CAUSES}: "
            "those deaths come from --mortality."
        )
    return rates
