"""Read-only access to a workspace's warehouse."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from smokecast import sql
from smokecast.errors import InputError
from smokecast.workspace import Workspace

FORMAT_VERSION = 1
# A pivot is a temporary type, which counts as a CREATE, and then a SELECT.
READS = {duckdb.StatementType.SELECT, duckdb.StatementType.CREATE}


@contextmanager
def reading(path: Path) -> Iterator[sql.Connection]:
    if not path.exists():
        raise InputError(f"There is no {path} yet. Try `smokecast run` or `smokecast demo`.")
    # Connecting by path would hand back the old file for as long as this process has it open.
    with sql.connect() as connection:
        try:
            connection.execute(f"attach {sql.literal(path)} as warehouse (read_only)")
            connection.execute("use warehouse")
            version = sql.value(connection, "select max(format_version) from runs")
        except duckdb.Error as error:
            raise InputError(f"{path} is not a smokecast warehouse: {error}") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this smokecast reads up to {FORMAT_VERSION}. "
                "Upgrade smokecast."
            )
        connection.execute("set variable workspace = ?", [sql.escape_glob(path.parent)])
        yield connection


@contextmanager
def querying(
    workspace: Workspace, query: str, unpublished: bool = False
) -> Iterator[tuple[duckdb.DuckDBPyRelation, str | None]]:
    """A user's query, and the caveat that must go with its numbers."""
    with reading(workspace.unpublished if unpublished else workspace.warehouse) as connection:
        caveat = sql.value(connection, "select arg_max_null(caveat, started_at) from runs")
        try:
            # Read-only mode alone would still let `copy` overwrite a file.
            kinds = [statement.type for statement in connection.extract_statements(query)]
            if not kinds or kinds[-1] != duckdb.StatementType.SELECT or not READS.issuperset(kinds):
                raise InputError("Give a query that only reads, such as: from targets limit 5")
            yield connection.sql(query), caveat
        except duckdb.Error as error:
            raise InputError(str(error)) from None
