"""Prepares tables for readers: adds caveats and comments, and checks for NaN."""

from collections.abc import Iterable

from smokecast import sql
from smokecast.core.errors import SmokecastError


def relations(connection: sql.Connection, database: str | None = None) -> dict[str, str]:
    """Map each relation's name to `table` or `view`, leaving out temporary ones."""
    query = """
        select table_name, if(table_type = 'VIEW', 'view', 'table') from information_schema.tables
        where table_catalog = coalesce(?, current_database())
    """
    return dict(connection.execute(query, [database]).fetchall())


def set_caveat(connection: sql.Connection, table: str, caveat: str | None) -> None:
    """Put the caveat in every row, so that it survives being copied into a spreadsheet."""
    connection.execute(f"alter table {table} drop column if exists caveat")
    connection.execute(f"alter table {table} add caveat varchar default {sql.literal(caveat)}")


def comment(connection: sql.Connection, names: Iterable[str], caveat: str | None) -> None:
    """Comment the named relations and their columns from the dictionary, the caveat first."""
    kinds = relations(connection)
    for table in filter(kinds.__contains__, names):
        about = sql.dictionary()["tables"][table]
        about = f"{caveat}. {about}" if caveat else about
        connection.execute(f"comment on {kinds[table]} {table} is {sql.literal(about)}")
        for column in connection.table(table).columns:
            meaning = sql.literal(sql.meaning(table, column))
            connection.execute(f'comment on column {table}."{column}" is {meaning}')


def refuse_nan(connection: sql.Connection, names: Iterable[str]) -> None:
    """Raise an error if a floating-point column of the named tables holds NaN.

    DuckDB orders NaN above every number, so a single one would bias a reader's counts.
    """
    query = """
        select table_name, column_name from duckdb_columns()
        semi join duckdb_tables() using (table_oid)
        where data_type in ('DOUBLE', 'FLOAT') and list_contains(?, table_name)
    """
    for table, column in connection.execute(query, [list(names)]).fetchall():
        if sql.value(connection, f'select bool_or(isnan("{column}")) from {table}'):
            raise SmokecastError(f"Nothing was published: {table}.{column} holds NaN.")
