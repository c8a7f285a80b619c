"""Reads what a population table's titles and labels say: its unit, and ages that became dates."""

import re
from datetime import date, timedelta
from typing import NamedTuple

from smokecast.inputs.reading import Source

PEOPLE = {"persons": 1, "thousands": 1000, "millions": 1_000_000}
# In the UN's languages, and as statistical offices abbreviate them: '000 and 1,000, but not 2000.
UNIT_WORDS = {
    "thousands": r"""
        thousands? | milliers? | \b(?:en\ miles|miles\ de|millares|milhares|tausend)\b | \(miles\)
        | тысяч | \b тыс \b | 千人 | \w*[\u0622\u0623\u0627]لاف
        | (?<![\d,.])(?<!\d[ ']) (?:1[ ,.']?)? 000 (?![ ,.']?\d)
    """,
    "millions": r"\b[ie]n\ millions | \(millions?\b | \bmillions\ of | \b(?:millones|млн)",
}
# A title may name a unit only to deny it, or to speak of rounding, a rate, a limit or a format.
NOT_A_UNIT_AFTER = re.compile(
    r"""
    (?: \b(?:not|no|non|pas|\u043d\u0435|nearest|rounded\ to|per|pour|por|than|instead\ of
        |over|under|least) | n't )
    (?: \ +(?:in|en|в|the|a|as|given|expressed|shown|reported|counted|divided\ by) )* [\ '(-]*$
    """,
    re.VERBOSE,
)
NOT_A_UNIT_BEFORE = re.compile(r"s?[ -]*(?:separator|or more|or over|and over)")

CHILD_BANDS = ({1, 4}, {5, 9}, {5, 14}, {10, 14})
MONTHS = {
    1: "jan ene gen",
    4: "apr avr abr",
    5: "may mai mag mei",
    9: "sep set",
    10: "oct okt out ott",
}
SPREADSHEET_EPOCH = date(1899, 12, 30)


class Unit(NamedTuple):
    """A unit of population comes with the reason for assuming it."""

    name: str
    reason: str  # completes "the counts are read as thousands, ..."
    is_stated: bool = True

    @property
    def people(self) -> int:
        """Return the number of people that a count of 1 stands for."""
        return PEOPLE[self.name]


def unit(source: Source, column: str, setting: str | None) -> Unit:
    """Find a column's unit in the settings, its heading, the titles or the layout, in turn."""
    if setting:
        return Unit(setting, "as inputs.unit says")
    header = source.header
    for place, text in (("heading", source.heading(column)), ("title", header.titles)):
        if name := named_unit(text):
            return Unit(name, f"as the {place} says")
    # The UN gives thousands, and says so only in its workbooks.
    has_un_keys = {"location", "variant"} <= header.places.keys()
    if has_un_keys or source.heading("male").lower() in ("popmale", "popm"):
        return Unit("thousands", "as in all the UN's files")
    return Unit("persons", "since the file names no other unit", is_stated=False)


def named_unit(text: str) -> str | None:
    """Return the multiple that a title or heading gives as its unit, if it gives exactly one."""
    text = text.lower().replace("\u2019", "'")
    found = {
        name
        for name, words in UNIT_WORDS.items()
        for match in re.finditer(words, text, re.VERBOSE)
        if not NOT_A_UNIT_AFTER.search(text[: match.start()][-60:])
        and not NOT_A_UNIT_BEFORE.match(text, match.end())
    }
    return found.pop() if len(found) == 1 else None


def is_dated_child_band(cell: str) -> bool:
    """Return whether an age is a date that a spreadsheet made of 1-4, 5-9, 5-14 or 10-14.

    A wrong yes loses nothing unseen, since every age from 15 must then be found in other rows.
    """
    if re.fullmatch("[3-5][0-9]{4}", cell):
        cell = str(SPREADSHEET_EPOCH + timedelta(int(cell)))
    parts = re.findall(r"[0-9]{1,4}|[^\W\d]+", cell.lower().removesuffix(" 00:00:00"))
    numbers = [int(part) % 100 for part in parts if part.isascii() and part.isdigit()]
    months = [
        month for part in parts for month, names in MONTHS.items() if part[:3] in names.split()
    ]
    if len(numbers) + len(months) != len(parts) or len(parts) > 3:
        return False
    is_date = len(parts) == 3 or len(numbers) == len(months) == 1
    return is_date and any(band <= {*numbers, *months} for band in CHILD_BANDS)
