"""The report context: the run, its targets, and the tables that several pages read."""

import json
import re
import unicodedata
import zlib
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import polars as pl

from smokecast import sql
from smokecast.core import formatting
from smokecast.core.formatting import name_some
from smokecast.reports.text import credits, upturns, verdicts
from smokecast.reports.text.wording import Wording
from smokecast.storage import analysis_registry, warehouse

HEADLINE = {"sex": "both", "indicator": "current any", "weighting": "standardised"}


class ReportTarget(NamedTuple):
    """Describes one target in one year. `number` is its row in the table `goals`."""

    number: int
    year: int
    base_year: int  # an absolute target has one only for display
    reduction: float | None
    level: float | None
    is_past: bool = False  # as of the run's date

    @property
    def aim(self) -> str:
        """Name the target without its years, as in "30% reduction"."""
        return formatting.target_label(self.reduction, self.level)

    @property
    def label(self) -> str:
        """Name the target with its years, as in "30% reduction from 2010 to 2025"."""
        years = f"from {self.base_year} to" if self.reduction else "by"
        return f"{self.aim} {years} {self.year}"

    @property
    def meeting(self) -> str:
        """Name the probability's event, in the tense that suits the target's year."""
        return "having met the target" if self.is_past else "meeting the target"


class ReportContext:
    """Holds the published run and its analyses, and caches the tables that pages share."""

    def __init__(self, connection: sql.Connection) -> None:
        """Read the run's settings, targets and areas from the warehouse."""
        self.connection = connection
        self.run = warehouse.find_run(connection)
        self.analyses = analysis_registry.current(connection)
        self.settings = json.loads(self.run["settings"])
        self.wording = Wording.of(connection)
        self.headline = HEADLINE | {"indicator": self.wording.indicator}
        self.interval = formatting.interval_label(self.settings["projection"]["interval"])
        self.years = range(
            *connection.sql("select min(year), max(year) + 1 from prevalence").fetchall()[0]
        )
        sql.define(connection, "age_group")

        goals = sql.records(connection, sql.read("reading/dated_goals"))
        self.base_year = next(filter(None, (goal["base_year"] for goal in goals)), self.years[0])
        self.targets = [
            ReportTarget(*map(goal.__getitem__, ReportTarget._fields))._replace(
                base_year=goal["base_year"] or self.base_year
            )
            for goal in goals
        ]
        self.leading = next(self.targets[goal["number"]] for goal in goals if goal["is_leading"])
        areas = sql.records(connection, "from areas order by level desc, strip_accents(area_name)")
        self.areas = {area["area"]: area for area in areas}
        self.names = dict(connection.sql("select country, name from regions").fetchall())
        self.whole = next((area for area in areas if area["level"] == "world"), None)
        # The figures are drawn in another thread, which must not use the connection.
        self.outlines = sql.records(connection, "from outlines")
        self.credit = credits.in_brief(connection)
        self.pages = _pages("regions", self.at("region"))
        if self.wording.is_national:
            self.pages |= _pages("areas", self.at("country"))
            self.pages |= dict.fromkeys(self.at("world"), "nation.html")
        else:
            self.pages |= {code: f"countries/{code}.html" for code in self.at("country")}

    def at(self, level: str) -> list[str]:
        """List the areas at one level: country, region or world."""
        return [name for name, area in self.areas.items() if area["level"] == level]

    def name_some(self, countries: list[str]) -> str:
        """List the first few of these countries by name."""
        return name_some([self.names[code] for code in countries])

    def read(self, name: str, **values: sql.Value) -> pl.DataFrame:
        """Run the query `name` of sql/report/."""
        return self.connection.sql(sql.read(f"report/{name}", **values)).pl()

    @cached_property
    def outcomes(self) -> pl.DataFrame:
        """Return the result for each target, area, sex, indicator and weighting."""
        outcomes = self.read("outcomes", base_year=self.base_year)
        keys = ["target_number", "area", *HEADLINE]
        outcomes = outcomes.join(self.read("counts"), on=keys, how="left", maintain_order="left")
        labels = {each: formatting.probability(each) for each in outcomes["probability"].unique()}
        rows = outcomes.select(
            *("target_number", "has_trend_data", "is_on_track", "outlook"),
            *("num_surveys", "first_year", "last_year"),
        ).to_dicts()
        said = [verdicts.verdict(row, self.targets[row["target_number"]].is_past) for row in rows]
        return outcomes.with_columns(
            verdict=pl.Series(said),
            surveys=pl.Series(map(verdicts.surveys, rows)),
            probability_label=pl.col("probability").replace_strict(labels),
            page=pl.col("area").replace_strict(self.pages, default=None),
        )

    @cached_property
    def unconverged(self) -> set[str]:
        """Return the areas with a series that has not converged."""
        return set(self.outcomes.filter(~pl.col("is_converged"))["area"])

    @cached_property
    def data_availability(self) -> pl.DataFrame:
        """Return the data availability and the quality of fit of each country and sex."""
        return self.read("data_availability")

    @cached_property
    def trend_checks(self) -> pl.DataFrame:
        """Return the checks of each country's survey series, with its worst conflict first."""
        return self.read("trend_checks")

    @cached_property
    def upturns(self) -> pl.DataFrame:
        """Return the notes on the projections that turn upward through unsurveyed cohorts."""
        return upturns.notes(self.connection)

    @cached_property
    def sources(self) -> pl.DataFrame:
        """Return one row for each country and survey, with its lists written out as text."""

        def named(column: str, names: dict[str, str]) -> pl.Series:
            lists = sources[column].to_list()
            texts = [", ".join(names[key] for key in names if key in each) for each in lists]
            return pl.Series(column, texts, pl.String)

        sources = self.read("sources")
        return sources.with_columns(
            named("sexes", formatting.SEXES),
            named("indicators", formatting.INDICATORS),
            pl.Series("years", map(formatting.years, sources["years"].to_list()), pl.String),
        )

    @property
    def is_extended(self) -> bool:
        """Tell whether the run used the extended model."""
        return self.settings["model"] == "extended"

    @cached_property
    def uses_country_stage(self) -> bool:
        """Tell whether any published estimate comes from the country stage."""
        return "country" in self.data_availability["selected_stage"]


def labelled(column: str, names: dict[str, str]) -> pl.Expr:
    """Replace a column's codes with their labels."""
    return pl.col(column).replace_strict(names, return_dtype=pl.String)


def _pages(folder: str, areas: list[str]) -> dict[str, str]:
    """Return the path of each area's page.

    Country codes are safe as file names, but a user's area may be called anything. One whose slug
    is empty or shared gets a checksum too.
    """
    plain = (
        unicodedata.normalize("NFKD", name).lower().encode("ascii", "ignore") for name in areas
    )
    slugs = ["-".join(re.findall("[a-z0-9]+", name.decode()))[:60] for name in plain]
    uses = Counter(["", *slugs])
    pages = {}
    for name, slug in zip(areas, slugs, strict=True):
        suffix = f"-{zlib.crc32(name.encode()):x}" if uses[slug] > 1 else ""
        pages[name] = f"{folder}/{slug}{suffix}.html"
    return pages
