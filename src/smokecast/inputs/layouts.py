"""The tables that smokecast can read, and how their headers are recognised."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from smokecast.core.formatting import name_some
from smokecast.core.settings import InputSettings
from smokecast.inputs.formats.sheet import Line, Sheet, Unreadable
from smokecast.inputs.survey_columns import CODED_COLUMNS, NEEDS, Columns
from smokecast.inputs.survey_header import Finder
from smokecast.inputs.words.headings import PART_NOUNS

# A column of counts: 15, 15-19 or 100+, or as R and Stata rename them: X15, X100., age_15_19.
AGE_HEADING = re.compile(
    r"(?:x|ages?|a)?[ _]*(\d{1,3})(?:\.0)?(?:(?: ?[-–_.] ?| to )(\d{1,3})|( ?\+|\.|_?plus))?"
)
MIN_AGE_COLUMNS = 8
MIN_LIKENESS = 0.3  # of a row that is worth calling a header
NO_SETTINGS = InputSettings()
# A heading of counts may end in their unit.
COUNTS = ("male", "female", "population")
UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$|,? in thousands\s*$", re.IGNORECASE)


class Layout(NamedTuple):
    """A layout lists our columns, each with the other headings that it may have, best first."""

    columns: Mapping[str, Sequence[str]]
    required: Sequence[str]  # "a or b" is met by either
    has_age_columns: bool = False


class Kind(NamedTuple):
    """A kind of input, such as surveys or population, has one or more layouts."""

    name: str
    layouts: Sequence[Layout]
    max_rows: int
    sheet: str | None = None  # which, if it has the table, is the only one read


SURVEY_COLUMNS = CODED_COLUMNS
# Its headings are read as words, and not looked up in the layout.
SURVEYS = Kind("surveys", [Layout({}, tuple(NEEDS))], max_rows=1_000_000, sheet="reshape.dta")

_PLACE_NOUNS = ("country", *PART_NOUNS, "region")
_POPULATION_KEYS = {
    "area": ("ISO3_code", "ISO3 Alpha-code", "ISO3"),
    "location": ("LocID", "Location code", "Country code"),
    "variant": (),
    "year": ("Time", "Reference date (as of 1 July)"),
    "sex": (),
}
_AGE_KEYS = {
    "age": ("AgeGrpStart", "AgeGrp", "age", "Age group", "Age band", "Ages"),
    "span": ("AgeGrpSpan",),
}
_SEX_KEYS = {
    "male": ("PopMale", "male", "popM", "males", "men"),
    "female": ("PopFemale", "female", "popF", "females", "women"),
}
_PLACE = ("area or location", "year")
POPULATION = Kind(
    "population",
    [
        Layout(_POPULATION_KEYS, _PLACE, has_age_columns=True),
        Layout(
            _POPULATION_KEYS | _AGE_KEYS | _SEX_KEYS,
            (*_PLACE, "age", "male", "female"),
        ),
        Layout(
            _POPULATION_KEYS
            | _AGE_KEYS
            | {"population": ("population", "pop", "persons", "count")},
            (*_PLACE, "sex", "age", "population"),
        ),
    ],
    max_rows=50_000_000,
)

REGION_COLUMNS = ("country", "name", "region")
REGIONS = Kind("regions", [Layout(dict.fromkeys(REGION_COLUMNS, ()), REGION_COLUMNS)], 100_000)


def _plain(name: str, required: str, optional: str = "", **headings: Sequence[str]) -> Kind:
    """Define an analysis's input, whose SQL files are staging/NAME_rows and analyses/NAME."""
    names = [*required.split(), *optional.split(), "source"]
    columns = {column: headings.get(column, ()) for column in names}
    return Kind(name, [Layout(columns, required.split())], max_rows=20_000_000)


_COUNTRY = ("iso3", "ISO3_code", "area", *_PLACE_NOUNS)
ESTIMATES = _plain(
    "outside_estimates",
    "country year sex product definition age_standardised prevalence",
    "lower upper smoking_substituted",
    country=_COUNTRY,
)
MORTALITY = _plain(
    "mortality",
    "country year_start sex age_min mx",
    "year_end age_max variant",
    country=("iso3", "ISO3_code", "area", "LocID", *_PLACE_NOUNS),
    year_start=("Time", "year"),
    age_min=("AgeGrpStart", "age"),
)
DISEASE_RATES = _plain(
    "disease_rates", "country year disease measure sex age value", country=_COUNTRY
)
RELATIVE_RISKS = _plain(
    "relative_risks", "disease status sex age_min rr", "age_max lower upper lag_years"
)
RISK_DECAY = _plain("risk_decay", "disease sex years_since_quit remaining", "age_min age_max")


