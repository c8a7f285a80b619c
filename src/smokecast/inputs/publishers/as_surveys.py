"""Turns the downloads' figures into canonical survey rows, or into rows that are set aside.

Most of a download is breakdowns and other measures. Those rows skip the checks, which are slow
and which the user could not act on, and go straight to `excluded_rows`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from smokecast.core import publishers
from smokecast.core.errors import Problem
from smokecast.core.formatting import name_some
from smokecast.inputs import survey_table
from smokecast.inputs.publishers import places
from smokecast.inputs.publishers.figures import DESCRIPTION, UNLISTED, Figure, Published
from smokecast.inputs.publishers.places import OF_STATES
from smokecast.inputs.reading import Reading, Source
from smokecast.inputs.words.areas import NATIONAL, OTHER_NATION, Areas
from smokecast.inputs.words.countries import Countries

# Who ran a survey documents it better than who passes it on.
PREFERENCE = (publishers.EUROSTAT, publishers.DHS, publishers.CDC, publishers.OECD, publishers.WHO)
FOR_STATES = (
    "BRFSS has US states, and no national figure. To estimate the states, give their population "
    'and set nation = "usa" under [areas].'
)
INDICATORS = {"cigarettes": "cigarette smoking", "smoked": "smoking", "any": "tobacco use"}
SCHEMA = {
    name: {int: pl.Int32, str: pl.String}.get(kind, pl.Boolean)
    for name, kind in Figure.__annotations__.items()
}
# What the cleaning needs to know of a download's row, besides its cells.
DETAILS = {"flag": pl.String, "assumed": pl.String, "preference": pl.Int32}
DETAILS |= dict.fromkeys(["is_unnamed", "is_age_assumed", "is_product_assumed"], pl.Boolean)


class Downloads:
    """This class sorts the figures of all the downloads that were given as surveys."""

    def __init__(self, reading: Reading, gazetteer: Countries | Areas) -> None:
        """Complete each file from its companions, and name the countries and the series."""
        self.reading = reading
        self.tables = [(each, each.published) for each in reading.sources if each.published]
        facts = defaultdict[str, dict[Any, Any]](dict)
        for _, table in self.tables:
            facts[table.publisher.name] |= table.facts
        figures = [
            places.settle(list(_completed(table, facts[table.publisher.name])), gazetteer)
            for _, table in self.tables
        ]
        self.figures = _in_series(figures)

    def canonical(self) -> Iterable[tuple[Source, pl.DataFrame]]:
        """Yield each table's rows that may be fitted, with the columns of DETAILS too."""
        tables = [
            (source, usable, _preference(source, table, usable))
            for (source, table), figures in zip(self.tables, self.figures, strict=True)
            if (usable := [each for each in figures if not each.reason])
        ]
        order = sorted(key for *_, key in tables)
        for source, usable, key in tables:
            yield (
                source,
                _canonical(_frame(source, usable).with_columns(preference=order.index(key) + 1)),
            )

    def set_aside(self) -> pl.DataFrame:
        """Return the other figures, as `excluded_rows` shows them."""
        frames = [
            _frame(source, [each for each in figures if each.reason])
            for (source, _), figures in zip(self.tables, self.figures, strict=True)
        ]
        schema = SCHEMA | {"source_id": pl.Int32, "source_file": pl.String}
        return pl.concat([pl.DataFrame(schema=schema | {"source_sheet": pl.String}), *frames])

    def report(self, has_other_rows: bool) -> None:
        """Say how each table was read, and refuse or warn of those that give nothing to fit.

        Users give whole folders, so a table without a usable row is a fault only if nothing else
        has one. A file of modelled estimates always is.
        """
        reading, barren = self.reading, []
        tables_by_file = Counter(source.file for source in reading.sources)
        for (source, table), figures in zip(self.tables, self.figures, strict=True):
            reading.interpretation.append(
                f"{source.label}: {table.publisher.name}, {table.dataset}."
            )
            if any(not each.reason for each in figures):
                continue
            problem = _why_barren(source, table, figures)
            is_refused = table.holds == {"estimates"} and tables_by_file[source.file] == 1
            if is_refused or not has_other_rows:
                reading.faults.append(problem)
            elif not table.facts:
                barren.append(problem)
        for (cause, fix), files in _grouped(barren).items():
            subject = files[0] if len(files) == 1 else f"Each of {name_some(files)}"
            reading.notes.append(f"{subject} {cause}, and was passed over. {fix}")
        if has_other_rows:
            reading.notes += self._exclusion_notes()

    def _exclusion_notes(self) -> Iterator[str]:
        """Warn of the two kinds of row that a user may have expected to be fitted."""
        modelled = [
            f"{Path(source.file).name} ({count:,})"
            for (source, _), figures in zip(self.tables, self.figures, strict=True)
            if (count := sum(each.reason == "modelled" for each in figures))
        ]
        if modelled:
            yield (
                f"Modelled estimates are never fitted, and are excluded from "
                f"{name_some(modelled)}. `smokecast compare` reads those in WHO's own files."
            )
        everything = (each for figures in self.figures for each in figures)
        if names := {each.state or each.place for each in everything if each.reason == UNLISTED}:
            yield f"Downloads' rows are excluded as {UNLISTED}: {name_some(sorted(names))}."


