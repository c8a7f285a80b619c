"""What the first page shows."""

import io
import json

import polars as pl

from smokecast import wording
from smokecast.reports.charts.overview import BANDS, CUTS
from smokecast.reports.charts.style import HATCHING, NO_SURVEYS
from smokecast.reports.edition import HEADLINE, Edition, labelled
from smokecast.reports.packing import pack
from smokecast.reports.templating import asset

VIEW = ["goal", *HEADLINE]  # what the reader chooses
RANKING_ROWS = 70  # a column


def tables(edition: Edition) -> dict[str, pl.DataFrame]:
    sums = [*edition.at("world"), *edition.at("region")] or edition.at("country")[:16]
    trends = edition.read("trends", areas=sums)
    lines = edition.outcomes.filter(pl.col("area").is_in(sums))
    return {
        "countries": countries(edition, edition.outcomes.filter(level="country")),
        "paths": trends.with_columns(ceiling=pl.col("upper").list.max().max().over(*HEADLINE)).drop(
            "area"
        ),
        "lines": lines.select(*VIEW, "area_name", "target_level", "chance", "page"),
        "small_states": pl.read_csv(io.StringIO(asset("small_states.csv"))),
    }


def page(edition: Edition, shown: dict[str, pl.DataFrame]) -> dict[str, object]:
    world = edition.outcomes.filter(level="world").to_dicts()
    return {"data": pack(shown), "world": world, "has_map": has_map(edition), "hatching": HATCHING}


def countries(edition: Edition, outcomes: pl.DataFrame) -> pl.DataFrame:
    """The rows of the maps, the ranking and the table."""

    def if_surveyed(label: pl.Expr) -> pl.Expr:
        return pl.when("has_survey_data").then(label).otherwise(pl.lit(NO_SURVEYS))

    band = pl.sum_horizontal(100 * pl.col("mean") >= cut for cut in CUTS)
    score = pl.coalesce(-pl.col("reduction"), "mean")
    num_columns = min(2, -(-len(edition.at("country")) // RANKING_ROWS))
    outcomes = outcomes.with_columns(
        verdict=if_surveyed(labelled("outlook", wording.OUTLOOKS)),
        band=if_surveyed(band.replace_strict(dict(enumerate(BANDS)))),
        rank=score.rank("ordinal").over(VIEW),
        aim=pl.col("goal").replace_strict(
            {each.number: each.reduction or each.level for each in edition.goals}
        ),
    )
    return outcomes.select(
        *VIEW,
        *("area", "area_name", "page", "region", "base", "^(mean|reduction)(_lower|_upper)?$"),
        *("probability", "chance", "verdict", "band", "rank", "aim", "is_converged"),
        column=(pl.col("rank") - 1) * num_columns // pl.len().over(VIEW),
    )


def has_map(edition: Edition) -> bool:
    """Not if a user's own region table holds only areas that have no outline."""
    shapes = json.loads(asset("world.json"))["objects"]["countries"]["geometries"]
    dots = [line.partition(",")[0] for line in asset("small_states.csv").splitlines()]
    return not {*(shape["id"] for shape in shapes), *dots}.isdisjoint(edition.at("country"))