class Header(NamedTuple):
    """A header is the row of a sheet that names its columns, matched against one layout."""

    sheet: Sheet
    layout: Layout
    row: int
    cells: list[str]
    places: dict[str, list[int]]  # of our columns. A column of counts is named 15, 15-19 or 100+.
    missing: list[str]
    lines: tuple[Line, ...] = ()  # as they are in the sheet. A survey table's header may have two.
    columns: Columns | None = None  # of a survey table

    def text(self, place: int) -> str:
        """Return the heading at one place, on one line."""
        cell = " ".join("".join(self.cells[place : place + 1]).split())
        return "".join(filter(str.isprintable, cell))

    @property
    def likeness(self) -> float:
        """Return the share of the layout's required columns that the row has."""
        return 1 - len(self.missing) / (len(self.layout.required) + self.layout.has_age_columns)

    @property
    def titles(self) -> str:
        """Return the text above the header."""
        return " ".join(" ".join(cells) for row, cells in self.sheet.head if row < self.row)


def closest(sheet: Sheet, kind: Kind, settings: InputSettings = NO_SETTINGS) -> Header | None:
    """Return the first row that is a header of this kind, or else the one most like one."""
    if kind.name == SURVEYS.name:
        if not (found := Finder(sheet, settings).best()):
            return None
        lines, cells, columns = found
        place = (sheet, kind.layouts[0], lines[-1][0])
        return Header(*place, cells, columns.places, columns.missing, lines, columns)
    headers = []
    for line, layout in product(sheet.head, kind.layouts):
        headers.append(header := _read(sheet, layout, *line))
        if not header.missing:
            return header
    return max(headers, key=lambda header: header.likeness, default=None)


def likeness(sheets: Sequence[Sheet], kind: Kind, settings: InputSettings = NO_SETTINGS) -> float:
    """Return the largest share of this kind's required columns that any sheet's header has."""
    headers = filter(None, (closest(sheet, kind, settings) for sheet in sheets))
    return max((header.likeness for header in headers), default=0)


def is_of_surveys(header: Header | None) -> bool:
    """Return whether a survey table's header names a survey and an indicator in so many words.

    Its other columns, such as Country, Year, Age, Men and Women, could as well be a population's.
    """
    if not header or {"survey", "indicator"} & {*header.missing}:
        return False
    return header.places.get("title_pri") != header.places.get("source", [])


def find_headers(
    sheets: Sequence[Sheet], kind: Kind, settings: InputSettings = NO_SETTINGS
) -> list[Header]:
    """Return the header of each sheet that holds this kind of table, or raise `Unreadable`."""
    headers: list[Header] = []
    for sheet in sheets:
        headers += filter(None, [header := closest(sheet, kind, settings)])
        if not header or header.missing:
            continue
        lines = sheet._replace(head=list(header.lines))
        if kind.name == POPULATION.name and is_of_surveys(closest(lines, SURVEYS)):
            raise Unreadable("holds surveys, not population", "Give it to --surveys.", sheet.name)
        if sheet.delimiter:
            return [header]
    if found := [header for header in headers if not header.missing]:
        # A sheet with a misspelt heading must not be passed over for the sake of its neighbours.
        headers = [each for each in headers if each.missing and _is_meant(each, kind, found)]
        if not headers:
            return found

    best = max(headers, key=lambda header: header.likeness, default=None)
    for other in (SURVEYS, POPULATION) if not found else ():
        if other.name != kind.name and likeness(sheets, other) == 1:
            fix = f"Give it to --{other.name}."
            if best and best.columns:
                if is_of_surveys(best):
                    break
                fix += f" As surveys, it would need the column {', '.join(best.missing)}."
            raise Unreadable(f"holds {other.name}, not {kind.name}", fix)
    if best is None or best.likeness < MIN_LIKENESS:
        fix = f"One row must name the columns: {', '.join(kind.layouts[0].required)}."
        if kind.name == SURVEYS.name:
            fix += " Other headings can be explained under [inputs.columns]."
        raise Unreadable("has no header among its first rows", fix)
    if best.missing == ["for each age"]:
        # A table that has a column of ages lacks its counts, and not a column for each age.
        longs = (_read(best.sheet, each, best.row, best.cells) for each in kind.layouts[1:])
        if any("age" in each.places for each in longs):
            fix = "Name the counts PopMale and PopFemale, or population beside a column sex."
            raise Unreadable("has no column of counts", fix, best.sheet.name, best.row or None)
    cause = f"has no column {', '.join(best.missing)}"
    fix = _suggest(best) + (" If the sheet is not to be read, hide it." if found else "")
    raise Unreadable(cause, fix, best.sheet.name, best.row or None)


