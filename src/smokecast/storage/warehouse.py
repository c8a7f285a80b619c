"""Read-only access to a workspace's warehouse."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from smokecast import sql
from smokecast.core.errors import InputError
from smokecast.storage import analysis_registry, migrations
from smokecast.storage.workspace import Workspace

READING = re.compile(r"(select|from|with|pivot)\b", re.IGNORECASE)
OLD_FORMAT = "This workspace has an older format. `smokecast migrate` adds the newer tables."


@contextmanager
def reading(path: Path) -> Iterator[sql.Connection]:
    """Open a warehouse read-only, refusing one that is missing, damaged or of a newer format."""
    if not path.exists():
        raise InputError(f"There is no {path} yet. Try `smokecast run` or `smokecast demo`.")
    # Connecting by path would hand back the old file for as long as this process has it open.
    with sql.connect() as connection:
        try:
            connection.execute(f"attach {sql.literal(path)} as warehouse (read_only)")
            connection.execute("use warehouse")
            migrations.version_of(connection, path)
        except duckdb.Error as error:
            raise InputError(
                f"{path} is damaged, or is not a smokecast warehouse. Restore it from history/ or "
                f"move it aside. ({error})"
            ) from None
        connection.execute("set variable workspace = ?", [sql.escape_glob(path.parent)])
        yield connection


def current_run(path: Path) -> dict[str, Any] | None:
    """Return a warehouse's current row of `runs`, or None if the file does not exist."""
    if not path.exists():
        return None
    with reading(path) as connection:
        return find_run(connection)


def find_run(connection: sql.Connection, run_id: str | None = None) -> dict[str, Any]:
    """Return a row of `runs`: by default the current one."""
    query = "from runs where coalesce(run_id = ?, is_current)"
    if not (found := sql.records(connection, query, run_id)):
        raise InputError(f"There is no run {run_id}. `smokecast history` lists them.")
    return found[0]


@contextmanager
def querying(
    workspace: Workspace, query: str, unpublished: bool = False
) -> Iterator[tuple[duckdb.DuckDBPyRelation, str | None]]:
    """Yield the result of a user's read-only query, and the caveat that must go with it."""
    with reading(workspace.unpublished if unpublished else workspace.warehouse) as connection:
        caveat = _caveat(connection, query)
        is_old = migrations.version_of(connection, workspace.root) < migrations.latest_version()
        hint = f"\n{OLD_FORMAT}" if is_old else ""
        # A table that is missing must not be looked for among Python's variables.
        connection.execute("set python_enable_replacements = false")
        try:
            # Read-only mode alone would still let `copy` overwrite a file. It allows `create`
            # for temporary things only.
            statements = connection.extract_statements(query)
            kept = [each for each in statements[:-1] if each.type != duckdb.StatementType.CREATE]
            if not statements or not all(map(_reads, [*kept, statements[-1]])):
                raise InputError("Give a query that only reads, such as: from targets limit 5")
            yield connection.sql(query), caveat
        except duckdb.Error as error:
            raise InputError(_explain(error) + hint) from None


def _reads(statement: duckdb.Statement) -> bool:
    """Return whether a statement only reads."""
    # Any statement with a pivot that must find its own columns is of the kind MULTI.
    if statement.type == duckdb.StatementType.MULTI:
        tokens = duckdb.tokenize(statement.query)
        first = next(place for place, kind in tokens if kind != duckdb.token_type.comment)
        return bool(READING.match(statement.query.encode()[first:].decode()))
    return statement.type == duckdb.StatementType.SELECT


def _explain(error: duckdb.Error) -> str:
    """Return DuckDB's message, or name the command that makes a missing table."""
    for kind, relations in analysis_registry.RELATIONS.items():
        for table in relations.all:
            if f"Table with name {table} does not exist" in str(error):
                return f"There is no table {table} yet: `smokecast {kind}` makes it."
    return str(error)


def _caveat(connection: sql.Connection, query: str) -> str | None:
    """Join the run's caveat with those of the analyses whose tables the query names."""
    words = set(re.findall(r"\w+", query.lower()))
    caveats = [sql.value(connection, "select caveat from runs where is_current")]
    for kind, analysis in analysis_registry.current(connection).items():
        if words.intersection(analysis_registry.RELATIONS[kind].all):
            caveats.append(analysis["caveat"])
    parts = (part for caveat in filter(None, caveats) for part in caveat.split("; "))
    return "; ".join(dict.fromkeys(parts)) or None
