"""Plain-language cautions for areas with sparse data, conflicts, a poor fit or poor convergence."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import polars as pl

from smokecast.core import formatting
from smokecast.core.formatting import name_some
from smokecast.reports.common.context import ReportContext

OLD_YEARS = 10  # before the first target's year
POOR_RMSE = 0.05

DataAvailability = Mapping[str, Any]  # a row of report/data_availability.sql


def country_cautions(context: ReportContext, country: str) -> list[str]:
    """Return a country's cautions. One that holds for both sexes is given once."""
    sexes: dict[str, list[str]] = {}
    for availability in context.data_availability.filter(country=country).iter_rows(named=True):
        for text in _of_sex(context, availability):
            sexes.setdefault(text, []).append(formatting.SEXES[availability["sex"]].lower())
    say = context.wording.say
    texts = [say(text.format(" and ".join(who))) for text, who in sexes.items()]
    return texts + _unconverged(context, country)


def region_cautions(context: ReportContext, region: str) -> list[str]:
    """Return a region's or a nation's cautions, which name the countries that they concern."""
    tests: dict[str, Callable[[DataAvailability], bool]] = {
        "No survey data for one or both sexes in": lambda each: each["num_surveys"] == 0,
        "Only one survey in": lambda each: each["num_surveys"] == 1,
        f"No survey since {_old_year(context)} in": lambda each: _is_old(context, each),
        "The model fits the surveys poorly in": _fits_poorly,
    }
    if context.wording.is_national:
        tests["The population is held constant outside the years that were given, in"] = (
            lambda each: bool(each["carried_from"] or each["carried_back_from"])
        )
    is_member = pl.col("country").is_in(context.areas[region]["countries"])
    members = context.data_availability.filter(is_member).to_dicts()
    found = {
        words: list(dict.fromkeys(each["area_name"] for each in members if test(each)))
        for words, test in tests.items()
    }
    missing = context.areas[region]["missing_countries"]
    found["These totals leave out, for lack of population figures,"] = [
        context.names[code] for code in missing
    ]
    texts = [f"{words} {name_some(names, 8)}." for words, names in found.items() if names]
    return texts + _unconverged(context, region)


def conflict(context: ReportContext, area: str) -> str | None:
    """Describe a country's largest conflict with its own surveys, or name a region's countries."""
    is_member = pl.col("area").is_in(context.areas[area]["countries"])
    conflicts = context.trend_checks.filter(is_member, "is_in_conflict")
    if conflicts.is_empty():
        return None
    opening = context.wording.say("The fitted trend conflicts with the country's own surveys")
    if context.areas[area]["level"] != "country":
        names = name_some(conflicts["area_name"].unique(maintain_order=True).to_list(), 8)
        return f"{opening} in {names}."
    worst, num_series = conflicts.row(0, named=True), len(context.trend_checks.filter(is_member))
    what = f"{formatting.INDICATORS[worst['indicator']]} in {formatting.SEXES[worst['sex']]}"
    first, last = (formatting.percent(worst[f"observed_{end}"]) for end in ("first", "last"))
    return (
        f"{opening}, in {len(conflicts)} of "
        f"{num_series} series. {what.capitalize()} went from {first} in {worst['first_year']} to "
        f"{last} in {worst['last_year']}, {_change(worst['observed_change'])}, but the model has "
        f"{_change(worst['fitted_change'])}. Either the model or the surveys are wrong, so treat "
        "the verdict with caution."
    )


def _change(change: float) -> str:
    """Name a relative change, as in "a fall of 56%"."""
    size = formatting.percent(abs(change), 0)
    return "no change" if size == "0%" else f"a {'fall' if change < 0 else 'rise'} of {size}"


def _of_sex(context: ReportContext, availability: DataAvailability) -> Iterator[str]:
    """Yield the cautions for one country and sex, with {} in place of the sex."""
    year = availability["last_year"]
    if availability["num_surveys"] == 0:
        yield "No survey data for {}. The figures are inferred from other countries alone."
    if availability["num_surveys"] == 1:
        yield f"Only one survey of {{}}, in {year}. The trend is borrowed from other countries."
    if _is_old(context, availability):
        yield f"The data for {{}} are old: the last survey was in {year}."
    if _fits_poorly(availability):
        error = f"about {100 * availability['rmse']:.0f} percentage points"
        yield f"The model fits the surveys of {{}} poorly: its typical error is {error}."
    if availability["fails_criteria"]:
        yield "The fit for {} did not meet the convergence criteria, so it is less reliable."
    if availability["has_failed"]:
        yield "The country's own fit for {} failed, so the global stage is shown."
    if last_given := availability["carried_from"]:
        yield f"The population of {{}} is held as it was in {last_given} from then on."
    if first_given := availability["carried_back_from"]:
        yield f"The population of {{}} before {first_given} is taken to be that of {first_given}."


def _old_year(context: ReportContext) -> int:
    """Return the last year in which a survey counts as old."""
    return context.targets[0].year - OLD_YEARS


def _is_old(context: ReportContext, availability: DataAvailability) -> bool:
    return availability["last_year"] is not None and availability["last_year"] <= _old_year(context)


def _fits_poorly(availability: DataAvailability) -> bool:
    return (availability["rmse"] or 0) > POOR_RMSE


def _unconverged(context: ReportContext, area: str) -> list[str]:
    """Return a caution if any of the area's series has not converged."""
    if area not in context.unconverged:
        return []
    return ["Some of these estimates have not converged, and could change in another run."]
