"""An age band that is written in one cell."""

import re
from collections.abc import Collection
from typing import NamedTuple

from smokecast.core.spelling import fold
from smokecast.core.vocabulary import AGES
from smokecast.inputs.words.unclear import Unclear

_YEARS = r"(?: ?(?:years?(?: old| of age)?|yrs?\.?|y|ans|anos|лет|года?|سنة|عاما?|周?岁))?"
_LEAD = r"(?:(?:total|all|adults?|age[ds]?|group|years|from|de|от|من|y)[ ,:_]*)*"
_UPWARDS = (
    r"\+|plus|(?:and|or|&) (?:over|above|older|more|up)|(?:et|ou) plus|[yo] mas|(?:e|ou) mais"
    r"|и старше|и более|فأكثر|فما فوق|及?以上"
)
_TO = r"-{1,2}|_|~|to|a|до|إلى|至|到"
_AGE = rf"(\d{{1,3}}){_YEARS}"
# The patterns meet folded text, whose Arabic letters have lost their marks.
_CLOSED = re.compile(fold(rf"{_LEAD}{_AGE} ?(?:{_TO}) ?{_AGE}( ?\+)?"))
_OPEN = re.compile(fold(rf"{_LEAD}(?:{_AGE}[ _]?(?:{_UPWARDS}){_YEARS}|(?:>=|≥|ge) ?{_AGE})"))
_SINGLE = re.compile(fold(rf"{_LEAD}{_AGE}"))
_OVER = re.compile(fold(rf"{_LEAD}(?:>|over|above|older than) ?{_AGE}"))
_UNDER = re.compile(fold(rf"{_LEAD}(?:<|under|below|less than) ?{_AGE}"))
_DATE = re.compile(
    r"\d{4}-\d\d-\d\d|\d+/\d+/\d+"
    r"|(\d+[- ])?(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)([- ]\d+)?"
)
_ALL_AGES = re.compile(r"total|overall|all|all ages|(all )?adults?|ensemble|tous ages|todos")
_SAY = "or say what it means under [inputs.words.age]."
LOWEST_SINGLE_AGE = 10  # smaller numbers are likely to be the codes of age groups


class Band(NamedTuple):
    """A band includes both its ages. An open one ends at the model's last age."""

    start: int
    end: int


def read(cell: str, others: Collection[str] = ()) -> Band | Unclear:
    """Return the band in a cell. A lone age counts only if the next one is among the `others`."""
    text = " ".join(re.sub(r"[()]", " ", fold(cell)).split())
    if match := _CLOSED.fullmatch(text):
        start, end = int(match[1]), int(match[2])
        return Band(start, AGES[-1] if match[3] and start <= end else end)
    if match := _OPEN.fullmatch(text):
        return Band(int(match[1] or match[2]), AGES[-1])
    if match := _SINGLE.fullmatch(text):
        age = int(match[1])
        neighbours = (cell.replace(match[1], str(age + step)) for step in (-1, 1))
        if age >= LOWEST_SINGLE_AGE and any(each in others for each in neighbours):
            return Band(age, age)
        return Unclear("ambiguous", f"Give both ends of the band, as 25-34, {_SAY}")
    if match := _OVER.fullmatch(text):
        return Unclear("ambiguous", f"Write {match[1]}+ or {int(match[1]) + 1}+, {_SAY}")
    if match := _UNDER.fullmatch(text):
        if 0 < int(match[1]) <= AGES[0]:
            return Band(0, int(match[1]) - 1)
        return Unclear("ambiguous", f"Give the youngest age too, {_SAY}")
    if _ALL_AGES.fullmatch(text):
        return Unclear("ambiguous", f"Give the ages that the survey covered, as 18-69, {_SAY}")
    if _DATE.fullmatch(text):
        hint = "A spreadsheet took this for a date. Format the cell as text, and type it again."
        return Unclear("unknown", hint)
    return Unclear("unknown")
