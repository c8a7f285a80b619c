"""WHO's descriptions of each country's latest survey, which give what its figures lack."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from smokecast.inputs.publishers.figures import Figure, band_text
from smokecast.inputs.publishers.who_layouts import Fact
from smokecast.inputs.words import ages

CODE = "TOBACCO_MPOWER_M1_TOBACCOUSESMOKING"
FIELD = re.compile(r"Adult_(survey_title|svy_yr|svy_age_range|svy_national)$")
SEX_WORDS = {"male": "men|males?|m", "female": "women|females?|f"}
UNDESCRIBED: dict[str, Any] = {
    "title": "Latest adult survey reported to WHO",
    "is_unnamed": True,
    "is_age_assumed": True,
    # Another edition's latest survey may be of another kind altogether.
    "starts_series": True,
    "assumed": "WHO's figures for its latest adult surveys give neither ages nor a title, so each "
    "is taken to be a national survey of ages 15 and over.",
}
NO_AGES = (
    "WHO's description of a survey has no ages that can be read, so it is taken to be 15 and over."
)

Descriptions = Mapping[tuple[str, int], Mapping[str, str]]


def collect(facts: Iterable[Fact]) -> dict[tuple[str, int], dict[str, str]]:
    """Return the fields of each description, by its country and each year of its fieldwork.

    A description's own year is that of WHO's report. Going by the survey's year instead keeps it
    from being joined to the figures of another edition.
    """
    editions = defaultdict[tuple[str, str], dict[str, str]](dict)
    for fact in (each for each in facts if each.code == CODE):
        for field in filter(None, map(FIELD.search, fact.dimensions.values())):
            editions[fact.place, fact.year][field[1]] = fact.text or fact.value
    return {
        (country, year): fields
        for (country, _), fields in sorted(editions.items())
        for year in _years(fields.get("svy_yr", ""))
    }


def complete(figure: Figure, descriptions: Descriptions) -> Figure:
    """Give an adult survey's figure the title and the ages of its description, if it has one."""
    years = _years(figure.year) if figure.title == UNDESCRIBED["title"] else ()
    keys = ((figure.place, year) for year in years)
    if not (fields := next(filter(None, map(descriptions.get, keys)), None)):
        return figure
    band = _ages(fields.get("svy_age_range", ""), figure.sex)
    figure = figure._replace(
        ages=band or figure.ages, assumed="" if band else NO_AGES, is_age_assumed=not band
    )
    if re.search(r"\w\w", title := fields.get("survey_title", "")):
        figure = figure._replace(title=title, is_unnamed=False, starts_series=False)
    coverage = fields.get("svy_national", "")
    is_part = re.match(r"sub-? ?national|no$|not national", coverage.lower())
    return figure.unless((is_part, "subnational", coverage))


def _years(text: str) -> range:
    """Return the years of fieldwork in 2022, 2019-21 or 2021/2022."""
    if not (match := re.fullmatch(r"(\d{4})(?:\.0+| ?[-–/] ?(\d{2}|\d{4}))?", text)):
        return range(0)
    first = int(match[1])
    return range(first, first + (int(match[2] or first) - first) % 100 + 1)


def _ages(text: str, sex: str) -> str | None:
    """Return one sex's band from "18-69", or from "15-54 (men) 15-49 (women)"."""
    own = {
        name: match[1]
        for name, words in SEX_WORDS.items()
        if (match := re.search(rf"([^(),;]+)\((?:{words})\)", text, re.IGNORECASE))
    }
    texts = [own[sex]] if sex in own else list(own.values()) or [text]
    bands = [ages.read(each.strip().removeprefix("and ")) for each in texts]
    known = [band for band in bands if isinstance(band, ages.Band)]
    # A figure for both sexes together spans the ages of either.
    return (
        band_text(ages.Band(min(known).start, max(each.end for each in known))) if known else None
    )
