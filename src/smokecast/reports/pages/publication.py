"""The tables for publication, each defined once for both the page and the workbook."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import polars as pl

from smokecast.core import formatting
from smokecast.reports.common.context import HEADLINE, ReportContext, ReportTarget, labelled
from smokecast.reports.text.wording import Wording

Kind = Literal["text", "count", "expected", "share", "reduction", "probability", "points"]


class Column(NamedTuple):
    """Describes a column: its heading, the field that it shows, and how that is formatted."""

    heading: str
    field: str
    kind: Kind = "text"

    @property
    def has_interval(self) -> bool:
        """Tell whether the field has an interval, in fields that end in _lower and _upper."""
        return self.kind in ("expected", "share", "reduction")

    def text(self, row: Mapping[str, Any]) -> str:
        """Format this column's cell in `row`, with its interval if it has one."""
        if (value := row[self.field]) is None:
            return "–"
        digits = 0 if self.kind == "reduction" else 1
        if self.kind in ("share", "reduction"):
            lower, upper = row[f"{self.field}_lower"], row[f"{self.field}_upper"]
            return f"{formatting.percent(value, digits)} ({formatting.span(lower, upper, digits)})"
        if self.kind == "expected":
            return f"{value:.1f} ({row[f'{self.field}_lower']}–{row[f'{self.field}_upper']})"
        if self.kind == "probability":
            return formatting.probability(value)
        return format(value, {"count": ",", "points": ".1f"}.get(self.kind, ""))


class PublicationTable(NamedTuple):
    """Holds a table's rows and columns, with its sheet name, title and note."""

    sheet: str
    title: str
    note: str
    columns: Sequence[Column]
    rows: pl.DataFrame


AREA, SEX = Column("Area", "area_name"), Column("Sex", "who")
COUNTRY, REGION = Column("Country", "area_name"), Column("Region", "region")
COUNTS = (
    Column("Countries", "countries", "count"),
    Column("Of them, without surveys", "without_surveys", "count"),
    Column(formatting.TOO_FEW, "without_trend_data", "count"),
    *(
        Column(label, name.replace(" ", "_"), "count")
        for name, label in formatting.OUTLOOKS.items()
    ),
    Column("Expected number that meet it", "expected", "expected"),
    Column("Probability for the area as a whole", "probability", "probability"),
    Column("Verdict on the area as a whole", "verdict"),
)
SEX_ORDER = pl.col("sex").replace_strict({sex: place for place, sex in enumerate(formatting.SEXES)})


def tables(context: ReportContext) -> list[PublicationTable]:
    """Return the publication tables that have rows."""
    return [_worded(table, context.wording) for table in _tables(context) if len(table.rows)]


def _worded(table: PublicationTable, wording: Wording) -> PublicationTable:
    """Put a table's headings in the run's words. Without regions, the nation stands for them."""
    texts = [table.sheet, table.title, table.note]
    if not wording.has_regions:
        texts = [text.replace("by region", "of the nation") for text in texts]
    sheet, title, note = (". ".join(map(wording.say, text.split(". "))) for text in texts)
    columns = [
        column._replace(heading=wording.say(column.heading))
        for column in table.columns
        if column != REGION or wording.has_regions
    ]
    return PublicationTable(sheet, title, note, columns, table.rows)


