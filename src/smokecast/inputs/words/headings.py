"""What one heading of a survey table says about its column."""

import re
from functools import lru_cache
from typing import NamedTuple

from smokecast.core.spelling import fold, squeeze
from smokecast.inputs.words import ages, indicators, sexes
from smokecast.inputs.words.unclear import Unclear

IGNORE = "ignore"
MAX_LENGTH = 200  # a longer cell is prose

PART_NOUNS = (
    *("state", "province", "state/province", "state/territory", "state/ut", "district", "county"),
    *("department", "prefecture", "governorate", "oblast", "canton", "emirate", "municipality"),
    *("subnational region", "subnational area", "admin1", "estado", "provincia", "bundesland"),
)
_COUNTRY = "country, pays, país, страна, البلد, الدولة, 国家"
_ALPHA_2 = "iso2, iso2c, iso2 code, iso alpha 2, alpha 2, alpha 2 code, iso2 alpha code"
# Each column's headings, in ranks. Where two columns could be it, the earlier rank decides.
_KEYS = {
    "wb_country_abv": (
        "iso3, iso3c, iso3 code, iso, iso code, iso alpha 3, alpha 3, alpha 3 code, iso a3,"
        "iso3 alpha code, country code, country iso3, country iso, country iso code, code pays,"
        "iso3 country code, iso country code",
        f"{_ALPHA_2}, m49, m49 code, iso numeric, iso number",
        f"{_COUNTRY}, country name, countries, country or area, country/area, country/territory,"
        "country/region, country or territory, nation, member state, economy, un_name",
    ),
    # The first rank may hold countries or their parts, the second parts, and the third continents.
    "area": (
        "location, location name, area name, area code, entity, geo, territory, setting",
        ",".join(f"{noun}, {noun} name, {noun} code" for noun in PART_NOUNS),
        "region, region name",
    ),
    "survey_year": (
        "year, years, yr, year of survey, survey years, data year, fieldwork year,"
        "year of fieldwork, année, año, год, السنة, سنة, 年份, 年",
        "start year, year start, period, survey period, time period, time, fieldwork, survey date",
    ),
    "title_pri": (
        "survey, survey name, survey title, name of survey, enquête, encuesta, inquérito,"
        "pesquisa, обследование, опрос, المسح, 调查",
        "study, study name, title, survey type, survey source",
        "source, data source, source name, fuente, fonte, источник, المصدر, 来源",
    ),
    "sex_name": ("sex, gender, sexes, sex/gender, sexe, genre, sexo, género, пол, الجنس, 性别",),
    "age": (
        "age group, age groups, age band, age range, age category, age class, age bracket, agegrp,"
        "agecat, groupe d'âge, tranche d'âge, classe d'âge, grupo de edad, grupo etario,"
        "faixa etária, возрастная группа, الفئة العمرية, 年龄组",
        "age, ages, edad, idade, возраст, العمر, 年龄",
    ),
    "start_age": (
        "age from, from age, age start, age min, min age, minimum age, age lower, lower age,"
        "age low, age lo, first age, youngest age, lower age limit, age group from",
    ),
    "end_age": (
        "age to, to age, age end, age max, max age, maximum age, age upper, upper age,"
        "age high, age hi, last age, oldest age, upper age limit, age group to",
    ),
    "indicator": (
        "indicator, indicator name, tobacco indicator, indicateur, indicador, показатель, المؤشر,"
        "指标",
        "measure, outcome, variable",
    ),
    "def_code": (
        "definition, definition code, frequency, frequency of use, definición,smoking status",
    ),
    "type_code": (
        "product, product code, tobacco product, product type, tobacco type, type of tobacco,"
        "produit, producto",
        "type",
    ),
    "unit": ("unit, units, unit of measure, unité, unidad",),
    "subgroup": (
        "subgroup, residence, place of residence, area of residence, urban/rural, area type,"
        "education, education level, wealth, wealth quintile, income quintile, milieu",
    ),
}
KEYS = {
    squeeze(heading): (column, rank)
    for column, ranks in _KEYS.items()
    for rank, row in enumerate([column, *ranks])
    for heading in row.split(",")
}
KEYS["age"] = ("age", 2)
KEYS["area"] = ("area", 1)
PART_RANK = 2  # of the headings of an area that can only be a part of a country

# The terms in the heading of a value or of its uncertainty. Each is cut out in turn.
_STATISTICS = {
    "sample_size": "(?:effective |unweighted )?sample ?size"
    "|(?:(?:number|no) of )?respondents(?= *$)"
    "|unweighted (?:n|base)|sample|denominator|effectif|taille de l echantillon"
    "|tamano de (?:la )?muestra",
    "n": "n",
    "standard_error": "standard ?error|std ?err(?:or)?|s ?e|erreur type|error estandar",
    "margin": "margin of error|moe",
    "lower": "lower|low|lo|lci|lcl|ll|lb|inferieure?|inferior",
    "upper": "upper|high|hi|uci|ucl|ul|ub|superieure?|superior",
    "interval": "(?:confidence|uncertainty)(?: intervals?)?|interval|ci|c i|ui|ic|cl"
    "|intervalle de confiance|intervalo de confianza",
    "limit": "limits?|bounds?|limite|borne",
    "prevalence": "prevalence|prev|prevalencia|распространенность|الانتشار|流行率",
    "percent": "%|percent(?:age)?|per cent|pct|pourcentage|porcentaje",
    "proportion": "proportion|fraction",
    "value": "value|(?:point )?estimate|rate|share|valeur|valor|taux|значение",
    "weighted": "weighted",
    "nothing": "crude|in|en|with",
}
_PATTERNS = {name: re.compile(rf"(?<!\S)(?:{term})(?!\S)") for name, term in _STATISTICS.items()}
_UNCERTAINTY = ("sample_size", "n", "lower", "upper", "standard_error", "margin", "interval")
_DATUM = re.compile(r"(?!(?:19|20)\d\d *$)[\d .,]+")  # most of the cells that are tried
_LEVEL = re.compile(r"(?<![\d-])(80|90|95|99)(?![\d+-]) ?%?")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?:[-/]\d\d(?:\d\d)?)?(?!\d)")
_BAND = re.compile(
    r"(?:age[ds]? ?)?(?:\d{1,3}(?: ?- ?| to |_)\d{1,3}|\d{1,3}[ _]?(?:\+|plus|and over))(?: years)?"
)


