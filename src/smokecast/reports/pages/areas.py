"""The contents of each country's and region's page. One region is in memory at a time."""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.vocabulary import AGES
from smokecast.models import Array
from smokecast.reports.common.context import HEADLINE, ReportContext, labelled
from smokecast.reports.common.packing import pack
from smokecast.reports.pages import ages, analyses, cautions, overview
from smokecast.reports.text import model_notice

HEAT_AGES = range(15, 90, 2)
COHORT_EVERY = 20  # years


class ByArea:
    """Finds an area's rows in a table, without a pass over the whole table for each country."""

    def __init__(self, table: pl.DataFrame, column: str) -> None:
        self._table, self._column = table, column
        self._parts = table.partition_by(column, as_dict=True)

    def of(self, *areas: str) -> pl.DataFrame:
        """Return the rows of these areas, in the table's order."""
        if len(areas) == 1:
            return self._parts.get(areas, self._table.clear())
        return self._table.filter(pl.col(self._column).is_in(areas))


class AreaPages:
    """Prepares the template variables for the pages of countries and regions."""

    def __init__(self, context: ReportContext) -> None:
        """Read the survey rows and the results that all the pages draw on."""
        self._context, connection = context, context.connection
        self._shares = np.array(sql.column(connection, "select share from standard_population"))
        name = labelled("country", context.names).alias("area_name")
        measure = labelled("surveyed", formatting.INDICATORS)
        surveys = context.read("survey_means").with_columns(name, measure=measure)
        self._surveys = ByArea(surveys, "country")
        self._bands = ByArea(context.read("bands").with_columns(name), "country")
        self._availability = ByArea(context.data_availability, "country")
        self._sources = ByArea(context.sources, "country")
        self._outcomes = ByArea(context.outcomes, "area")
        self._upturns = ByArea(context.upturns, "area")
        self._cohorts = _cohorts(context.years)

    def each(self, chosen: list[str] | None) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each area and its variables: the `chosen` countries, or else all areas."""
        context = self._context
        availability = context.data_availability.filter(
            chosen is None or pl.col("country").is_in(chosen)
        )
        whole: list[ages.Pool] = []
        for (region,), members in availability.group_by("region", maintain_order=True):
            countries = members["country"].unique(maintain_order=True).to_list()
            trends = context.read("trends", areas=[region, *countries])
            total: list[ages.Pool] = []
            for country in countries:
                pool, interval = ages.read(context, country)
                total = [reduce(ages.Pool.join, total, pool)]
                yield country, self._page(country, trends, pool, interval)
            if region in context.at("region") and chosen is None:
                yield region, self._page(region, trends, total[0], None)
            whole = [reduce(ages.Pool.join, whole, total[0])]
        for nation in context.pages.keys() & context.at("world") if chosen is None else ():
            yield nation, self._page(nation, context.read("trends", areas=[nation]), whole[0], None)

    def _page(
        self, name: str, trends: pl.DataFrame, pool: ages.Pool, interval: Array | None
    ) -> dict[str, Any]:
        """Return the template variables for one area."""
        context, area = self._context, self._context.areas[name]
        is_country = area["level"] == "country"
        members = area["countries"]
        availability, bands = self._availability.of(*members), self._bands.of(*members)
        outcomes = self._outcomes.of(name)
        # An area with no surveys is shown in the base year.
        years = sorted(set(bands["survey_year"]), reverse=True) or [context.base_year]
        # A country shows its surveys of every indicator, and a region only those of the chosen one.
        surveys = self._surveys.of(*members).drop("country")
        tables = {
            "trend": trends.filter(area=name).drop("area", "area_name"),
            "upturns": self._upturns.of(name).drop("area"),
            "targets": self._targets(outcomes),
            "surveys": surveys if is_country else surveys.with_columns(indicator="surveyed"),
            "profiles": _as_panels(self._profiles(pool, interval, bands, years[0])),
            "bands": _as_panels(bands.drop("country")),
            "heat": self._heat(pool),
            "cohorts": self._cohorts,
            "stages": self._stages(pool, availability["rmse_country"].is_not_null().any()),
        }
        if not is_country:
            tables["countries"] = overview.countries(context, self._outcomes.of(*members))
        transitions, rates = analyses.country_section(context, name)
        return {
            "area": area,
            "data": pack(tables | rates),
            "transitions": transitions,
            "views": [view.to_dicts() for view in outcomes.partition_by(*HEADLINE)],
            "cautions": (cautions.country_cautions if is_country else cautions.region_cautions)(
                context, name
            ),
            "notice": None if context.is_extended else model_notice.GENERAL,
            "conflict": cautions.conflict(context, name),
            "trend_checks": context.trend_checks.filter(area=name).to_dicts(),
            "data_availability": availability.to_dicts(),
            "sources": self._sources.of(*members).to_dicts(),
            "has_both": "both" in bands["sex"],
            "survey_years": years,
        }

    def _targets(self, outcomes: pl.DataFrame) -> pl.DataFrame:
        """Return the level and the years of each target's line in the trend chart."""
        targets = self._context.targets
        return outcomes.select(
            "target_number",
            *HEADLINE,
            "year",
            level="target_level",
            start=pl.col("target_number").replace_strict(
                {each.number: each.base_year for each in targets}
            ),
        )

    def _profiles(
        self, pool: ages.Pool, interval: Array | None, bands: pl.DataFrame, default_year: int
    ) -> pl.DataFrame:
        """Return an age profile for each surveyed year and indicator. Regions have no interval."""
        shown = sorted(set(bands["indicator", "survey_year"].rows()))
        indicators, years = zip(
            *shown or [(self._context.wording.indicator, default_year)], strict=True
        )
        at = (
            ...,
            list(map(ages.INDICATORS.index, indicators)),
            np.subtract(years, self._context.years[0]),
            slice(None),
        )
        mean = pool.published[:2][at]
        lower, upper = (mean, mean) if interval is None else interval[at]
        profiles = ages.table(
            {"mean": mean, "lower": lower, "upper": upper}, sex=ages.SEXES[:2], indicator=indicators
        )
        return profiles.with_columns(survey_year=np.tile(years, 2), age=list(AGES))

    def _heat(self, pool: ages.Pool) -> pl.DataFrame:
        """Return mean prevalence by age and year for the heatmap."""
        mean = pool.published[..., np.subtract(HEAT_AGES, AGES[0])]
        axes = {"sex": ages.SEXES, "indicator": ages.INDICATORS, "year": self._context.years}
        return ages.table({"mean": mean}, **axes).with_columns(age=list(HEAT_AGES))

    def _stages(self, pool: ages.Pool, has_country_stage: bool) -> pl.DataFrame:
        """Return the trend of the global stage, and of the country stage if it was fitted."""
        trends = pool.trends(self._shares)
        stages = list(self._context.wording.stages.values())[: 2 if has_country_stage else 1]
        mean = np.stack(list(trends.values()))[:, 1 : 1 + len(stages)]
        axes = {
            "weighting": list(trends),
            "stage": stages,
            "sex": ages.SEXES,
            "indicator": ages.INDICATORS,
        }
        return ages.table({"mean": mean}, **axes).with_columns(year=list(self._context.years))


def _as_panels(table: pl.DataFrame) -> pl.DataFrame:
    """Move the sex and indicator to columns that the reader's choices do not filter."""
    labels = {
        "who": labelled("sex", formatting.SEXES),
        "panel": labelled("indicator", formatting.INDICATORS),
    }
    return table.with_columns(**labels).drop("sex", "indicator")


def _cohorts(years: range) -> pl.DataFrame:
    """Return the line across the heatmap of every twentieth birth cohort."""
    born = pl.col("born")
    first = pl.max_horizontal(years.start, born + HEAT_AGES.start)
    last = pl.min_horizontal(years.stop, born + HEAT_AGES[-1] + HEAT_AGES.step)
    paths = pl.DataFrame({"born": range(1900, 2100, COHORT_EVERY)}).select(
        label=pl.format("Born {}", born),
        year=first,
        age=first - born,
        last_year=last,
        last_age=last - born,
    )
    return paths.filter(pl.col("last_year") - pl.col("year") >= 15)
