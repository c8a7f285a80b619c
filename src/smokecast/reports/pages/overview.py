"""The contents of the overview, which is the report's first page."""

import io
import json

import polars as pl

from smokecast.core import formatting
from smokecast.reports.charts.overview import BANDS, CUTS
from smokecast.reports.charts.style import HATCHING, NO_SURVEYS, NONE_TO_SAY
from smokecast.reports.common.context import HEADLINE, ReportContext, labelled
from smokecast.reports.common.packing import pack
from smokecast.reports.common.templating import asset
from smokecast.reports.text import model_notice

VIEW = ["target_number", *HEADLINE]  # what the reader chooses
RANKING_ROWS = 70  # in each column


def tables(context: ReportContext) -> dict[str, pl.DataFrame]:
    """Return the tables behind the overview's charts and the saved figures."""
    areas = [*context.at("world"), *context.at("region")] or context.at("country")[:16]
    trends = context.read("trends", areas=areas)
    lines = context.outcomes.filter(pl.col("area").is_in(areas)).join(
        context.upturns, on=["area", *HEADLINE], how="left", maintain_order="left"
    )
    return {
        "countries": countries(context, context.outcomes.filter(level="country")),
        "paths": trends.with_columns(ceiling=pl.col("upper").list.max().max().over(*HEADLINE)).drop(
            "area"
        ),
        # Vega warns of a layer without values, so an area with no upturn gets an empty one.
        "lines": lines.select(
            *(*VIEW, "area_name", "target_level", "probability_label", "page"),
            pl.col("turn_year", "end_year").fill_null(context.years[-1]),
            pl.col("turn_note").fill_null(""),
        ),
        "small_states": pl.read_csv(io.StringIO(asset("small_states.csv"))),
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
        "has_map": has_map(context),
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
    num_columns = min(2, -(-len(context.at("country")) // RANKING_ROWS))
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
        column=(pl.col("rank") - 1) * num_columns // pl.len().over(VIEW),
    )


def has_map(context: ReportContext) -> bool:
    """Tell whether any country can be mapped. A user's region table may hold none that can."""
    shapes = json.loads(asset("world.json"))["objects"]["countries"]["geometries"]
    dots = [line.partition(",")[0] for line in asset("small_states.csv").splitlines()]
    return not {*(shape["id"] for shape in shapes), *dots}.isdisjoint(context.at("country"))
