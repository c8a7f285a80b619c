"""From staged population rows to `population`: checked, graduated and carried forward."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.errors import Problem
from smokecast.core.formatting import name_some
from smokecast.core.settings import InputSettings
from smokecast.core.vocabulary import AGES
from smokecast.expectations import population as suites
from smokecast.inputs import reference, updates
from smokecast.inputs.checking import check
from smokecast.inputs.reading import Reading

# Each is made from those before it.
STAGES = (
    *("whole_population_rows", "population_cells", "population_bands", "population_conflicts"),
    *("population_years", "population_series", "population_sizes", "population_sources"),
    "population_spikes",
)
GRADUATED_COLUMNS = {
    "country": pl.String,
    "sex": pl.String,
    "year": pl.Int32,
    "age": pl.Int32,
    "population": pl.Float64,
}


def load(
    connection: sql.Connection,
    reading: Reading,
    paths: Sequence[Path],
    settings: InputSettings,
    years: range,
    is_whole: bool,
) -> list[Problem]:
    """Check the staged rows of `years` and return the problems. Create `population` if they pass.

    `is_whole` says whether every file could be read.
    """
    if not sql.exists(connection, "count_columns"):
        cause = f"has nothing for {years[0]} to {years[-1]} in the variant {settings.variant}"
        fix = "Give the file for those years, or set inputs.variant."
        lacking = Problem(str(paths[0]), None, None, None, None, cause, fix)
        return [lacking] if is_whole else []

    connection.execute("delete from population_rows where year < ? and not is_ragged", [years[0]])
    values: dict[str, sql.Value] = {
        "variant": sql.value(connection, "select as_variant(?)", settings.variant),
        "carry_forward": settings.carry_forward,
        "first_year": years[0],
        "last_year": years[-1],
        "tiny": suites.TINY,
        "size_year": suites.SIZE_YEAR,
    }
    sql.store(connection, "known_sizes", _known_sizes(connection), "temp table")
    for stage in STAGES:
        sql.create(connection, f"staging/{stage}", "temp table", **values)
        if stage == "population_cells":
            updates.override_population(connection, reading)
    checked = suites.row_suites() + (suites.table_suites() if is_whole else [])
    problems = check(connection, checked, reading.sources).problems
    if is_whole and all(problem.severity == "warning" for problem in problems):
        sql.store(connection, "graduated", _graduated(connection), "temp table")
        sql.create(connection, "marts/population", last_year=years[-1])
        reading.notes += _notes(connection)
    for stage in (*STAGES, "population_rows"):
        connection.execute(f"drop table {stage}")
    return problems


def _known_sizes(connection: sql.Connection) -> pl.DataFrame:
    """Return the inhabitants of the shipped table's countries, with their names.

    A user's own area may have a country's code, but not its name too. Simulated countries have
    sizes of their own.
    """
    sizes = reference.shipped("country_sizes").join(reference.shipped("regions"), on="country")
    query = "select bool_or(is_simulated) from survey_rows"
    is_simulated = sql.exists(connection, "survey_rows") and sql.value(connection, query)
    return sizes.clear() if is_simulated else sizes


def _graduated(connection: sql.Connection) -> pl.DataFrame:
    """Graduate the counts that are in age bands to single ages."""
    grouped = connection.sql(sql.read("staging/grouped_ages")).pl()
    frames = [pl.DataFrame(schema=GRADUATED_COLUMNS)]
    for (first_ages,), part in grouped.group_by("first_ages"):
        # SciPy is slow to import, and single ages do not need it.
        from smokecast.models.numerics.graduation import graduate

        counts = graduate(np.array([*first_ages, AGES.stop]), np.stack(part["counts"].to_list()))
        ages = pl.DataFrame({"age": AGES}, {"age": pl.Int32})
        keys = part.select("country", "sex", "year").join(
            ages, how="cross", maintain_order="left_right"
        )
        frames.append(keys.with_columns(population=counts.ravel()))
    return pl.concat(frames)


def _notes(connection: sql.Connection) -> list[str]:
    """Say which countries' population was missing, ignored, graduated or carried forward."""
    left_out = "they get no estimates, and their regions and the world leave them out"
    queries = {
        f"No population for {{}}: {left_out}.": """
            select country from regions except select country from population_years
        """,
        f"The population of {{}} rounds to nothing in some years: {left_out}.": """
            select country from population_years where adults = 0
        """,
        "Population ignored for areas outside the region table: {}.": """
            select country from population_contents where not is_known
        """,
        "Population in age bands was graduated to single ages for {}.": """
            select country from population where is_graduated
        """,
        "Population was carried forward, unchanged, for {}.": """
            select format('{} from {}', country, min(year) - 1)
            from population where is_carried_forward group by country
        """,
    }
    found = {
        note: sorted(set(sql.column(connection, f"select distinct * from ({query})")))
        for note, query in queries.items()
    }
    return [note.format(name_some(names)) for note, names in found.items() if names]
