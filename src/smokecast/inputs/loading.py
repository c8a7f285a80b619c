"""Reads, checks and cleans the inputs, leaving their tables in a DuckDB connection."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core.errors import InputError, Problem
from smokecast.core.results import InputSummary
from smokecast.core.settings import ProjectionSettings, Settings
from smokecast.inputs import (
    area_account,
    area_table,
    area_totals,
    doubts,
    early_rows,
    population,
    reference,
    sources,
    survey_cleaning,
    updates,
)
from smokecast.inputs.maps import outlines
from smokecast.inputs.population_files import stage as stage_population
from smokecast.inputs.reading import Reading
from smokecast.inputs.words.areas import Areas
from smokecast.reports.pages.problems import write as write_problems
from smokecast.reports.text import problem_groups
from smokecast.storage.workspace import Workspace

EVERY_YEAR = range(1900, 2101)
MACROS = (
    *("as_number", "as_whole_number", "as_sex", "is_missing", "as_percent", "as_year"),
    *("open_from", "as_count", "as_ages", "as_variant", "as_sample_size", "as_decimal", "as_flag"),
)


def load_and_list(
    workspace: Workspace,
    connection: sql.Connection,
    survey_files: Sequence[Path],
    population_files: Sequence[Path],
    settings: Settings,
    skip_invalid: bool,
) -> InputSummary:
    """Call `load`, and write the full list of problems to the workspace."""
    try:
        summary, problems = load(connection, survey_files, population_files, settings, skip_invalid)
    except InputError as error:
        error.listing = write_problems(workspace.validation, error.problems)
        raise
    if page := write_problems(workspace.validation, problems):
        summary.listing = str(page)
    return summary


def load(
    connection: sql.Connection,
    survey_files: Sequence[Path],
    population_files: Sequence[Path],
    settings: Settings,
    skip_invalid: bool = False,
) -> tuple[InputSummary, list[Problem]]:
    """Create regions, observations, excluded_rows, input_problems and, given its files, population.

    Returns the problems that were tolerated. If any other is found, raises an `InputError` with the
    problems of all files together.
    """
    updates.check_names(settings.inputs.updates, [*survey_files, *population_files])
    reading, nouns = Reading(settings.inputs), settings.areas.nouns
    if areas := area_table.begin(settings.areas, reading.encoding):
        area_table.store(connection, areas.members, areas.nation)
    else:
        regions = reference.regions(settings.projection.regions, reading.encoding)
        sql.store(connection, "regions", regions)
    prepare_parsing(connection, areas)

    problems, years = _check(connection, reading, survey_files, population_files, settings, areas)
    problems = [
        problem._replace(cause=nouns.say(problem.cause), fix=nouns.say(problem.fix))
        for problem in worst_first(reading.faults + problems)
    ]
    severities = {problem.severity for problem in problems}
    if "fatal" in severities or ("error" in severities and not skip_invalid):
        raise InputError("The inputs cannot be used. Nothing was fitted.", problems)
    summary = _summarise(connection, years)
    if not summary.observations:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in summary.excluded.items())
        advice = area_account.advice(connection, areas) if areas else []
        raise InputError(
            "\n".join([f"No survey row is left to fit: {reasons}.", *advice]), problems
        )
    if population_files and not sql.value(connection, "select count(*) from population"):
        raise InputError(f"No {nouns.singular} has any population.", problems)
    if areas:
        reading.notes += area_account.exclusions(connection, areas)
        reading.notes += area_account.limits(connection, areas, settings)
    sql.create(connection, "marts/displaced_observations", has_areas=bool(areas))

    sources.store(connection, reading)
    drawn = outlines.store(connection, settings.areas)
    summary.plural = nouns.plural
    if skipped := summary.excluded.get("invalid"):
        summary.warnings.append(f"Invalid survey rows were skipped ({skipped}); see excluded_rows.")
    summary.warnings += problem_groups.warnings(problems)
    summary.warnings += reading.notes + drawn.warnings
    summary.interpretation = reading.interpretation + drawn.interpretation
    sql.store(connection, "problems", _table(problems), "temp table")
    sql.create(connection, "marts/input_problems")
    return summary, problems


def _check(
    connection: sql.Connection,
    reading: Reading,
    survey_files: Sequence[Path],
    population_files: Sequence[Path],
    settings: Settings,
    areas: Areas | None,
) -> tuple[list[Problem], range]:
    """Read and check the surveys and the population. Return the problems and the years to project.

    Both are read before either is checked: the population's first year decides which survey rows
    are kept, and the first of those rows decides which years of population are needed. The areas
    within a country are those of the population, so there it is read first.
    """
    projection, inputs = settings.projection, settings.inputs
    if areas:
        is_whole = _stage_areas(connection, reading, population_files, areas)
    has_surveys = survey_cleaning.stage(connection, reading, survey_files, areas)
    years = _years(projection, survey_cleaning.earliest_year(connection) if has_surveys else None)
    if areas:
        area_table.store(connection, areas.members, areas.nation)
    else:
        read_years = EVERY_YEAR if population.needs_every_year(inputs, areas) else years
        is_whole = stage_population(connection, reading, population_files, inputs, read_years)

    problems = []
    if has_surveys:
        start = None
        if not inputs.carry_back:
            start = early_rows.population_start(connection, projection.first_year)
        problems += survey_cleaning.clean(
            connection, reading, projection.last_year, start, settings.model, bool(areas)
        )
        problems += doubts.find(connection, reading)
        reading.notes += early_rows.notes(connection, start)
        years = _years(projection, sql.value(connection, "select min(year) from observations"))
    if population_files:
        # A wrong population puts every estimate in doubt, so its warnings come first.
        found = population.load(
            connection, reading, population_files, inputs, years, is_whole, areas
        )
        problems = found + problems
    return problems, years


def _stage_areas(
    connection: sql.Connection, reading: Reading, paths: Sequence[Path], areas: Areas
) -> bool:
    """Stage the areas' population without its totals, and return whether every file was read."""
    is_whole = stage_population(connection, reading, paths, reading.settings, EVERY_YEAR, areas)
    if sql.exists(connection, "count_columns"):
        reading.notes += area_totals.set_aside(connection, areas, reading.settings.variant)
    if areas.nation.code in {area.code for area in areas.members}:
        raise InputError(
            f"{areas.describe(areas.nation.code)} has the nation's code. If it is the nation, "
            "remove it from areas.table, and otherwise give it another code there."
        )
    return is_whole


