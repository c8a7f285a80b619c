"""Applies the suites to staged tables, and traces each breach back to its cell in the file."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.errors import Problem, Severity
from smokecast.expectations.rules import Row, Rule, Suite, find_breaches
from smokecast.inputs.reading import Source


class Findings(NamedTuple):
    """The findings list the problems to report and the breaches behind them."""

    problems: list[Problem]
    # row_id, column_name and cause of every breach, even of those that share one report.
    faults: list[tuple[int | None, str | None, str]]


def check(
    connection: sql.Connection, suites: Sequence[Suite], sources: Sequence[Source]
) -> Findings:
    """Apply the suites, and report each faulty cell once.

    Each suite's table has source_id and source_row, and each checked column's text in *_cell.
    """
    findings, reported = Findings([], []), set[tuple[object, ...]]()
    for suite in suites:
        query = f"select rowid, {', '.join(suite.columns)} from {suite.relation}"
        frame = connection.sql(query).pl().to_pandas().set_index("rowid").rename_axis(None)
        for rule, rowids in find_breaches(frame, suite.rules):
            severity = rule.severity or suite.severity
            for row in _rows(connection, suite, rule, rowids):
                column = rule.column or row.get("column_name")
                place = row.get("row_id", (suite.relation, row["rowid"]))
                cell = (place, column, rule.cause if severity == "warning" else None)
                if cell in reported:
                    continue
                findings.faults.append((row.get("row_id"), column, rule.cause))
                group = (rule.cause, *(row[key] for key in rule.once_per))
                if not rule.once_per or group not in reported:
                    findings.problems.append(_problem(rule, row, sources, severity))
                reported |= {cell, group}
    return findings


def _rows(connection: sql.Connection, suite: Suite, rule: Rule, rowids: list[int]) -> Iterator[Row]:
    """Return the rows that breach a rule, each with the row that it conflicts with, if any."""
    connection.register("breaches", pl.DataFrame({"breach": rowids}))
    other_id = f"checked.{rule.conflict_column}"
    lookup = f"(select other from survey_rows as other where other.row_id = {other_id})"
    worst = f"{rule.worst_by} desc," if rule.worst_by else ""
    query = f"""
        select rowid, checked.*, {lookup if rule.conflict_column else "null"} as conflicting_row
        from {suite.relation} as checked semi join breaches on rowid = breach
        order by {worst} source_id, source_row, rowid
    """
    rows = connection.sql(query).pl()
    connection.unregister("breaches")
    return rows.iter_rows(named=True)


def _problem(rule: Rule, row: Row, sources: Sequence[Source], severity: Severity) -> Problem:
    """Describe a breach by its place in the user's file, its cause and its fix."""
    source = sources[row["source_id"]]
    column, value = row.get("column_name"), row.get("cell")
    if rule.column:
        column, value = rule.column, row[f"{rule.column}_cell"]
    fix = (rule.hint_fn and rule.hint_fn(row)) or rule.fix
    if conflict := row["conflicting_row"]:
        fix = f"{_other_row(conflict, row, sources)} {fix}"
    heading = column and (row.get(f"{column}_heading") or source.heading(column))
    sheet = source.header.sheet.name
    return Problem(source.file, sheet, row["source_row"], heading, value, rule.cause, fix, severity)


def _other_row(other: Row, row: Row, sources: Sequence[Source]) -> str:
    """Say what the survey row has that `row` conflicts with, and how else the two differ."""
    source = sources[other["source_id"]]
    place = "" if other["source_id"] == row["source_id"] else f" of {source.label}"
    end = "+" if other["end_age"] in (None, 100) else f"-{other['end_age']}"
    differences = {
        "sex": f" for {formatting.SEXES.get(other['sex'], '').lower()}",
        "country": f" in {other['country']}",
        "year": f" in {other['year']}",
        "survey": f", under the title {other['title']!r}",
    }
    details = "".join(
        text for key, text in differences.items() if other[key] != row.get(key, other[key])
    )
    value = f"{other['prevalence_cell']} at ages {other['start_age']}{end}"
    return f"Row {other['source_row']}{place} has {value}{details}."
