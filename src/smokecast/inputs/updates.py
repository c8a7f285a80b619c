"""Lets the files named in `inputs.updates` override the rows of the other files."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.errors import InputError
from smokecast.inputs.reading import Reading

PRECEDENCE_COLUMNS = {"source_id": pl.Int32, "file": pl.String, "precedence": pl.Int32}


def check_names(names: Sequence[str], paths: Sequence[Path]) -> None:
    """Refuse a name that does not stand for exactly one of the input files."""
    files = list(dict.fromkeys(map(str, paths)))
    for name in names:
        if not (found := _matches(name, files)):
            raise InputError(
                f"The update {name} is not among the input files. "
                "Give it to --surveys or --population as well."
            )
        if found[1:]:
            raise InputError(
                f"The update {name} could be {' or '.join(found)}. Give more of its path."
            )


def override_surveys(connection: sql.Connection, reading: Reading) -> None:
    """Create `overridden_rows` from `survey_rows`."""
    updates = _rank_sources(connection, reading)
    sql.create(connection, "staging/overridden_rows", "temp table")
    for file in updates:
        query = "select count(*) from overridden_rows where update_file = ?"
        if count := sql.value(connection, query, file):
            rows = formatting.counted(count, "survey row")
            reading.interpretation.append(f"The update {file} overrides {rows}.")
        else:
            reading.notes.append(
                f"The update {file} overrides no row, and so only adds its own. A row is "
                "overridden by one with the same country, year, title, sex, ages and indicator."
            )


def override_population(connection: sql.Connection, reading: Reading) -> None:
    """Delete from `population_cells` the counts that an update replaces, and say which they are."""
    if not (updates := _rank_sources(connection, reading, "count_columns")):
        return
    sql.create(connection, "staging/overridden_cells", "temp table")
    connection.execute(
        "delete from population_cells where rowid in (select cell_id from overridden_cells)"
    )
    query = """
        select
            file, count(distinct (source_id, source_row)),
            list(distinct country order by country), list(distinct year order by year)
        from overridden_cells where update_file = ? group by file order by file
    """
    for update in updates:
        notes = [
            f"The update {update} overrides {formatting.counted(count, 'row')} of {file}: "
            f"{formatting.name_some(countries)} in {formatting.years(years)}."
            for file, count, countries, years in connection.execute(query, [update]).fetchall()
        ]
        reading.notes += notes or [
            f"The update {update} overrides no count that the run uses, and so only adds its own."
        ]


def _rank_sources(
    connection: sql.Connection, reading: Reading, relation: str = "survey_rows"
) -> list[str]:
    """Create `precedence` for the sources of a relation, and return the updates among their files.

    Ordinary files have precedence 0, and the updates 1, 2, ... in the order of their naming.
    """
    files = list(dict.fromkeys(source.file for source in reading.sources))
    ranks = {
        file: rank
        for rank, name in enumerate(reading.settings.updates, start=1)
        for file in _matches(name, files)
    }
    used = sql.column(connection, f"select distinct source_id from {relation} order by 1")
    rows = [(each, file := reading.sources[each].file, ranks.get(file, 0)) for each in used]
    table = pl.DataFrame(rows, PRECEDENCE_COLUMNS, orient="row")
    sql.store(connection, "precedence", table, "temp table")
    return list(dict.fromkeys(file for _, file, rank in rows if rank))


def _matches(name: str, files: Sequence[str]) -> list[str]:
    """Return the files that a name stands for: as their path, or else as the end of their path."""
    path = Path(name)
    return [file for file in files if Path(file).resolve() == path.resolve()] or [
        file
        for file in files
        if path.parts and Path(file).absolute().parts[-len(path.parts) :] == path.parts
    ]
