"""The contents of the overview, which is the report's first page."""

import polars as pl

from smokecast.core import formatting
from smokecast.reports.charts.overview import BANDS, CUTS
from smokecast.reports.charts.style import HATCHING, NO_SURVEYS, NONE_TO_SAY
from smokecast.reports.common.context import HEADLINE, ReportContext, labelled
from smokecast.reports.common.packing import pack
from smokecast.reports.pages import maps
from smokecast.reports.text import model_notice

VIEW = ["target_number", *HEADLINE]  # what the reader chooses
RANKING_ROWS = 70  # in each column
MAX_PANELS = 16


def tables(context: ReportContext) -> dict[str, pl.DataFrame]:
    """Return the tables behind the overview's charts and the saved figures."""
    areas = [*context.at("world"), *context.at("region")] or context.at("country")[:MAX_PANELS]
    if not context.wording.has_regions and len(context.areas) <= MAX_PANELS:
        areas = list(context.areas)
    rows = countries(context, context.outcomes.filter(level="country"))
    trends = context.read("trends", areas=areas)
    lines = context.outcomes.filter(pl.col("area").is_in(areas)).join(
        context.upturns, on=["area", *HEADLINE], how="left", maintain_order="left"
    )
    return {
        "countries": rows if maps.is_of_world(context) else _by_prevalence(context, rows),
        "paths": trends.with_columns(ceiling=pl.col("upper").list.max().max().over(*HEADLINE)).drop(
            "area"
        ),
        # Vega warns of a layer without values, so an area with no upturn gets an empty one.
        "lines": lines.select(
            *(*VIEW, "area_name", "target_level", "probability_label", "page"),
            pl.col("turn_year", "end_year").fill_null(context.years[-1]),
            pl.col("turn_note").fill_null(""),
        ),
        "small_states": maps.dots(context),
        "insets": maps.labels(context),
    }


def page(context: ReportContext, shown: dict[str, pl.DataFrame]) -> dict[str, object]:
    """Return the template variables for the overview."""
    world = context.outcomes.filter(level="world").to_dicts()
    checks = context.trend_checks
    conflicts = checks.filter("is_in_conflict")["area"].unique(maintain_order=True)
    return {
        "data": pack(shown),
        "world": world,
        "notice": model_notice.notice(context.connection),
        "conflicts": [context.areas[area] for area in conflicts],
        "num_checked": checks["area"].n_unique(),
        "map": maps.describe(context),
        "is_of_world": maps.is_of_world(context),
        "num_panels": shown["paths"]["area_name"].n_unique(),
        "surveyed": set(context.data_availability["indicators"].explode()),
        "hatching": HATCHING,
    }


def countries(context: ReportContext, outcomes: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the maps, the ranking and the table of countries."""
    is_surveyed = pl.col("num_surveys") > 0
    outlook = (
        pl.when("has_trend_data")
        .then(labelled("outlook", formatting.OUTLOOKS))
        .when(is_surveyed)
        .then(pl.lit(formatting.TOO_FEW))
        .otherwise(pl.lit(NONE_TO_SAY))
    )
    band = pl.sum_horizontal(100 * pl.col("mean") >= cut for cut in CUTS)
    score = pl.coalesce(-pl.col("reduction"), "mean")
    outcomes = outcomes.with_columns(
        outlook_label=outlook,
        band=pl.when(is_surveyed)
        .then(band.replace_strict(dict(enumerate(BANDS))))
        .otherwise(pl.lit(NO_SURVEYS)),
        # Sorting by it keeps the countries without a verdict apart.
        standing=pl.when("has_trend_data").then("probability").otherwise(-1.0),
        rank=score.rank("ordinal").over(VIEW),
        aim=pl.col("target_number").replace_strict(
            {each.number: each.reduction or each.level for each in context.targets}
        ),
    )
    return outcomes.select(
        *VIEW,
        *("area", "area_name", "page", "region", "base", "^(mean|reduction)(_lower|_upper)?$"),
        *(
            "probability",
            "probability_label",
            "outlook_label",
            "band",
            "rank",
            "aim",
            "is_converged",
        ),
        *("standing", "surveys", "num_surveys", "is_in_conflict"),
        column=_column(context, pl.col("rank")),
    )


def has_map(context: ReportContext) -> bool:
    """Tell whether any of the run's areas can be mapped."""
    return maps.describe(context) is not None


def _by_prevalence(context: ReportContext, rows: pl.DataFrame) -> pl.DataFrame:
    """Add the columns of the ranking by prevalence. A line that is not to be drawn lies at 0."""
    pooled = context.outcomes.filter(level="world").select(*VIEW, pooled="mean")
    limits = {each.number: each.level or 0.0 for each in context.targets}
    rank = pl.col("mean").rank("ordinal").over(VIEW)
    return rows.join(pooled, on=VIEW, how="left", maintain_order="left").with_columns(
        pl.col("pooled").fill_null(0.0),
        limit=pl.col("target_number").replace_strict(limits),
        ceiling=pl.col("mean_upper").max().over(VIEW),
        prevalence_rank=rank,
        prevalence_column=_column(context, rank),
    )


def _column(context: ReportContext, rank: pl.Expr) -> pl.Expr:
    """Return the column of a ranking in which each rank lies."""
    most = RANKING_ROWS // 2 if context.wording.is_national else RANKING_ROWS
    num_columns = 1 if len(context.at("country")) <= most else 2
    return (rank - 1) * num_columns // pl.len().over(VIEW)
