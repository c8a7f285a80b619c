"""The parts of the manual that rest on a warehouse."""

from collections import Counter

import pytest

from smokecast import sql
from tests.support.commands import query
from tests.support.manual import PAGES, assert_generated, blocks


def column_table(columns):
    grouped = {}
    for column, meaning in columns:
        grouped.setdefault(meaning, []).append(f"`{column}`")
    lines = ["", "| column | meaning |", "| --- | --- |"]
    for meaning, names in grouped.items():
        listed = ", ".join(names) if len(names) < 10 else f"{names[0]} to {names[-1]}"
        lines.append(f"| {listed} | {meaning} |")
    return lines


def test_tables_page_is_current(analysed):
    dictionary, tables, uses = sql.dictionary(), {}, Counter()
    for table in dictionary["tables"]:
        columns = query(analysed, f"from {table} limit 0").columns
        tables[table] = [(column, sql.meaning(table, column)) for column in columns]
        uses.update([] if table.endswith("_history") else tables[table])
    # A column that means the same in many tables is explained once.
    common = sorted(
        pair
        for pair, count in uses.items()
        if count > 2 and pair[1] == dictionary["columns"].get(pair[0])
    )
    lines = ["", "## Common columns", *column_table(common), "", "## Tables"]
    for table, columns in tables.items():
        about = dictionary["tables"][table]
        if table.endswith("_history"):
            lines += ["", f"### {table}", "", f"{about} It adds the column `{columns[0][0]}`."]
            continue
        lines += ["", f"### {table}", "", about]
        if shared := [f"`{column}`" for column, text in columns if (column, text) in common]:
            lines += ["", f"[Common columns](#common-columns): {', '.join(shared)}."]
        if own := [pair for pair in columns if pair not in common]:
            lines += column_table(own)
    assert_generated("tables.md", lines)
    bare = """
        select count(*) from duckdb_columns() where database_name = 'warehouse' and comment
        is null
    """
    assert query(analysed, bare).item() == 0


@pytest.mark.parametrize("text", [text for page in PAGES for text in blocks(page, "sql")])
def test_example_queries_answer(analysed, text):
    answer = query(analysed, text)
    assert len(answer) > 0
    # An aggregate over an empty join still gives one row, of nulls.
    assert len(answer) > 1 or None not in answer.row(0)