def _completed(table: Published, facts: Mapping[Any, Any]) -> Iterator[Figure]:
    """Yield a table's figures with what its companions add, and with the model's set aside."""
    for figure in table.figures:
        if figure.is_estimate:
            yield figure._replace(reason="modelled", detail="")
        elif figure.reason:
            yield figure
        else:
            completed = table.complete_fn(figure, facts) if table.complete_fn else figure
            yield completed.unless((not figure.value, "no prevalence", ""))


def _in_series(tables: list[list[Figure]]) -> list[list[Figure]]:
    """Give the years from each break in a country's series a title of their own.

    Changes are judged only within a title. A break that any copy of a table flags counts in all.
    """
    years, starts = defaultdict(set), defaultdict(set)
    for each in (each for figures in tables for each in figures if not each.reason):
        years[each.title, each.place].add(each.year)
        if each.starts_series:
            starts[each.title, each.place].add(each.year)
    breaks = {series: some - {min(years[series])} for series, some in starts.items()}

    def titled(figure: Figure) -> Figure:
        past = [
            year for year in breaks.get((figure.title, figure.place), ()) if year <= figure.year
        ]
        if not past:
            return figure
        return figure._replace(title=f"{figure.title} ({figure.place.upper()}, from {max(past)})")

    return [[titled(each) for each in figures] for figures in tables]


def _preference(source: Source, table: Published, usable: list[Figure]) -> tuple[Any, ...]:
    """Order the tables by publisher and then newest first, in whatever order they were given."""
    years = (int(each.year[:4]) for each in usable if each.year[:4].isdecimal())
    place = (*PREFERENCE, table.publisher).index(table.publisher)
    is_unnamed = sum(each.is_unnamed for each in usable) > len(usable) / 2
    last_year = max(years, default=0)
    return place, is_unnamed, table.is_superseded, -last_year, source.label, source.source_id


def _frame(source: Source, figures: Sequence[Figure]) -> pl.DataFrame:
    return pl.DataFrame(figures, SCHEMA, orient="row").with_columns(
        pl.col(pl.String).replace("", None),
        source_id=pl.lit(source.source_id, pl.Int32),
        source_file=pl.lit(source.file),
        source_sheet=pl.lit(source.header.sheet.name, pl.String),
    )


def _canonical(rows: pl.DataFrame) -> pl.DataFrame:
    cells = {
        "wb_country_abv": pl.col("place"),
        "locality": pl.col("state"),
        "survey_year": pl.col("year"),
        "title_pri": pl.col("title"),
        "sex_name": pl.col("sex"),
        "age": pl.col("ages").fill_null("not given"),
        "indicator": pl.format("{} {}", "definition", pl.col("product").replace(INDICATORS)),
        "prevalence": pl.col("value"),
        **{name: pl.col(name) for name in ("lower", "upper", "sample_size")},
    }
    return rows.select(
        "source_id",
        "source_file",
        "source_sheet",
        *(pl.col(name).cast(kind) for name, kind in DETAILS.items()),
        **{name: pl.lit(None, pl.String) for name in (*survey_table.CELLS, "bracket")} | cells,
        source_row="row",
        prevalence_heading="heading",
        **dict.fromkeys(("is_ragged", "may_be_split", "is_alpha_2"), pl.lit(False)),
    )


def _why_barren(source: Source, table: Published, figures: Sequence[Figure]) -> Problem:
    reasons = Counter(each.reason for each in figures)
    if "estimates" in table.holds:
        cause = "holds modelled estimates, which are never fitted as surveys"
        fix = "To set them beside a run's estimates, give the file to `smokecast compare`."
    elif any(each.detail == OF_STATES for each in figures):
        cause, fix = "holds surveys of states, and none of a country", FOR_STATES
    elif NATIONAL in reasons or OTHER_NATION in reasons:
        cause = "has no figures for the areas that the run estimates"
        fix = "It serves in a run without [areas], or with its own nation there."
    elif DESCRIPTION in reasons and not table.has_tobacco:
        cause = "has no tobacco figures, only descriptions of surveys or countries"
        fix = "Give it together with the figures that it describes."
    elif not table.has_tobacco:
        cause = f"is a download from {table.publisher.name} with no tobacco figures"
        fix = "Download a table of the prevalence of tobacco use."
    else:
        cause = "has no national figure of an indicator that is fitted"
        fix = f"The values are excluded as {', '.join(sorted(reasons))}. Download the whole table."
    return Problem(source.file, source.header.sheet.name, None, None, None, cause, fix)


def _grouped(problems: Iterable[Problem]) -> dict[tuple[str, str], list[str]]:
    files = defaultdict(list)
    for problem in problems:
        files[problem.cause, problem.fix].append(Path(problem.file).name)
    return files
