"""Describes the differences between two published runs."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.choices import ChangeKind
from smokecast.core.errors import InputError
from smokecast.core.formatting import name_some
from smokecast.reports.text import input_changes
from smokecast.reports.text.page import Page, TextTable
from smokecast.reports.text.wording import Wording
from smokecast.storage import warehouse

# A run has half a million estimates. At two errors, thousands would move by chance alone.
MONTE_CARLO_ERRORS = 4
SHOWN = 10
QUERIES = {
    "rows": "row",
    "estimates": "estimate",
    "probabilities": "probability",
    "population": "population",
}


class Comparison:
    """Compares the inputs, settings, estimates and probabilities of two published runs."""

    def __init__(
        self, connection: sql.Connection, before: str | None = None, after: str | None = None
    ) -> None:
        """Find the two runs, which default to the published run and the one that it replaced."""
        self._connection = connection
        self._wording = Wording.of(connection)
        self.after = warehouse.find_run(connection, after)
        if not (before := before or self.after["replaced_run_id"]):
            raise InputError(f"No run was published before {self.after['run_id']}.")
        self.before = warehouse.find_run(connection, before)

    def listing(self, kind: ChangeKind) -> duckdb.DuckDBPyRelation:
        """Return every change of one kind: survey rows, population, estimates or probabilities."""
        if kind == "population" and (reason := self._why_no_population()):
            raise InputError(f"The population cannot be compared: {reason}")
        runs = {"before": self.before["run_id"], "after": self.after["run_id"]}
        name = f"reading/{QUERIES[kind]}_changes"
        return self._connection.sql(sql.read(name, errors=MONTE_CARLO_ERRORS, **runs))

    def caveats(self) -> list[str]:
        """Return a line for each of the two runs that has a caveat."""
        runs = (self.before, self.after)
        return [f"Run {run['run_id']}: {run['caveat']}" for run in runs if run["caveat"]]

    def page(self) -> Page:
        """Summarise the changes, and tabulate the largest in the headline indicator."""
        page: Page = [f"From run {self.before['run_id']} to run {self.after['run_id']}"]
        page += [*self.caveats(), *self._provenance()]
        page += [*input_changes.surveys(self.listing("rows"), self._wording), *self._population()]
        headline = (
            "sex = 'both' and weighting = 'standardised' "
            f"and definition || ' ' || product = '{self._wording.indicator}'"
        )

        beyond = f"moved by more than {MONTE_CARLO_ERRORS} Monte Carlo errors"
        estimates, probabilities = self.listing("estimates"), self.listing("probabilities")
        for name, moved in (("Estimates", estimates), ("Probabilities", probabilities)):
            ((count, areas),) = moved.aggregate("count(*), count(distinct area)").fetchall()
            where = f", in {areas} areas" if count else ""
            page.append(f"{name}: {count:,} {beyond}{where}")

        largest = (
            "row_number() over (partition by area order by abs(mean_after - mean_before) desc)"
        )
        rows = estimates.filter(headline).select(f"*, {largest} as rank").filter("rank = 1")
        rows = rows.order("abs(mean_after - mean_before) desc").limit(SHOWN)
        cells = [
            [area, year, f"{old:.2%}", f"{new:.2%}"]
            for area, year, old, new in rows.select(
                "area, year, mean_before, mean_after"
            ).fetchall()
        ]
        page.append(
            TextTable(
                "Largest changes in the headline indicator",
                ["area", "year", "before", "after"],
                cells,
            )
        )

        columns = "area, target, year, probability_before, probability_after"
        rows = probabilities.filter(headline).select(columns).limit(SHOWN)
        cells = [
            [*keys, formatting.probability(old), formatting.probability(new)]
            for *keys, old, new in rows.fetchall()
        ]
        header = ["area", "target", "year", "before", "after"]
        page.append(TextTable("Largest changes in its target probabilities", header, cells))
        return [part for part in page if isinstance(part, str) or part.rows]

    def _provenance(self) -> Iterator[str]:
        """Yield a line for each kind of difference in files, settings, versions or areas."""
        subjects = {"input_hashes": "Files", "settings": "Settings", "package_versions": "Versions"}
        for column, subject in subjects.items():
            old, new = (dict(_leaves(json.loads(run[column]))) for run in (self.before, self.after))
            if column == "input_hashes":
                old, new = ({Path(name).name: each[name] for name in each} for each in (old, new))
            if names := sorted(name for name in old | new if old.get(name) != new.get(name)):
                yield f"{subject} that differ: {name_some(names)}"
        areas = """
            select area from prevalence_history where run_id = ?
            except select area from prevalence_history where run_id = ? order by area
        """
        runs = [self.before["run_id"], self.after["run_id"]]
        for verb, order in (("dropped", runs), ("added", runs[::-1])):
            if names := sql.column(self._connection, areas, *order):
                yield f"Areas {verb}: {name_some(names)}"

    def _population(self) -> Page:
        """Describe the changes in population, unless it was not kept for one of the runs."""
        if reason := self._why_no_population():
            return [f"Population: {reason}"]
        return input_changes.population(self.listing("population"), self._wording)

    def _why_no_population(self) -> str | None:
        """Say why the runs' populations cannot be compared, or return None if they can."""
        table, runs = "population_totals_history", (self.before["run_id"], self.after["run_id"])
        kept = []
        if sql.exists(self._connection, table):
            kept = sql.column(self._connection, f"select distinct run_id from {table}")
        lacking = next((run for run in runs if run not in kept), None)
        return lacking and f"run {lacking} is from a release that kept no record of it."


def _leaves(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested dictionaries under dotted keys."""
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
