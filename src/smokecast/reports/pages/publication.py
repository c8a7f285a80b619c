"""The tables for publication, each stated once for both the page and the workbook."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import polars as pl

from smokecast.core import formatting
from smokecast.reports.common.context import HEADLINE, ReportContext, ReportTarget, labelled

Kind = Literal["text", "count", "expected", "share", "fall", "chance", "points"]


class Column(NamedTuple):
    heading: str
    field: str
    kind: Kind = "text"

    @property
    def has_interval(self) -> bool:
        """In the fields that end in _lower and _upper."""
        return self.kind in ("expected", "share", "fall")

    def text(self, row: Mapping[str, Any]) -> str:
        if (value := row[self.field]) is None:
            return "–"
        digits = 0 if self.kind == "fall" else 1
        if self.kind in ("share", "fall"):
            lower, upper = row[f"{self.field}_lower"], row[f"{self.field}_upper"]
            return f"{formatting.percent(value, digits)} ({formatting.span(lower, upper, digits)})"
        if self.kind == "expected":
            return f"{value:.1f} ({row[f'{self.field}_lower']}–{row[f'{self.field}_upper']})"
        if self.kind == "chance":
            return formatting.probability(value)
        return format(value, {"count": ",", "points": ".1f"}.get(self.kind, ""))


class PublicationTable(NamedTuple):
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
    *(
        Column(label, name.replace(" ", "_"), "count")
        for name, label in formatting.OUTLOOKS.items()
    ),
    Column("Expected number that meet it", "expected", "expected"),
    Column("Probability for the area as a whole", "probability", "chance"),
)
SEX_ORDER = pl.col("sex").replace_strict({sex: place for place, sex in enumerate(formatting.SEXES)})


def tables(context: ReportContext) -> list[PublicationTable]:
    return [table for table in _tables(context) if len(table.rows)]


def _tables(context: ReportContext) -> Iterator[PublicationTable]:
    outcomes = context.outcomes.filter(weighting=HEADLINE["weighting"]).with_columns(
        who=labelled("sex", formatting.SEXES), measure=labelled("indicator", formatting.INDICATORS)
    )
    outcomes = outcomes.sort(SEX_ORDER, maintain_order=True)
    headline = outcomes.filter(indicator=HEADLINE["indicator"])
    sums = headline.filter(pl.col("level") != "country")
    ages = f"ages 15 and over, age-standardised. In brackets: {context.interval}."
    note = f"{formatting.INDICATORS[HEADLINE['indicator']]} at {ages}"
    by_chance = " Countries are counted by their probability of meeting the target."

    columns, rows = _across_goals(context, sums, has_chances=False)
    yield PublicationTable(
        "Trend by region", "Baseline and trend by region", note, [AREA, SEX, *columns], rows
    )
    for goal in context.goals:
        kind = "Achievement" if goal.reduction else "Endgame"
        sheet = f"{goal.aim} {goal.year}"
        title = f"{kind} by region: {goal.label.lower()}"
        columns = [AREA, SEX, _level(goal), *COUNTS]
        yield PublicationTable(
            f"{sheet} by region", title, note + by_chance, columns, sums.filter(goal=goal.number)
        )
        if goal.reduction:
            places = {name: place for place, name in enumerate(formatting.INDICATORS)}
            world = outcomes.filter(level="world", goal=goal.number)
            yield PublicationTable(
                f"{sheet} by indicator",
                f"Achievement by indicator: {goal.label.lower()}",
                f"All countries, at {ages}{by_chance}",
                [Column("Indicator", "measure"), SEX, _level(goal), *COUNTS],
                world.sort(SEX_ORDER, pl.col("indicator").replace_strict(places)),
            )

    columns, rows = _across_goals(context, headline.filter(level="country"), has_chances=True)
    rows = rows.with_columns(
        basis=pl.when("has_survey_data").then(pl.lit("Yes")).otherwise(pl.lit("None"))
    )
    keys = [COUNTRY, REGION, SEX, Column("Surveys", "basis")]
    yield PublicationTable("Country detail", "Country detail", note, [*keys, *columns], rows)
    if not context.is_extended:
        yield _selection(context)
    yield _sources(context)


def _level(goal: ReportTarget) -> Column:
    return Column(f"Prevalence in {goal.year}", "mean", "share")


def _across_goals(
    context: ReportContext, outcomes: pl.DataFrame, has_chances: bool
) -> tuple[list[Column], pl.DataFrame]:
    """One row for each area and sex, with columns for each goal."""
    columns: dict[str, Column] = {}
    parts = [outcomes.filter(goal=0).select("area_name", "region", "who", "has_survey_data")]
    for goal in context.goals:
        suffix = f"{goal.number}_"
        parts.append(outcomes.filter(goal=goal.number).select(pl.all().name.prefix(suffix)))
        base = Column(f"Prevalence in {goal.base_year}", "base", "share")
        fall = Column(f"Fall, {goal.base_year}–{goal.year}", "reduction", "fall")
        chance = Column(f"Probability: {goal.label.lower()}", "probability", "chance")
        for column in (base, _level(goal), *[fall] * bool(goal.reduction), *[chance] * has_chances):
            columns.setdefault(column.heading, column._replace(field=suffix + column.field))
    return list(columns.values()), pl.concat(parts, how="horizontal")


def _selection(context: ReportContext) -> PublicationTable:
    rows = context.footing.with_columns(
        labelled("selected_stage", formatting.STAGES),
        pl.col("rmse_global", "rmse_country") * 100,
        who=labelled("sex", formatting.SEXES),
    )
    columns = [
        COUNTRY,
        SEX,
        Column("Survey rows", "num_observations", "count"),
        *(
            Column(f"{name}: error", f"rmse_{stage}", "points")
            for stage, name in formatting.STAGES.items()
        ),
        *(
            Column(f"{name}: indicators won", f"votes_{stage}", "count")
            for stage, name in formatting.STAGES.items()
        ),
        Column("Published", "selected_stage"),
    ]
    note = (
        "The error is the root mean square difference from the surveys, in percentage points, "
        "averaged over indicators. The stage that wins most indicators is published."
    )
    return PublicationTable("Model selection", "Model selection", note, columns, rows)


def _sources(context: ReportContext) -> PublicationTable:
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
