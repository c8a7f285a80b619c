"""What the page of each country and region shows. One region is in memory at a time."""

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

HEAT_AGES = range(15, 90, 2)
COHORT_EVERY = 20  # years


class AreaPages:
    def __init__(self, context: ReportContext) -> None:
        self._edition, connection = context, context.connection
        self._shares = np.array(sql.column(connection, "select share from standard_population"))
        self._outcomes = context.outcomes.partition_by("area", as_dict=True)
        name = labelled("country", context.names).alias("area_name")
        self._surveys = context.read("survey_means").with_columns(
            name, measure=labelled("surveyed", formatting.INDICATORS)
        )
        self._bands = connection.sql(sql.read("report/bands")).pl().with_columns(name)

    def each(self, chosen: list[str] | None) -> Iterator[tuple[str, dict[str, Any]]]:
        """Of the chosen countries, or else of all, with their regions."""
        context = self._edition
        footing = context.footing.filter(chosen is None or pl.col("country").is_in(chosen))
        for (region,), members in footing.group_by("region", maintain_order=True):
            countries = members["country"].unique(maintain_order=True).to_list()
            trends = context.read("trends", areas=[region, *countries])
            total: list[ages.Pool] = []
            for country in countries:
                pool, interval = ages.read(context, country)
                total = [reduce(ages.Pool.join, total, pool)]
                yield country, self._page(country, trends, pool, interval)
            if region in context.areas and chosen is None:
                yield region, self._page(region, trends, total[0], None)

    def _page(
        self, name: str, trends: pl.DataFrame, pool: ages.Pool, interval: Array | None
    ) -> dict[str, Any]:
        context, area = self._edition, self._edition.areas[name]
        is_country, is_ours = area["level"] == "country", pl.col("country").is_in(area["countries"])
        footing, bands = context.footing.filter(is_ours), self._bands.filter(is_ours)
        outcomes = self._outcomes[name,]
        # An area with no surveys is shown in the base year.
        years = sorted(set(bands["survey_year"]), reverse=True) or [context.base_year]
        # A country shows its surveys of every indicator, and a region only those of the chosen one.
        surveys = self._surveys.filter(is_ours).drop("country")
        tables = {
            "trend": trends.filter(area=name).drop("area", "area_name"),
            "targets": self._targets(outcomes),
            "surveys": surveys if is_country else surveys.with_columns(indicator="surveyed"),
            "profiles": _as_panels(self._profiles(pool, interval, bands, years[0])),
            "bands": _as_panels(bands.drop("country")),
            "heat": self._heat(pool),
            "cohorts": _cohorts(context.years),
            "stages": self._stages(pool, footing["rmse_country"].is_not_null().any()),
        }
        members = context.outcomes.filter(pl.col("area").is_in(area["countries"]), level="country")
        if not is_country:
            tables["countries"] = overview.countries(context, members)
        transitions, rates = analyses.country_section(context, name)
        return {
            "area": area,
            "data": pack(tables | rates),
            "transitions": transitions,
            "views": [view.to_dicts() for view in outcomes.partition_by(*HEADLINE)],
            "cautions": (cautions.country_cautions if is_country else cautions.region_cautions)(
                context, name
            ),
            "footing": footing.to_dicts(),
            "sources": context.sources.filter(is_ours).to_dicts(),
            "survey_years": years,
        }

    def _targets(self, outcomes: pl.DataFrame) -> pl.DataFrame:
        goals = self._edition.goals
        return outcomes.select(
            "goal",
            *HEADLINE,
            "year",
            level="target_level",
            start=pl.col("goal").replace_strict({each.number: each.base_year for each in goals}),
        )

    def _profiles(
        self, pool: ages.Pool, interval: Array | None, bands: pl.DataFrame, default_year: int
    ) -> pl.DataFrame:
        """For each year and indicator that has a survey. A region's have no interval."""
        shown = sorted(set(bands["indicator", "survey_year"].rows()))
        indicators, years = zip(*shown or [(HEADLINE["indicator"], default_year)], strict=True)
        at = (
            ...,
            list(map(ages.INDICATORS.index, indicators)),
            np.subtract(years, self._edition.years[0]),
            slice(None),
        )
        mean = pool.published[:2][at]
        lower, upper = (mean, mean) if interval is None else interval[at]
        profiles = ages.table(
            {"mean": mean, "lower": lower, "upper": upper}, sex=ages.SEXES[:2], indicator=indicators
        )
        return profiles.with_columns(survey_year=np.tile(years, 2), age=list(AGES))

    def _heat(self, pool: ages.Pool) -> pl.DataFrame:
        mean = pool.published[..., np.subtract(HEAT_AGES, AGES[0])]
        axes = {"sex": ages.SEXES, "indicator": ages.INDICATORS, "year": self._edition.years}
        return ages.table({"mean": mean}, **axes).with_columns(age=list(HEAT_AGES))

    def _stages(self, pool: ages.Pool, has_country_stage: bool) -> pl.DataFrame:
        trends = pool.trends(self._shares)
        stages = list(formatting.STAGES.values())[: 1 + has_country_stage]
        mean = np.stack(list(trends.values()))[:, 1 : 1 + len(stages)]
        axes = {
            "weighting": list(trends),
            "stage": stages,
            "sex": ages.SEXES,
            "indicator": ages.INDICATORS,
        }
        return ages.table({"mean": mean}, **axes).with_columns(year=list(self._edition.years))


def _as_panels(table: pl.DataFrame) -> pl.DataFrame:
    """Under other names, the sex and indicator are not narrowed to the reader's choice."""
    labels = {
        "who": labelled("sex", formatting.SEXES),
        "panel": labelled("indicator", formatting.INDICATORS),
    }
    return table.with_columns(**labels).drop("sex", "indicator")


def _cohorts(years: range) -> pl.DataFrame:
    """The path of those born in every twentieth year, across the heatmap."""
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
