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
from smokecast.reports.text.page import Page, TextTable
from smokecast.storage import warehouse

# A run has half a million estimates. At two errors, thousands would move by chance alone.
MONTE_CARLO_ERRORS = 4
SHOWN = 10
HEADLINE = "is_headline(sex, definition, product, weighting)"
QUERIES = {"rows": "row", "estimates": "estimate", "probabilities": "probability"}


class Comparison:
    """Compares the inputs, settings, estimates and probabilities of two published runs."""

    def __init__(
        self, connection: sql.Connection, before: str | None = None, after: str | None = None
    ) -> None:
        """Find the two runs, which default to the published run and the one that it replaced."""
        self._connection = connection
        sql.define(connection, "is_headline")
        self.after = warehouse.find_run(connection, after)
        if not (before := before or self.after["replaced_run_id"]):
            raise InputError(f"No run was published before {self.after['run_id']}.")
        self.before = warehouse.find_run(connection, before)

    def listing(self, kind: ChangeKind) -> duckdb.DuckDBPyRelation:
        """Return every change of one kind: survey rows, estimates or probabilities."""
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
        page += [*self.caveats(), *self._provenance(), *self._rows()]

        beyond = f"moved by more than {MONTE_CARLO_ERRORS} Monte Carlo errors"
        estimates, probabilities = self.listing("estimates"), self.listing("probabilities")
        for name, moved in (("Estimates", estimates), ("Probabilities", probabilities)):
            ((count, areas),) = moved.aggregate("count(*), count(distinct area)").fetchall()
            where = f", in {areas} areas" if count else ""
            page.append(f"{name}: {count:,} {beyond}{where}")

        largest = (
            "row_number() over (partition by area order by abs(mean_after - mean_before) desc)"
        )
        rows = estimates.filter(HEADLINE).select(f"*, {largest} as rank").filter("rank = 1")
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
        rows = probabilities.filter(HEADLINE).select(columns).limit(SHOWN)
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

    def _rows(self) -> Page:
        """Count the added, removed and changed survey rows, and tabulate the first few."""
        rows = self.listing("rows")
        counts = dict(rows.aggregate("change, count(*)").fetchall())
        tally = ", ".join(
            f"{counts.get(verb, 0):,} {verb}" for verb in ("added", "removed", "changed")
        )
        columns = """
            change, source_row, country, sex, year, start_age || '-' || end_age,
            definition || ' ' || product, 100 * prevalence_before, 100 * prevalence_after, title
        """
        header = [
            "",
            "row",
            "country",
            "sex",
            "year",
            "ages",
            "indicator",
            "before %",
            "after %",
            "survey",
        ]
        shown = rows.select(columns).limit(SHOWN).fetchall()
        return [f"Survey rows: {tally}", TextTable(f"The first {len(shown)}", header, shown)]


def _leaves(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested dictionaries under dotted keys."""
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
