"""The step from format 1, on the workspace that the first release wrote."""

import tarfile

from smokecast import sql
from smokecast.storage import migrations
from tests.released import FOLDER


def test_format_1_gains_its_sources_and_keeps_its_rows(tmp_path):
    with tarfile.open(FOLDER / "0.1.0" / "simulated_workspace.tar.xz") as archive:
        archive.extract("workspace/warehouse.duckdb", tmp_path, filter="data")
    path = tmp_path / "workspace" / "warehouse.duckdb"
    with sql.connect(path) as connection:
        tables = {table: connection.table(table).pl() for table, _ in migrations.NEW_INPUT_COLUMNS}
        migrations.upgrade(connection, path)
        for table, before in tables.items():
            after = connection.table(table).pl()
            assert after.width > before.width
            assert after.select(before.columns).equals(before)
        (source,) = sql.records(connection, "from sources")
        assert source["source_file"].endswith("surveys.csv")
        assert (source["publisher"], source["rows_kept"]) == (None, len(tables["observations"]))
        bare = "select count(*) from duckdb_columns() where not internal and comment is null"
        assert sql.value(connection, bare) == 0
