"""Reads, checks and cleans the inputs, leaving their tables in a DuckDB connection."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.errors import InputError, Problem
from smokecast.expectations import suites
from smokecast.results import InputSummary, name_some
from smokecast.settings import Settings
from smokecast.tasks.inputs import reading, reference
from smokecast.tasks.inputs.checking import check, population_gaps


def load(
    connection: sql.Connection,
    surveys: Sequence[Path],
    population: Sequence[Path],
    settings: Settings,
    skip_invalid: bool = False,
) -> InputSummary:
    """Create regions, observations, excluded_rows and, given its files, population.

    Raises an `InputError` that lists the problems of all files together.
    """
    regions = reference.regions(settings.projection.regions)
    sql.store(connection, "regions", regions)
    connection.register("old_codes", reference.shipped("old_codes"))
    sql.define(connection, "as_number", "as_whole_number", "as_sex")

    invalid = _load_surveys(connection, surveys, regions["country"].to_list(), settings)
    problems = [] if skip_invalid else list(invalid)
    first_survey = sql.value(connection, "select min(year) from observations")
    first_year = min(settings.projection.first_year, first_survey or settings.projection.first_year)
    years = range(first_year, settings.projection.last_year + 1)
    if population:
        problems += _load_population(connection, population, years)
    if problems:
        raise InputError("The inputs have wrong values. Nothing was fitted.", problems)

    excluded = "select reason, count(*) from excluded_rows group by reason order by 2 desc, reason"
    summary = InputSummary(
        observations=sql.value(connection, "select count(*) from observations"),
        countries=sql.value(connection, "select count(distinct country) from observations"),
        surveys=sql.value(connection, "select count(distinct survey) from observations"),
        excluded=dict(connection.execute(excluded).fetchall()),
        first_year=years[0],
        last_year=years[-1],
        is_simulated=sql.value(connection, "select bool_or(is_simulated) from survey_rows"),
    )
    if skipped := summary.excluded.get("invalid"):
        summary.warnings.append(f"Invalid survey rows were skipped ({skipped}); see excluded_rows.")
    if population:
        summary.warnings += _population_warnings(connection)
    return summary


def _load_surveys(
    connection: sql.Connection, paths: Sequence[Path], countries: list[str], settings: Settings
) -> list[Problem]:
    raw = reading.read_files(paths, reading.SURVEYS)
    connection.register("raw_surveys", raw)
    sql.create(connection, "staging/survey_rows", "temp table")
    reported = connection.sql(sql.read("staging/reported_rows")).pl()
    found = check(reported, raw, suites.survey_rules(countries, settings.projection.last_year))

    faults = [(row_id, problem.column, problem.cause) for row_id, problem in found]
    schema = {"row_id": pl.UInt32, "column_name": pl.String, "cause": pl.String}
    connection.register("invalid_rows", pl.DataFrame(faults, schema, orient="row"))
    sql.create(connection, "staging/sorted_rows", "temp table")
    sql.create(connection, "marts/observations")
    sql.create(connection, "marts/excluded_rows")
    return [problem for _, problem in found]


def _load_population(
    connection: sql.Connection, paths: Sequence[Path], years: range
) -> list[Problem]:
    raw = reading.read_files(paths, reading.POPULATION)
    connection.register("raw_population", raw)
    sql.create(connection, "staging/population_rows", "temp table")
    sql.create(
        connection,
        "staging/population_cells",
        "temp table",
        first_year=years[0],
        last_year=years[-1],
    )
    sql.create(connection, "staging/population_totals", "temp table")
    sql.create(connection, "marts/population")
    rules = {
        "from population_rows": suites.population_row_rules(),
        "select row_id, age, population from population_cells": suites.population_cell_rules(),
        "from population_totals": suites.population_total_rules(),
    }
    problems = [
        problem
        for query, suite in rules.items()
        for _, problem in check(connection.sql(query).pl(), raw, suite)
    ]
    problems += population_gaps(connection, years)
    if not problems and not sql.value(connection, "select count(*) from population"):
        cause = "holds no country of the region table"
        problems.append(Problem(str(paths[0]), None, None, "area", None, cause))
    return problems


def _population_warnings(connection: sql.Connection) -> list[str]:
    warnings = []
    absent = "select country from regions except select country from population order by country"
    if countries := sql.column(connection, absent):
        warnings.append(
            f"No population for {name_some(countries)}: "
            "they get no estimates, and their regions and the world leave them out."
        )
    unknown = "select country from population_rows except select country from regions order by 1"
    if areas := sql.column(connection, unknown):
        warnings.append(
            f"Population ignored for areas outside the region table: {name_some(areas)}."
        )
    return warnings
