"""The contents of the overview, which is the report's first page."""

import io
import json

import polars as pl

from smokecast.core import formatting
from smokecast.reports.charts.overview import BANDS, CUTS
from smokecast.reports.charts.style import HATCHING, NO_SURVEYS
from smokecast.reports.common.context import HEADLINE, ReportContext, labelled
from smokecast.reports.common.packing import pack
from smokecast.reports.common.templating import asset

VIEW = ["target_number", *HEADLINE]  # what the reader chooses
RANKING_ROWS = 70  # in each column


def tables(context: ReportContext) -> dict[str, pl.DataFrame]:
    """Return the tables behind the overview's charts and the saved figures."""
    areas = [*context.at("world"), *context.at("region")] or context.at("country")[:16]
    trends = context.read("trends", areas=areas)
    lines = context.outcomes.filter(pl.col("area").is_in(areas))
    return {
        "countries": countries(context, context.outcomes.filter(level="country")),
        "paths": trends.with_columns(ceiling=pl.col("upper").list.max().max().over(*HEADLINE)).drop(
            "area"
        ),
        "lines": lines.select(*VIEW, "area_name", "target_level", "probability_label", "page"),
        "small_states": pl.read_csv(io.StringIO(asset("small_states.csv"))),
    }


def page(context: ReportContext, shown: dict[str, pl.DataFrame]) -> dict[str, object]:
    """Return the template variables for the overview."""
    world = context.outcomes.filter(level="world").to_dicts()
    return {"data": pack(shown), "world": world, "has_map": has_map(context), "hatching": HATCHING}


def countries(context: ReportContext, outcomes: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the maps, the ranking and the table of countries."""

    def if_surveyed(label: pl.Expr) -> pl.Expr:
        return pl.when("has_survey_data").then(label).otherwise(pl.lit(NO_SURVEYS))

    band = pl.sum_horizontal(100 * pl.col("mean") >= cut for cut in CUTS)
    score = pl.coalesce(-pl.col("reduction"), "mean")
    num_columns = min(2, -(-len(context.at("country")) // RANKING_ROWS))
    outcomes = outcomes.with_columns(
        outlook_label=if_surveyed(labelled("outlook", formatting.OUTLOOKS)),
        band=if_surveyed(band.replace_strict(dict(enumerate(BANDS)))),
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
        column=(pl.col("rank") - 1) * num_columns // pl.len().over(VIEW),
    )


def has_map(context: ReportContext) -> bool:
    """Tell whether any country can be mapped. A user's region table may hold none that can."""
    shapes = json.loads(asset("world.json"))["objects"]["countries"]["geometries"]
    dots = [line.partition(",")[0] for line in asset("small_states.csv").splitlines()]
    return not {*(shape["id"] for shape in shapes), *dots}.isdisjoint(context.at("country"))