@lru_cache(maxsize=16_384)
def key(heading: str) -> str:
    """Normalise a heading, so that case, spaces and punctuation do not count."""
    return "".join(filter(str.isalnum, heading)).lower()


def _is_meant(header: Header, kind: Kind, found: Sequence[Header]) -> bool:
    """Return whether a sheet with an incomplete header seems meant as a table of this kind."""
    sheet = header.sheet
    if sheet.name is None or any(each.sheet.name == kind.sheet for each in found):
        return False
    return header.likeness > 0.75 and not sheet.is_hidden


def _read(sheet: Sheet, layout: Layout, row: int, cells: list[str]) -> Header:
    """Match one row's cells against a layout's columns."""
    by_key: dict[str, list[int]] = {}
    for place, cell in enumerate(cells):
        by_key.setdefault(key(cell), []).append(place)
    places = {}
    for name, others in layout.columns.items():
        if name in COUNTS:
            bare = [key(UNIT.sub("", cell)) for cell in cells]
            for heading in (each for each in map(key, others) if each in bare):
                by_key.setdefault(heading, [at for at, cell in enumerate(bare) if cell == heading])
        # The UN's `Location` is a name, and its `LocID` the code.
        headings = others if name == "location" else (*others, name)
        if found := next(filter(None, map(by_key.get, map(key, headings))), None):
            places[name] = found
    if "area" in layout.columns and "area" not in places and "location" not in places:
        found = next(filter(None, map(by_key.get, map(key, _PLACE_NOUNS))), None)
        places |= {"area": found} if found else {}
    missing = [need for need in layout.required if places.keys().isdisjoint(need.split(" or "))]

    if layout.has_age_columns:
        ages: dict[str, list[int]] = {}
        # Without keys beside them, numbers are data and not headings.
        for place, cell in enumerate(cells if places else ()):
            if match := AGE_HEADING.fullmatch(" ".join(cell.lower().split())):
                start, end, is_open = match.groups()
                name = f"{int(start)}{'+' if is_open else f'-{int(end)}' if end else ''}"
                ages.setdefault(name, []).append(place)
        places |= ages
        if len(ages) < MIN_AGE_COLUMNS:
            missing.append("for each age")
    return Header(sheet, layout, row, cells, places, missing, ((row, cells),))


def _suggest(header: Header) -> str:
    """Suggest which unused headings may be misspellings of the missing columns."""
    taken = {place for places in header.places.values() for place in places}
    spare = {key(cell): place for place, cell in enumerate(header.cells) if place not in taken}
    guesses = []
    for name in (need.split(" or ")[0] for need in header.missing):
        spellings = [key(name), *([key(NEEDS[name])] if header.columns else [])]
        near = [each for word in spellings for each in get_close_matches(word, spare, cutoff=0.7)]
        contained = [each for each in spare if len(each) > 2 and each in key(name)]
        for guess in (near or contained)[:1]:
            guesses.append(f"{name} for '{header.text(spare[guess])}'")
    if guesses:
        return f"Did you mean {', '.join(guesses)}?"
    if not header.columns:
        return "Add it, or correct its heading."
    unknown = [f"'{header.text(place)}'" for place in spare.values() if header.text(place)]
    fix = "Add it, name it under [inputs.columns], or give its one value under [inputs.defaults]."
    return f"{fix} Not understood: {name_some(unknown)}." if unknown else fix