class Facets(NamedTuple):
    """The heading of a column of values may stand in for the cells of these columns."""

    sex_name: str | None = None
    age: str | None = None
    survey_year: str | None = None
    indicator: str | None = None


class Heading(NamedTuple):
    """A heading names one of our columns. Of two that name the same, the lower rank is read."""

    column: str
    rank: int = 1
    facets: Facets = Facets()
    is_named: bool = False  # whether it says prevalence, % or the like, and not only Men
    may_hold_value: bool = False  # as "Prevalence (SE)" does, if no other column has the value
    is_proportion: bool = False
    level: str | None = None  # of an interval, in percent


@lru_cache(10_000)
def read(text: str) -> Heading | None:
    """Return what a heading says, or None unless every word of it is understood."""
    if len(text) > MAX_LENGTH or not text.strip() or _DATUM.fullmatch(text):
        return None
    bare = re.sub(r"(?<=\w)\W+(in )?(years|yrs|ans|anos|m/f)\W*$", "", fold(text))
    for key in (squeeze(text), squeeze(bare)):
        if key in KEYS:
            return Heading(*KEYS[key])
    if squeeze(text) in ("prevalence", "samplesize"):
        return Heading("prevalence" if "prev" in fold(text) else "sample_size", 0, is_named=True)
    return _read_statistic(text)


def is_alpha_2(text: str) -> bool:
    """Return whether a heading announces two-letter country codes."""
    return squeeze(text) in (*map(squeeze, _ALPHA_2.split(",")), "geo")


def _read_statistic(heading: str) -> Heading | None:
    """Read the heading of a value, an interval, a standard error or a sample size."""
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading))
    text, is_unit_range = re.subn(r"\(0 ?(?:-|to) ?1\)", " ", text)
    year, text = _cut(_YEAR, text)
    band, text = _cut(_BAND, text)
    level, text = _cut(_LEVEL, text)
    text = " ".join(re.findall(r"[^\W\d_]+|\d+|[%/<>‰]", text.replace("'s", "")))
    found = {"proportion"} if is_unit_range else set()
    for name, pattern in _PATTERNS.items():
        text, count = pattern.subn(" ", text)
        found |= {name} if count else set()
    sex, text = _cut_sex(text.split())
    if text in ("of", "of adults", "of population", "adults", "adult") and found:
        text = ""
    if text and not _is_indicator(text):
        return None
    if band and isinstance(ages.read(band), Unclear):
        return None

    facets = Facets(sex, band, year, text or None)
    is_named = bool(found & {"prevalence", "percent", "proportion", "value"})
    kinds = [name for name in _UNCERTAINTY if name in found]
    if kinds == ["sample_size", "n"]:
        kinds.pop()
    if "weighted" in found and found & {"sample_size", "n"}:
        return None  # which is the size of the population
    if kinds[1:] and kinds[-1] == "interval" and kinds[0] in ("lower", "upper", "margin"):
        kinds.pop()
    if not (kinds or is_named or any(facets)) or kinds[1:] or (level and not kinds):
        return None
    if not kinds:
        if "limit" in found:
            return None
        rank = 1 if "prevalence" in found else 2 if is_named else 3
        is_proportion = "proportion" in found and "percent" not in found
        return Heading("prevalence", rank, facets, is_named, is_proportion=is_proportion)
    if kinds == ["n"]:
        # Under "n (%)" or "Daily smokers (n)", n counts the smokers and not the sample.
        return None if is_named or text else Heading("sample_size", 2, facets)
    has_subject = is_named or any(facets)
    is_bracketed = bool(re.search(r"\S ?(?:[(\[±]|\+/-)[^%]*?[a-z]", fold(heading)))
    may_hold_value = has_subject and (
        kinds == ["interval"] or (kinds[0] in ("standard_error", "margin") and is_bracketed)
    )
    is_proportion = "proportion" in found and "percent" not in found
    return Heading(
        kinds[0], 1, facets, is_named, may_hold_value, is_proportion, level and level[:2]
    )


def _cut(pattern: re.Pattern[str], text: str) -> tuple[str | None, str]:
    """Return a pattern's first match, and the text without it."""
    match = pattern.search(text)
    return (match[0], pattern.sub(" ", text, count=1)) if match else (None, text)


def _cut_sex(words: list[str]) -> tuple[str | None, str]:
    """Return the longest run of words that names a sex, and the other words."""
    for length in (3, 2, 1):
        for start in range(len(words) - length + 1):
            run, rest = words[start : start + length], words[:start] + words[start + length :]
            # "All tobacco" is no sex.
            if "".join(run) in sexes.SEXES and not (run == ["all"] and rest[start:]):
                if rest[start - 1 : start] in (["among"], ["for"]):
                    del rest[start - 1]
                return " ".join(run), " ".join(rest)
    return None, " ".join(words)


def _is_indicator(text: str) -> bool:
    found = indicators.read(text)
    is_code_or_other = text == indicators.OTHER or any(map(str.isdigit, text.replace("30", "")))
    return not isinstance(found, Unclear) and any(found) and not is_code_or_other
