"""Describes how the surveys and the population differ between two runs."""

from collections import Counter
from collections.abc import Iterable, Sequence

import duckdb

from smokecast import sql
from smokecast.core import formatting
from smokecast.reports.text.page import Page, TextTable
from smokecast.reports.text.wording import Wording

SHOWN = 10


def surveys(rows: duckdb.DuckDBPyRelation, wording: Wording) -> Page:
    """Count the changed rows of each survey title, and tabulate the first few rows."""
    by_title = rows.query("row_changes", sql.read("reading/survey_changes"))
    assert by_title is not None  # as it is only for a statement that selects nothing
    cells = [
        [
            title,
            countries[0] if len(countries) == 1 else wording.nouns.counted(len(countries)),
            formatting.years(years) if len(years) < 4 else f"{years[0]}-{years[-1]}",
            *counts,
        ]
        for title, countries, years, *counts in by_title.fetchall()
    ]
    noun = wording.nouns.singular
    columns = """
        if(abs(prevalence_before - prevalence_after) <= 1e-12, 'sample size', change),
        parse_filename(source_file), source_row, country, sex, year,
        start_age || '-' || end_age, definition || ' ' || product,
        100 * prevalence_before, 100 * prevalence_after, title
    """
    header = ["", "file", "row", noun, "sex", "year", "ages", "indicator", "before %", "after %"]
    listed = rows.select(columns).fetchall()
    return [
        f"Survey rows: {_tally(change for (change,) in rows.select('change').fetchall())}",
        _first("Changed surveys", ["survey", noun, "years", "added", "removed", "changed"], cells),
        _first("Changed rows", [*header, "survey"], listed),
    ]


def population(areas: duckdb.DuckDBPyRelation, wording: Wording) -> Page:
    """Count the areas whose population differs, and tabulate the largest changes."""
    rows = areas.pl().to_dicts()
    if not rows:
        return ["Population: unchanged"]
    cells = [
        [
            row["change"],
            row["country"],
            "-".join(map(str, sorted({row["first_year"], row["last_year"]}))),
            row["sex"],
            row["year"],
            *(
                None if adults is None else f"{adults:,.0f}"
                for adults in (row["adults_before"], row["adults_after"])
            ),
            _relative(row["relative_change"]),
        ]
        for row in rows
    ]
    header = [
        "",
        wording.nouns.singular,
        "years",
        "sex",
        "year",
        "adults before",
        "after",
        "change",
    ]
    return [
        f"Population, in {wording.nouns.plural}: {_tally(row['change'] for row in rows)}",
        _first(wording.say("Each country's largest change in population"), header, cells),
    ]


def _relative(change: float | None) -> str | None:
    """Format a change in the number of adults, which is nil if they only moved between ages."""
    if change is None:
        return None
    if abs(change) < 1e-12:
        return "ages only"
    return f"{change:+.2%}" if abs(change) >= 1e-4 else "under 0.01%"


def _tally(changes: Iterable[str]) -> str:
    counts = Counter(changes)
    return ", ".join(f"{counts[verb]:,} {verb}" for verb in ("added", "removed", "changed"))


def _first(title: str, header: list[str], rows: Sequence[Sequence[object]]) -> TextTable:
    """Tabulate the first few rows, and say how many there are if some are left out."""
    more = f": the first {SHOWN} of {len(rows):,}" if len(rows) > SHOWN else ""
    return TextTable(title + more, header, rows[:SHOWN])
