"""Lists the input tables in `sources`, so that the report can credit their publishers."""

import re
from pathlib import Path
from typing import Any

import polars as pl

from smokecast import sql
from smokecast.core import downloads, publishers
from smokecast.inputs import layouts
from smokecast.inputs.reading import Reading, Source

COLUMNS: dict[str, Any] = {
    "source_id": pl.Int32,
    **dict.fromkeys(["source_file", "source_sheet", "role", "publisher", "dataset"], pl.String),
    **dict.fromkeys(["citation", "terms", "url"], pl.String),
    "fetched_at": pl.Datetime("us"),
}
# The headings that only the UN's long files, or only its workbooks, have together.
UN_HEADINGS = ({"locid", "varid", "midperiod"}, {"variant", "regionsubregioncountryorarea"})
UN_DATASET = "World Population Prospects"


def store(connection: sql.Connection, reading: Reading) -> None:
    """Create `sources`, once the surveys have been cleaned and the population has been read."""
    table = pl.DataFrame([_row(source) for source in reading.sources], COLUMNS)
    sql.store(connection, "input_tables", table, "temp table")
    # A check of the surveys alone has read no population.
    columns = "source_id integer, rows_kept bigint"
    connection.execute(f"create temp table if not exists population_kept ({columns})")
    sql.create(connection, "marts/sources")


def _row(source: Source) -> dict[str, object]:
    is_surveys = source.published or source.header.columns
    row: dict[str, object] = {
        "source_id": source.source_id,
        "source_file": source.file,
        "source_sheet": source.header.sheet.name,
        "role": "surveys" if is_surveys else "population",
    }
    if origin := _origin(source):
        publisher, dataset = origin
        row |= {"publisher": publisher.name, "dataset": dataset, "terms": publisher.terms}
        row["citation"] = publisher.cite(dataset)
    if download := downloads.find(Path(source.file)):
        row |= {"url": download.url, "fetched_at": download.fetched_at.replace(tzinfo=None)}
    return row


def _origin(source: Source) -> tuple[publishers.Publisher, str] | None:
    """Return a table's publisher and data set, if they are known."""
    if source.published:
        return source.published.publisher, source.published.dataset
    headings = {layouts.key(cell) for cell in source.header.cells}
    if source.header.columns or not any(each <= headings for each in UN_HEADINGS):
        return None
    text = f"{source.header.titles} {Path(source.file).name}"
    revision = re.search(rf"(?:{UN_DATASET} |WPP)(\d{{4}})", text)
    return publishers.UN, f"{UN_DATASET} {revision[1]}" if revision else UN_DATASET