def _tables(context: ReportContext) -> Iterator[PublicationTable]:
    """Yield the publication tables in the order in which they are numbered."""
    outcomes = context.outcomes.filter(weighting=HEADLINE["weighting"]).with_columns(
        who=labelled("sex", formatting.SEXES), measure=labelled("indicator", formatting.INDICATORS)
    )
    outcomes = outcomes.sort(SEX_ORDER, maintain_order=True)
    headline = outcomes.filter(indicator=context.wording.indicator)
    aggregates = headline.filter(pl.col("level") != "country")
    ages = f"ages 15 and over, age-standardised. In brackets: {context.interval}."
    note = f"{formatting.INDICATORS[context.wording.indicator]} at {ages}"
    by_probability = (
        " Countries whose surveys can show a trend are counted by their probability of {}, and "
        "the rest apart. The expected number includes them all."
    )

    columns, rows = _across_targets(context, aggregates, has_probabilities=False)
    yield PublicationTable(
        "Trend by region", "Baseline and trend by region", note, [AREA, SEX, *columns], rows
    )
    for target in context.targets:
        kind = "Achievement" if target.reduction else "Endgame"
        sheet = f"{target.aim} {target.year}"
        title = f"{kind} by region: {target.label.lower()}"
        columns = [AREA, SEX, _level(target), *COUNTS]
        yield PublicationTable(
            f"{sheet} by region",
            title,
            note + by_probability.format(target.meeting),
            columns,
            aggregates.filter(target_number=target.number),
        )
        if target.reduction:
            places = {name: place for place, name in enumerate(formatting.INDICATORS)}
            world = outcomes.filter(level="world", target_number=target.number)
            yield PublicationTable(
                f"{sheet} by indicator",
                f"Achievement by indicator: {target.label.lower()}",
                f"All countries, at {ages}{by_probability.format(target.meeting)}",
                [Column("Indicator", "measure"), SEX, _level(target), *COUNTS],
                world.sort(SEX_ORDER, pl.col("indicator").replace_strict(places)),
            )

    columns, rows = _across_targets(
        context, headline.filter(level="country"), has_probabilities=True
    )
    rows = rows.with_columns(conflict=pl.when("is_in_conflict").then(pl.lit("Yes")))
    keys = [COUNTRY, REGION, SEX, Column("Surveys", "surveys")]
    columns.append(Column("Conflicts with its own surveys", "conflict"))
    yield PublicationTable("Country detail", "Country detail", note, [*keys, *columns], rows)
    if not context.is_extended:
        yield _selection(context)
    yield _sources(context)


def _level(target: ReportTarget) -> Column:
    """Return the column of prevalence in the target's year."""
    return Column(f"Prevalence in {target.year}", "mean", "share")


def _across_targets(
    context: ReportContext, outcomes: pl.DataFrame, has_probabilities: bool
) -> tuple[list[Column], pl.DataFrame]:
    """Return a table with a row for each area and sex, and columns for each target."""
    columns: dict[str, Column] = {}
    parts = [
        outcomes.filter(target_number=0).select(
            "area_name", "region", "who", "surveys", "is_in_conflict"
        )
    ]
    for target in context.targets:
        suffix = f"{target.number}_"
        parts.append(
            outcomes.filter(target_number=target.number).select(pl.all().name.prefix(suffix))
        )
        base = Column(f"Prevalence in {target.base_year}", "base", "share")
        reduction = Column(
            f"Relative reduction, {target.base_year}–{target.year}", "reduction", "reduction"
        )
        probability = Column(f"Probability: {target.label.lower()}", "probability", "probability")
        shown = [base, _level(target)]
        if target.reduction:
            shown.append(reduction)
        if has_probabilities:
            shown += [probability, Column(f"Verdict: {target.label.lower()}", "verdict")]
        for column in shown:
            columns.setdefault(column.heading, column._replace(field=suffix + column.field))
    return list(columns.values()), pl.concat(parts, how="horizontal")


def _selection(context: ReportContext) -> PublicationTable:
    """Tabulate each stage's RMSE and votes, and the stage that is published."""
    rows = context.data_availability.with_columns(
        labelled("selected_stage", context.wording.stages),
        pl.col("rmse_global", "rmse_country") * 100,
        who=labelled("sex", formatting.SEXES),
    )
    columns = [
        COUNTRY,
        SEX,
        Column("Survey rows", "num_observations", "count"),
        *(
            Column(f"{name}: RMSE", f"rmse_{stage}", "points")
            for stage, name in formatting.STAGES.items()
        ),
        *(
            Column(f"{name}: indicators won", f"votes_{stage}", "count")
            for stage, name in formatting.STAGES.items()
        ),
        Column("Published", "selected_stage"),
    ]
    note = (
        "RMSE is the root mean square difference from the surveys, in percentage points, "
        "averaged over indicators. The stage that wins most indicators is published."
    )
    return PublicationTable("Model selection", "Model selection", note, columns, rows)


def _sources(context: ReportContext) -> PublicationTable:
    """Tabulate the surveys that were fitted."""
    names = {
        "title": "Survey",
        "years": "Years",
        "sexes": "Sexes",
        "ages": "Ages",
        "indicators": "Indicators",
    }
    columns = [
        COUNTRY,
        *(Column(heading, field) for field, heading in names.items()),
        Column("Rows", "num_rows", "count"),
    ]
    return PublicationTable(
        "Data sources", "Data sources", "The surveys that were fitted.", columns, context.sources
    )