def _years(projection: ProjectionSettings, first_survey: int | None) -> range:
    """Return the years to project, which reach back to the first survey."""
    first_year = min(projection.first_year, first_survey or projection.first_year)
    return range(first_year, projection.last_year + 1)


def prepare_parsing(connection: sql.Connection, areas: Areas | None = None) -> None:
    """Define the parsing macros and country codes. The connection must have `regions`."""
    sql.define(connection, *MACROS)
    for name in ("old_codes", "location_codes"):
        sql.store(connection, name, reference.shipped(name), "temp table")
    nation = areas.nation.code if areas else None
    sql.create(connection, "staging/country_codes", "temp table", nation=nation)


def worst_first(problems: Sequence[Problem]) -> list[Problem]:
    """Sort problems by severity, and group them by cause.

    Among errors, whole-file faults come first, and then the commonest cause. Warnings keep the
    order of their rules, which are listed by the harm that they point to.
    """
    sizes = Counter(problem.cause for problem in problems)
    places = {cause: place for place, cause in enumerate(sizes)}

    def rank(problem: Problem) -> tuple[int, bool, int, str]:
        if problem.severity == "warning":
            return 2, False, places[problem.cause], ""
        is_error = problem.severity == "error"
        return int(is_error), bool(problem.column), -sizes[problem.cause], problem.cause

    return sorted(problems, key=rank)


def _summarise(connection: sql.Connection, years: range) -> InputSummary:
    """Count the rows, countries and surveys that were kept, and the rows excluded."""
    excluded = "select reason, count(*) from excluded_rows group by reason order by 2 desc, reason"
    return InputSummary(
        observations=sql.value(connection, "select count(*) from observations"),
        countries=sql.value(connection, "select count(distinct country) from observations"),
        surveys=sql.value(connection, "select count(distinct survey) from observations"),
        excluded=dict(connection.execute(excluded).fetchall()),
        first_year=years[0],
        last_year=years[-1],
        is_simulated=sql.value(connection, "select bool_or(is_simulated) from survey_rows"),
    )


def _table(problems: Sequence[Problem]) -> pl.DataFrame:
    schema = dict.fromkeys(Problem._fields, pl.String) | {"row": pl.Int32}
    return pl.DataFrame(problems, schema, orient="row")
