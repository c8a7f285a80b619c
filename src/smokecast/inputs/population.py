"""From staged population rows to `population`: checked, graduated, and filled to every year."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.errors import Problem
from smokecast.core.formatting import name_some
from smokecast.core.nouns import COUNTRIES
from smokecast.core.settings import InputSettings
from smokecast.core.vocabulary import AGES
from smokecast.expectations import population as suites
from smokecast.inputs import reference, updates
from smokecast.inputs.checking import check
from smokecast.inputs.reading import Reading
from smokecast.inputs.words.areas import Areas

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
    areas: Areas | None = None,
) -> list[Problem]:
    """Check the staged rows of `years` and return the problems. Create `population` if they pass.

    `is_whole` says whether every file could be read.
    """
    if not sql.exists(connection, "count_columns"):
        cause = f"has nothing for {years[0]} to {years[-1]} in the variant {settings.variant}"
        fix = "Give the file for those years, or set inputs.variant."
        if areas:
            cause, fix = "holds no country of the nation", "Give a population for each country."
        lacking = Problem(str(paths[0]), None, None, None, None, cause, fix)
        return [lacking] if is_whole else []

    if not needs_every_year(settings, areas):
        query = "delete from population_rows where year < ? and not is_ragged"
        connection.execute(query, [years[0]])
    values: dict[str, sql.Value] = {
        "variant": sql.value(connection, "select as_variant(?)", settings.variant),
        **settings.model_dump(include={"carry_forward", "carry_back", "interpolate"}),
        "first_year": years[0],
        "last_year": years[-1],
        "tiny": suites.TINY,
        "size_year": suites.SIZE_YEAR,
    }
    sizes = _known_sizes(connection)
    sql.store(connection, "known_sizes", sizes.clear() if areas else sizes, "temp table")
    for stage in STAGES:
        sql.create(connection, f"staging/{stage}", "temp table", **values)
        if stage == "population_cells":
            updates.override_population(connection, reading)
    checked = suites.row_suites(bool(areas)) + (
        suites.table_suites(bool(areas)) if is_whole else []
    )
    problems = check(connection, checked, reading.sources).problems
    if is_whole and all(problem.severity == "warning" for problem in problems):
        sql.store(connection, "graduated", _graduated(connection), "temp table")
        sql.create(connection, "marts/population", "table", **values)
        reading.notes += _notes(connection, areas)
    sql.create(connection, "staging/population_kept", "temp table")
    for stage in (*STAGES, "population_rows"):
        connection.execute(f"drop table {stage}")
    return problems


def needs_every_year(settings: InputSettings, areas: Areas | None) -> bool:
    """Return whether a census from outside the projection's years may have to fill some of them."""
    return settings.interpolate or areas is not None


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


def _notes(connection: sql.Connection, areas: Areas | None) -> list[str]:
    """Say whose population was missing, ignored, graduated, carried or interpolated."""
    nouns = areas.nouns if areas else COUNTRIES
    pools = f"the figures for {areas.nation.name}" if areas else "their regions and the world"
    left_out = f"they get no estimates, and {pools} leave them out"
    table = "areas.table" if areas else "the region table"
    # Each query gives codes, with what to say after each.
    queries = {
        ("No population for", f": {left_out}"): """
            select country, '' from regions except select country, '' from population_years
        """,
        ("The population of", f" rounds to nothing in some years: {left_out}"): """
            select country, '' from population_years where adults = 0
        """,
        (f"Population ignored for areas outside {table}:", ""): """
            select country, '' from population_contents where not is_known
        """,
        ("Population in age bands was graduated to single ages for", ""): """
            select country, '' from population where is_graduated
        """,
        ("Population was carried back, unchanged, for", ""): """
            select country, ' from ' || (max(year) + 1)
            from population where is_carried_back group by country
        """,
        ("Population was interpolated between the years that are given for", ""): """
            select country, '' from population where is_interpolated
        """,
        ("Population was carried forward, unchanged, for", ""): """
            select country, ' from ' || (min(year) - 1)
            from population where is_carried_forward group by country
        """,
    }
    names = {code: area.name for code, area in areas.known.items()} if areas else {}
    everyone = set(sql.column(connection, "select distinct country from population"))
    notes = []
    for (start, end), query in queries.items():
        found = dict(connection.execute(f"select distinct * from ({query}) order by 1").fetchall())
        listed = [f"{names.get(code, code)}{detail}" for code, detail in found.items()]
        if areas and found.keys() == everyone and len(details := set(found.values())) == 1:
            listed = [f"every {nouns.singular}{details.pop()}"]
        if listed:
            notes.append(f"{start} {name_some(listed)}{end}.")
    return notes
