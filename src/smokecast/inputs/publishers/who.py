"""WHO's adult surveys and its model's estimates, which only an indicator's code tells apart."""

import re
from collections import defaultdict
from collections.abc import Iterator

from smokecast.core.publishers import WHO
from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.publishers import dhs, who_descriptions
from smokecast.inputs.publishers.figures import (
    ALL_ADULTS,
    DESCRIPTION,
    NOT_TOBACCO,
    Figure,
    Published,
)
from smokecast.inputs.publishers.who_descriptions import UNDESCRIBED
from smokecast.inputs.publishers.who_layouts import Fact, facts

SURVEY = re.compile(r"(Adult|Yth)_(curr|daily)_(\w+)")
ESTIMATE = re.compile(r"M_Est_(\w+?)_(curr|daily)(_std)?")
EQUITY, OLD_MODEL = "EQ_TOBACCO", "TOBACCO_0000000192"
DEFINITIONS = {"curr": "current", "daily": "daily"}
PRODUCTS = {"tob_use": "any", "tob_smoking": "smoked", "cig_smoking": "cigarettes"}
PRODUCTS |= {"tob": "any", "smk": "smoked", "cig": "cigarettes"}
SEXES = {"MLE": "male", "FMLE": "female", "BTSX": "both", "TOTAL": "both", "BOTH SEXES": "both"}
EVERYONE = re.compile(r"(.*_)?(TOTL|TOTAL|ALL|YEARSALL|ALLAGES|YEARS15PLUS|Y_GE15)")
TITLES = {"EQ_DHS": dhs.TITLES["DHS"], "EQ_MICS": "Multiple Indicator Cluster Survey"}
EQUITY_ASSUMED = (
    f"WHO's {EQUITY} gives neither ages nor a product, so its DHS and MICS figures are taken to be "
    "current smoking of any tobacco at ages 15-49."
)
OLD_MODEL_ASSUMED = (
    f"{OLD_MODEL} does not name its indicator. It is taken to be current smoking, "
    "age-standardised, and of cigarettes where a comment says so."
)
SUBSTITUTION_ASSUMED = (
    "The file does not say where smoking stands in for any tobacco use. It is taken to do so in a "
    "country whose two estimates are equal in every year, and not where the file has only one."
)


def read(sheet: Sheet, file_name: str) -> Published | None:
    """Read the sheet, if it is in one of WHO's layouts."""
    if not (found := facts(sheet)):
        return None
    return Published(
        WHO,
        found.dataset,
        found.table,
        list(_with_substitution([_figure(each) for each in found.facts])),
        found.is_superseded,
        who_descriptions.collect(found.facts),
        who_descriptions.complete,
    )


def _figure(fact: Fact) -> Figure:
    sex = fact.dimensions.get("SEX", "BTSX").removeprefix("SEX_")
    figure = Figure(fact.row, fact.place, fact.year, fact.value, fact.heading)
    figure = figure._replace(
        sex=SEXES.get(sex.upper(), sex.lower()), ages=ALL_ADULTS, lower=fact.lower, upper=fact.upper
    )
    parts = [
        f"{name} {code}"
        for name, code in fact.dimensions.items()
        if name != "SEX" and not EVERYONE.fullmatch(code.upper())
    ]
    return _with_indicator(figure, fact).unless(
        (not fact.is_country, "aggregate", ""), (parts, "subgroup", ", ".join(parts))
    )


def _with_indicator(figure: Figure, fact: Fact) -> Figure:
    """Add what the indicator's code says."""
    code, comment = fact.code, fact.comment
    if match := SURVEY.fullmatch(code):
        figure = figure._replace(
            definition=DEFINITIONS[match[2]],
            product=PRODUCTS.get(match[3], ""),
            flag=comment or "",
            **UNDESCRIBED,
        ).unless((match[1] == "Yth", "school survey", code))
    elif match := ESTIMATE.fullmatch(code):
        figure = figure._replace(
            definition=DEFINITIONS[match[2]],
            product=PRODUCTS.get(match[1], ""),
            is_estimate=True,
            is_standardised=bool(match[3]),
            is_substituted=None if comment is None else "substituted" in comment,
        )
    elif code == OLD_MODEL:
        figure = figure._replace(
            definition="current",
            product="cigarettes" if "cigarettes only" in (comment or "").lower() else "smoked",
            assumed=OLD_MODEL_ASSUMED,
            is_estimate=True,
            is_standardised=True,
        )
    elif code == EQUITY:
        figure = figure._replace(
            ages=dhs.USUAL_AGES,
            definition="current",
            product="smoked",
            assumed=EQUITY_ASSUMED,
            title=TITLES.get(fact.origin.removeprefix("DATASOURCE_"), "DHS or MICS"),
            is_product_assumed=True,
        )
    else:
        is_description = re.match(r"TOBACCO_MPOWER_M\d", code)
        return figure._replace(reason=DESCRIPTION if is_description else NOT_TOBACCO, detail=code)
    return figure.unless((not figure.product, "other product", code))


def _with_substitution(figures: list[Figure]) -> Iterator[Figure]:
    """Work out where smoking stands in for any tobacco use, in layouts without comments."""

    def key(figure: Figure) -> tuple[object, ...]:
        return figure.place, figure.year, figure.sex, figure.definition, figure.is_standardised

    estimates = [each for each in figures if each.is_estimate and each.value and not each.reason]
    smoked = {key(each): each.value for each in estimates if each.product == "smoked"}
    are_equal = defaultdict(set)
    for each in estimates:
        if each.product == "any" and key(each) in smoked:
            are_equal[each.place].add(each.value == smoked[key(each)])
    for each in figures:
        if each.is_estimate and each.product == "any" and each.is_substituted is None:
            is_substituted = are_equal[each.place] == {True}
            yield each._replace(is_substituted=is_substituted, assumed=SUBSTITUTION_ASSUMED)
        else:
            yield each
