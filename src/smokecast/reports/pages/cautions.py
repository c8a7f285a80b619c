"""Plain words on what an area's estimates rest on, where that is little."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import polars as pl

from smokecast.core import formatting
from smokecast.core.formatting import name_some
from smokecast.reports.common.context import ReportContext

OLD_YEARS = 10  # before the first target's year
POOR_RMSE = 0.05

Footing = Mapping[str, Any]  # a row of report/footing.sql


def country_cautions(context: ReportContext, country: str) -> list[str]:
    """A caution that holds for both sexes is said once."""
    sexes: dict[str, list[str]] = {}
    for footing in context.footing.filter(country=country).iter_rows(named=True):
        for text in _of_sex(context, footing):
            sexes.setdefault(text, []).append(formatting.SEXES[footing["sex"]].lower())
    texts = [text.format(" and ".join(who)) for text, who in sexes.items()]
    return texts + _unsettled(context, country)


def region_cautions(context: ReportContext, region: str) -> list[str]:
    tests: dict[str, Callable[[Footing], bool]] = {
        "No survey data for one or both sexes in": lambda each: each["num_surveys"] == 0,
        "Only one survey in": lambda each: each["num_surveys"] == 1,
        f"No survey since {_old_year(context)} in": lambda each: _is_old(context, each),
        "The model fits the surveys poorly in": _fits_poorly,
    }
    members = context.footing.filter(region=region).to_dicts()
    found = {
        words: list(dict.fromkeys(each["area_name"] for each in members if test(each)))
        for words, test in tests.items()
    }
    missing = context.areas[region]["missing_countries"]
    found["These totals leave out, for lack of population figures,"] = [
        context.names[code] for code in missing
    ]
    texts = [f"{words} {name_some(names, 8)}." for words, names in found.items() if names]
    return texts + _unsettled(context, region)


def _of_sex(context: ReportContext, footing: Footing) -> Iterator[str]:
    """{} stands for the sexes that a caution is about."""
    year = footing["last_year"]
    if footing["num_surveys"] == 0:
        yield "No survey data for {}. The figures are inferred from other countries alone."
    if footing["num_surveys"] == 1:
        yield f"Only one survey of {{}}, in {year}. The trend is borrowed from other countries."
    if _is_old(context, footing):
        yield f"The data for {{}} are old: the last survey was in {year}."
    if _fits_poorly(footing):
        miss = f"about {100 * footing['rmse']:.0f} percentage points"
        yield f"The model fits the surveys of {{}} poorly: it misses them by {miss}."
    if footing["misses_standard"]:
        yield "The fit for {} fell short of the sampler's standard, so its interval is less exact."
    if footing["has_failed"]:
        yield "The country's own fit for {} failed, so the global stage is shown."
    if footing["carried_from"]:
        yield f"The population of {{}} is held as it was in {footing['carried_from']} from then on."


def _old_year(context: ReportContext) -> int:
    return context.goals[0].year - OLD_YEARS


def _is_old(context: ReportContext, footing: Footing) -> bool:
    return footing["last_year"] is not None and footing["last_year"] <= _old_year(context)


def _fits_poorly(footing: Footing) -> bool:
    return (footing["rmse"] or 0) > POOR_RMSE


def _unsettled(context: ReportContext, area: str) -> list[str]:
    if context.outcomes.filter(~pl.col("is_converged"), area=area).is_empty():
        return []
    return ["Some of these estimates have not converged, and could change in another run."]
