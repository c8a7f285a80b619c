"""Runs the SQL files. Each selects the relation that it is named after.

`$name` in a file stands for a quoted value.
"""

import tomllib
from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, Literal

import duckdb

Connection = duckdb.DuckDBPyConnection
Value = str | Path | float | bool | None | Iterable["Value"]
Kind = Literal["table", "view", "temp table", "temp view"]

SAME_COLUMNS = {"published_stages": "model_selection", "displaced_observations": "observations"}


def connect(database: Path | None = None, *, read_only: bool = False) -> Connection:
    """Open a DuckDB database, in memory by default, that never downloads extensions."""
    connection = duckdb.connect(
        database or ":memory:", read_only, config={"autoinstall_known_extensions": False}
    )
    connection.execute("set enable_progress_bar = false")
    return connection


def literal(value: Value) -> str:
    """Write a value as an SQL literal, because views and macros take no bound parameters."""
    if value is None:
        return "null"
    if isinstance(value, str | Path):
        return "'" + str(value).replace("'", "''") + "'"
    if isinstance(value, float):
        return f"{value}::double"
    if isinstance(value, int):
        return str(value)
    return f"[{', '.join(map(literal, value))}]"


def escape_glob(path: Path) -> str:
    """Escape a path's wildcard characters, because DuckDB reads every path as a pattern."""
    return "".join(f"[{char}]" if char in "*?[" else char for char in str(path))


def read(name: str, **values: Value) -> str:
    """Return the text of the SQL file `name`, with `values` substituted as literals."""
    text = (files(__name__) / f"{name}.sql").read_text(encoding="utf-8")
    return Template(text).substitute({key: literal(value) for key, value in values.items()})


def create(connection: Connection, name: str, kind: Kind = "table", **values: Value) -> None:
    """Create the relation that the file `name`, such as `marts/targets`, selects."""
    relation = name.rpartition("/")[2]
    connection.execute(f"create or replace {kind} {relation} as {read(name, **values)}")


def append(connection: Connection, name: str, kind: Kind = "temp table", **values: Value) -> None:
    """Add what a file selects to the table of its name, which this may create."""
    relation = name.rpartition("/")[2]
    if exists(connection, relation):
        connection.execute(f"insert into {relation} by name {read(name, **values)}")
    else:
        create(connection, name, kind, **values)


def exists(connection: Connection, table: str) -> bool:
    """Return whether the connection has a table of this name."""
    return bool(column(connection, "select 1 from duckdb_tables() where table_name = ?", table))


def define(connection: Connection, *macros: str) -> None:
    """Create the named macros from their files in `macros/`."""
    for macro in macros:
        connection.execute(read(f"macros/{macro}"))


def scan(connection: Connection, view: str, paths: Iterable[Path]) -> None:
    """Create a temporary view over Parquet files."""
    patterns = literal(map(escape_glob, paths))
    source = f"read_parquet({patterns}, hive_partitioning = false)"
    connection.execute(f"create or replace temp view {view} as from {source}")


def store(connection: Connection, table: str, frame: object, kind: Kind = "table") -> None:
    """Copy a data frame into a table."""
    connection.register("incoming", frame)
    connection.execute(f"create or replace {kind} {table} as from incoming")
    connection.unregister("incoming")


def column(connection: Connection, query: str, *parameters: object) -> list[Any]:
    """Run a query, and return its first column."""
    return [row[0] for row in connection.execute(query, parameters).fetchall()]


def records(connection: Connection, query: str, *parameters: object) -> list[dict[str, Any]]:
    """Run a query, and return each row as a dictionary."""
    rows = connection.execute(query, parameters).fetchall()
    names = [description[0] for description in connection.description]
    return [dict(zip(names, row, strict=True)) for row in rows]


def value(connection: Connection, query: str, *parameters: object) -> Any:
    """Run a query that gives exactly one row, and return its first value."""
    (only,) = column(connection, query, *parameters)
    return only


@cache
def dictionary() -> dict[str, dict[str, str]]:
    """Load the descriptions of the tables and columns from dictionary.toml."""
    return tomllib.loads((files(__name__) / "dictionary.toml").read_text(encoding="utf-8"))


def meaning(table: str, column: str) -> str:
    """Return a column's entry in dictionary.toml: the table's own, or else the common one."""
    name = table.removesuffix("_history")
    for section in (SAME_COLUMNS.get(name, name), "columns"):
        for pattern, text in dictionary().get(section, {}).items():
            if fnmatchcase(column, pattern):
                return text
    raise KeyError(f"{table}.{column} is not in the dictionary")
