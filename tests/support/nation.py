"""The released workspace's simulated countries, passed off as the areas of a made-up nation."""

import json
import tarfile

from smokecast import sql
from smokecast.storage import candidate
from smokecast.storage.workspace import Workspace
from tests.released import FOLDER

NATION = "Freedonia"


def migrated(folder):
    """Unpack the first release's workspace, which has every analysis, and return its warehouse."""
    with tarfile.open(FOLDER / "0.1.0" / "simulated_workspace.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    with Workspace.at(folder / "workspace").locked() as locked:
        candidate.migrate(locked)
    return locked.warehouse


def make_national(connection, has_regions=False, **areas):
    """Label the tables as a run with these `[areas]` settings does."""
    patch = json.dumps({"areas": {"nation": NATION} | areas})
    connection.execute("update runs set settings = json_merge_patch(settings, ?)", [patch])
    connection.execute("update runs set warnings = []")  # they were written about countries
    regions = sql.column(connection, "select distinct region from regions")
    columns = """select table_name, column_name from duckdb_columns()
        semi join duckdb_tables() using (table_oid) where column_name in ('area', 'area_name')"""
    for table, column in connection.sql(columns).fetchall():
        pool = "fre" if column == "area" else NATION
        connection.execute(f"update {table} set {column} = ? where {column} = 'World'", [pool])
        if not has_regions:
            connection.execute(f"delete from {table} where list_contains(?, {column})", [regions])
    if not has_regions:
        connection.execute("update areas set region = null")
        connection.execute("update regions set region = ?", [NATION])
