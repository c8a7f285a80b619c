"""Splits a value from the interval or standard error that shares its cell."""

import re
from typing import NamedTuple

from smokecast.core.spelling import fold

_NUMBER = r"((?:\d+(?:[.,]\d+)?|\.\d+)(?: ?%)?)"
_LEVEL = r"(?:(\d\d) ?% ?)?(?:ci|ui|ic|c\.i\.)(?: ?(\d\d) ?%)?[ :=,]*"
# With a comma as the decimal mark, a comma parts two numbers only if a space follows it.
_LINK = r"(?: ?(?:-{1,2}|;|~) ?|, | to | a |(?<=\.\d),|(?<=\.\d\d),|(?<=%),)"
_INTERVAL = re.compile(rf"(?:{_LEVEL})?[(\[]? ?(-?){_NUMBER}{_LINK}{_NUMBER} ?[)\]]?")
_BRACKETED = re.compile(
    rf"{_NUMBER}(?: ?[(\[] ?(.*?) ?[)\]]|[,;]? ((?:\d\d ?% ?)?[a-z].*)| ?(±.*))"
)
_SPREAD = re.compile(rf"(?:(se|s\.e\.)[ :=]*|(±) ?)?{_NUMBER}")
_NOTHING = re.compile(r"[-. ]*|n/?a")


class Value(NamedTuple):
    """The parts of a cell are still text, which SQL parses as it does any other number."""

    value: str | None = None
    lower: str | None = None
    upper: str | None = None
    level: str | None = None  # of the interval, in percent
    standard_error: str | None = None
    spread: str | None = None  # a lone number in brackets or after ±, which the heading may explain


def read(cell: str, has_spread: bool = False) -> Value:
    """Split a cell such as 44.2 (41.0-47.5). One that has no such form is left whole.

    `has_spread` says that the heading announces a number in brackets, as "Prevalence (SE)" does.
    """
    text = re.sub(r"\+ ?/? ?-", "±", fold(cell))
    if re.fullmatch(_NUMBER, text):
        return Value(text)
    if not (match := _BRACKETED.fullmatch(text)):
        return Value(cell)
    value, rest = match[1], match[2] or match[3] or match[4] or ""
    if _NOTHING.fullmatch(rest):
        return Value(value)
    if interval := read_interval(re.sub(r", ?", ", ", rest) if "." in value else rest):
        return interval._replace(value=value)
    if spread := _SPREAD.fullmatch(rest):
        if spread[1]:
            return Value(value, standard_error=spread[3])
        # In 45 (23.5), the first number may be a count and the second the percentage.
        may_be_count = value.isdecimal() or ("%" in spread[3] and "%" not in value)
        if spread[2] or has_spread or not may_be_count:
            return Value(value, spread=spread[3])
    return Value(cell)


def read_interval(cell: str) -> Value | None:
    """Return the limits in a cell such as 41.0-47.5 or (95% CI 41.0, 47.5)."""
    match = _INTERVAL.fullmatch(fold(cell).removeprefix("("))
    if not match:
        return None
    return Value(lower=match[3] + match[4], upper=match[5], level=match[1] or match[2])
