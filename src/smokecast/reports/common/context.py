"""What all parts of one report share: the run, its targets, and the tables that several read."""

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
from smokecast.storage import analysis_registry, warehouse

HEADLINE = {"sex": "both", "indicator": "current any", "weighting": "standardised"}


class ReportTarget(NamedTuple):
    """One target in one year."""

    number: int
    year: int
    base_year: int  # of an absolute target, only what it is shown beside
    reduction: float | None
    level: float | None

    @property
    def aim(self) -> str:
        return formatting.target_label(self.reduction, self.level)

    @property
    def label(self) -> str:
        years = f"from {self.base_year} to" if self.reduction else "by"
        return f"{self.aim} {years} {self.year}"


class ReportContext:
    def __init__(self, connection: sql.Connection) -> None:
        self.connection = connection
        self.run = warehouse.find_run(connection)
        self.studies = analysis_registry.current(connection)
        self.settings = json.loads(self.run["settings"])
        self.interval = f"{100 * self.settings['projection']['interval']:g}% interval"
        self.years = range(
            *connection.sql("select min(year), max(year) + 1 from prevalence").fetchall()[0]
        )
        sql.define(connection, "age_group")

        goals = connection.sql(
            "select rowid, year, base_year, reduction, level from goals"
        ).fetchall()
        self.base_year = next((goal[2] for goal in goals if goal[2]), self.years[0])
        self.goals = [
            ReportTarget(n, year, base or self.base_year, *aim) for n, year, base, *aim in goals
        ]
        areas = sql.records(connection, "from areas order by level desc, strip_accents(area_name)")
        self.areas = {area["area"]: area for area in areas}
        self.names = dict(connection.sql("select country, name from regions").fetchall())
        self.pages = _pages(self.at("country"), self.at("region"))

    def at(self, level: str) -> list[str]:
        return [name for name, area in self.areas.items() if area["level"] == level]

    def name_some(self, countries: list[str]) -> str:
        return name_some([self.names[code] for code in countries])

    def read(self, name: str, **values: sql.Value) -> pl.DataFrame:
        return self.connection.sql(sql.read(f"report/{name}", **values)).pl()

    @cached_property
    def outcomes(self) -> pl.DataFrame:
        outcomes = self.read("outcomes", base_year=self.base_year)
        keys = ["goal", "area", *HEADLINE]
        outcomes = outcomes.join(self.read("counts"), on=keys, how="left", maintain_order="left")
        chances = {each: formatting.probability(each) for each in outcomes["probability"].unique()}
        return outcomes.with_columns(
            chance=pl.col("probability").replace_strict(chances),
            page=pl.col("area").replace_strict(self.pages, default=None),
        )

    @cached_property
    def footing(self) -> pl.DataFrame:
        return self.read("footing")

    @cached_property
    def sources(self) -> pl.DataFrame:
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
        return self.settings["model"] == "extended"

    @property
    def uses_country_stage(self) -> bool:
        return "country" in self.footing["selected_stage"]


def labelled(column: str, names: dict[str, str]) -> pl.Expr:
    return pl.col(column).replace_strict(names, return_dtype=pl.String)


def _pages(countries: list[str], regions: list[str]) -> dict[str, str]:
    """Each area's page. Codes are plain already, but a user's region may be called anything."""
    plain = (
        unicodedata.normalize("NFKD", name).lower().encode("ascii", "ignore") for name in regions
    )
    slugs = ["-".join(re.findall("[a-z0-9]+", name.decode()))[:60] for name in plain]
    uses = Counter(["", *slugs])
    pages = {code: f"countries/{code}.html" for code in countries}
    for name, slug in zip(regions, slugs, strict=True):
        pages[name] = f"regions/{slug}{f'-{zlib.crc32(name.encode()):x}' * (uses[slug] > 1)}.html"
    return pages
