"""A spreadsheet's number as its format shows it, but with none of its digits rounded away.

The codes are those of ECMA-376, part 1, section 18.8.31. Libraries that apply them also round,
which would make 18% of 18.2%.
"""

import math
import operator
import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from smokecast.inputs.formats.remarks import Remark

Shown = tuple[str, Remark | None]

DATE, YEARLESS_DATE, TIME = "yyyy-mm-dd", "mm-dd", "[h]:mm"
# A file need not spell out these codes. Those that show a number as it is are left out, and
# those that vary with the language are reduced to what they have in common.
BUILT_IN = {
    **dict.fromkeys((9, 10, 67, 68), "0%"),
    **dict.fromkeys((14, 15, 17, 22, 27, 30, 31, 36, 50, 57, 71, 72, 74, 77, 81), DATE),
    **dict.fromkeys((16, 28, 29, 51, 52, 53, 54, 55, 56, 58, 73), YEARLESS_DATE),
    **dict.fromkeys((*range(18, 22), *range(32, 36), 45, 46, 47, 75, 76, 78, 79, 80), TIME),
    **dict.fromkeys(range(41, 45), '0;-0;"-"'),
}
EPOCH_1900, EPOCH_1904 = date(1899, 12, 30), date(1904, 1, 1)
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
CANNOT_BE_SHOWN = "########"

TOKEN = re.compile(r'"[^"]*"?|\[[^\]]*\]|[\\_*].|general|standard|e[+-][0#]+|am/pm|.', re.I | re.S)
CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *\]", re.I)
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
DIGITS = ("0", "#", "?")
# Printed beside a number, these leave its meaning as it is. Anything else stays in the text, for
# the parser to understand (65+) or to refuse (<0.1).
DECORATION = re.compile(
    r"\b(?:years?|yrs?|ans|años|anos|persons|people)\b\.?|\bn ?=|(?<![\w.])[a-jpru](?![\w.])"
    r"|[*†‡§¹²³⁴-⁹ᵃᵇᶜ()\[\]$€£¥]",
    re.IGNORECASE,
)
MULTIPLE = re.compile(r"(?:k|m|mn|mio|bn|thousands?|millions?)\.?", re.IGNORECASE)


class Display(NamedTuple):
    """A display holds what decides a number's look besides its format."""

    epoch: date = EPOCH_1900
    hides_zeros: bool = False  # an option of the sheet
    dash_is_zero: bool = False  # as it is in a table of counts


def show(value: float, code: str, display: Display) -> Shown:
    """Return the text of a number under a format code, and any remark that it deserves."""
    if not math.isfinite(value):
        return "#NUM!", None
    shown: Shown = (plain(value), None)
    for applies_fn, show_fn in _sections(code):
        if applies_fn(value):
            shown = show_fn(value, display)
            break
    if value == 0:
        if display.hides_zeros and ";" not in code:
            shown = "", Remark.NUMBER_NOT_SHOWN
        if display.dash_is_zero and not shown[0].strip("-–—−"):
            return "0", None
    return shown


def plain(value: float) -> str:
    """Write a number to the 15 digits that spreadsheets keep. What follows them is noise."""
    return f"{value + 0.0:.15g}"


def calendar_day(day: date, has_year: bool) -> str:
    """Write a date as 2018-11-12, or as 12-Nov: a year that is not shown is only that of typing."""
    return day.isoformat() if has_year else f"{day.day}-{MONTHS[day.month - 1]}"


def clock(days: float) -> str:
    """Write a time or a duration in hours and minutes, with its seconds if it has any."""
    if not abs(days) < 10**7:
        return CANNOT_BE_SHOWN
    minutes, seconds = divmod(round(abs(days) * 86_400), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")


ShowFn = Callable[[float, Display], Shown]


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[tuple[Callable[[float], bool], ShowFn]]:
    """Return each section of a code as a test of the numbers that it shows, and how it does."""
    sections: list[list[str]] = [[]]
    for token in TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    # The fourth section is for text, as is any with an @.
    sections = [tokens for tokens in sections[:3] if "@" not in tokens] if code else []
    # Unless they state conditions, sections are for positive numbers, negative ones and zero.
    defaults = {2: ["[>=0]"], 3: ["[>0]", "[<0]"]}.get(len(sections), [])
    return [
        (_test([*tokens, *defaults[place : place + 1]]), _section(tokens, is_first=place == 0))
        for place, tokens in enumerate(sections)
    ]


def _test(tokens: list[str]) -> Callable[[float], bool]:
    """Return the first condition among the tokens as a function."""
    if match := next(filter(None, map(CONDITION.fullmatch, tokens)), None):
        compare_fn, bound = COMPARISONS[match[1]], float(match[2])
        return lambda value: compare_fn(value, bound)
    return lambda _: True


def _section(tokens: list[str], is_first: bool) -> ShowFn:
    """Tell a section for dates or times from one for numbers, or one that only prints text."""
    tokens = ["0" if token.lower() in ("general", "standard") else token for token in tokens]
    for token in tokens:
        if token in DIGITS:
            return _Number(tokens, is_first).show
        if re.fullmatch(r"[ymdhs]|\[(h+|m+|s+)\]", token, re.IGNORECASE):
            return _moment({token.lower().strip("[]")[:1] for token in tokens if _is_field(token)})
    text = "".join(map(_printed, tokens)).strip(" $€£¥")
    return lambda *_: (text, Remark.NUMBER_NOT_SHOWN)


def _is_field(token: str) -> bool:
    return bool(re.fullmatch(r"[ymdhseb]|\[(h+|m+|s+)\]", token, re.IGNORECASE))


def _moment(fields: set[str]) -> ShowFn:
    """Return the function that shows a date or a time with these fields."""
    has_year = not fields.isdisjoint("yeb")  # e and b are years of other calendars
    if not has_year and "d" not in fields and not fields.isdisjoint("hs"):
        return lambda value, _: (clock(value), None)

    def show_date(value: float, display: Display) -> Shown:
        if not 1 <= value < (date.max - display.epoch).days:
            return CANNOT_BE_SHOWN, None
        # The count from 1900 includes a 29 February that never was.
        days = int(value) + (value < 60 and display.epoch == EPOCH_1900)
        return calendar_day(display.epoch + timedelta(days), has_year), None

    return show_date


class _Number:
    """This class shows numbers under a section that has places for digits."""

    def __init__(self, tokens: list[str], is_first: bool) -> None:
        places = [place for place, token in enumerate(tokens) if token in DIGITS]
        before, after = tokens[: places[0]], tokens[places[-1] + 1 :]
        self._body = tokens[places[0] : places[-1] + 1]
        if before[-1:] == ["."]:
            self._body.insert(0, before.pop())
        # Commas after the last digit, or just before the point, each divide by 1,000.
        shape = "".join(token[0] for token in [*self._body, *after])
        thousands = sum(map(len, re.findall(r"(?<=[0#?]),+(?![,0#?])", shape)))
        is_fraction = "/" in self._body or after[:1] == ["/"]
        if is_fraction:
            self._body, after = ["0"], [each for each in after if each not in "/123456789"]
        self._prefix, self._suffix = (
            DECORATION.sub("", "".join(_printed(each) for each in side if each not in ",."))
            for side in (before, after)
        )
        if thousands and MULTIPLE.fullmatch(self._suffix.strip()):
            thousands, self._suffix = 0, ""
        self._remark = Remark.SCALED if thousands else None
        self._factor = 100.0 ** min(tokens.count("%"), 9) / 1000.0 ** min(thousands, 9)
        # With no 0 among its places a zero has no digit, as in the accounting format's "-"??.
        self._hides_zero = "0" not in self._body and not (is_first and {".", "%"} & {*tokens})

        # Text among the digits, unless it only groups thousands, makes 2018-19 of 201819.
        pattern = "".join("0" if each in DIGITS else _printed(each) for each in self._body)
        is_grouped = re.fullmatch(r"0*(?:[\s,.'\u2019]0{3})*", pattern) and pattern != "0.000"
        is_broken = not is_grouped and bool(pattern.strip("0,").strip())
        is_code = self._prefix.strip()[-1:] not in "<>≤≥=+-−~"
        self._is_picture = "." not in self._body and (is_broken or is_code)

    def show(self, value: float, _: Display) -> Shown:
        """Return the number between the literals that bear on its meaning."""
        if value == 0 and self._hides_zero:
            return (self._prefix + self._suffix).strip(" %"), Remark.NUMBER_NOT_SHOWN
        size = abs(value) * self._factor
        digits = self._picture(size) if self._is_picture and size.is_integer() else plain(size)
        # Brackets or red may stand for the sign, but a negative number must stay negative.
        prefix = "-" + self._prefix.strip(" -−") if value < 0 else self._prefix
        return f"{prefix}{digits}{self._suffix}".strip(), self._remark

    def _picture(self, size: float) -> str:
        """Put a whole number's digits in their places, from the right."""
        digits, text = list(f"{size:.0f}"), []
        for token in reversed(self._body):
            if token in DIGITS:
                text.append(digits.pop() if digits else "0" * (token == "0"))
            elif token != ",":
                text.append(_printed(token))
        return "".join([*digits, *reversed(text)])


def _printed(token: str) -> str:
    """Return what a token prints. Padding, colours, conditions and exponents count for nothing."""
    if token.startswith('"'):
        return token.strip('"')
    if token.startswith("\\"):
        return token[1:]
    if token.startswith("[$"):  # a currency sign and a language, as in [$€-407]
        return token[2:-1].partition("-")[0]
    if token.startswith("*") and token[1:] in ("-", "."):  # a cell filled with dashes or dots
        return token[1:]
    return token if len(token) == 1 else ""
