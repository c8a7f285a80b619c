"""Suggests what an invalid cell was meant to be."""

import re
from collections.abc import Mapping
from functools import lru_cache

from smokecast.core import formatting
from smokecast.core.spelling import fold, is_slip, is_swap
from smokecast.expectations.rules import Row

SEXES = {"male": "male", "female": "female", "women": "female", "both": "both"}
MIN_NAME_LETTERS = 5  # in a shorter word, one slip may make it anything
DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-[A-Z][a-z]{2}|[A-Z][a-z]{2}-\d\d")


class Countries:
    """Suggests the country that an unknown code was meant to be. No hint beats a wrong one."""

    def __init__(self, names: Mapping[str, str]) -> None:
        """Take `names`, which gives the name of each country code."""
        self._names = names
        self._folded = {code: fold(name) for code, name in names.items()}
        # A wrong code tends to fill hundreds of rows.
        self._guess = lru_cache(1000)(self._closest)

    def hint(self, row: Row) -> str | None:
        """Suggest the country that the row also names, or else the one a slip away."""
        code = row["named_country"] or self._guess(fold(row["wb_country_abv_cell"] or ""))
        if row["country"] and row["country"] != (row["wb_country_abv_cell"] or "").lower():
            return f"Add {row['country']} to a region table of your own, or remove its rows."
        name = code and self._names.get(code)
        return f"Did you mean {code} ({name})?" if name else None

    def _closest(self, text: str) -> str | None:
        """Return the only country whose name or code is one slip of the keyboard away."""
        if len(text) >= MIN_NAME_LETTERS:
            near = [code for code, name in self._folded.items() if is_slip(text, name)]
        elif any(name.startswith(text) for name in self._folded.values()):
            near = []  # BAR is short for Barbados, and no slip for BRA.
        else:
            near = [code for code in self._names if text[0] == code[0] and is_swap(text, code)]
        return near[0] if len(near) == 1 else None


def named_country(row: Row) -> str:
    """Give the code of the country that a row names, and the code that was used."""
    return f"The name is {row['named_country']}'s, but the row was read as {row['country']}'s."


def sex(cell: str | None) -> str | None:
    """Suggest the sex whose name is one slip of the keyboard away."""
    near = [sex for word, sex in SEXES.items() if is_slip(fold(cell or ""), word)]
    return f"Did you mean {near[0]}?" if near else None


def year(row: Row) -> str | None:
    """Explain a year that a spreadsheet made into a day, as it does 11-12."""
    if not DATE.fullmatch(row["survey_year_cell"] or ""):
        return None
    return "A spreadsheet took this for a date. Type the year in full, as 2011 or 2011/2012."


def band(row: Row) -> str | None:
    """Suggest the start and end ages for a band that was typed into one cell."""
    match = re.fullmatch(r"(\d+) ?(?:[-–]|to) ?(\d+)", row["start_age_cell"] or "")
    return match and f"Did you mean start_age {match[1]} and end_age {match[2]}?"


def percent(row: Row) -> str | None:
    """Explain a prevalence that is a bound or a date, or suggest the number that it starts with."""
    cell = row["prevalence_cell"]
    if cell.startswith(("<", ">", "≤", "≥")):
        return "A bound cannot be fitted. Give the value, or leave the cell blank."
    if DATE.fullmatch(cell):
        return "A spreadsheet took this for a date. Format the cell as a number, and type it again."
    # The first number of a range, a time or a count with its percentage is not the value.
    match = re.fullmatch(r"(\d+([.,]\d+)?)[^0-9]*", cell, re.ASCII)
    return match and f"Did you mean {match[1]}?"


def code(cell: str, codes: Mapping[str, str]) -> str | None:
    """Suggest the code that a cell resembles. `codes` gives each code's meaning."""
    text = cell.lower()
    digits = re.sub(r"\D", "", text).lstrip("0")
    for known, meaning in codes.items():
        if known[3:].lstrip("0") == digits or is_swap(text, known):
            return f"Did you mean {known} ({meaning})?"
    return None


def years(row: Row) -> str:
    """Name the years that a population series lacks, and the options that would fill them."""
    missing, first, last = row["missing_years"], row["first_given"], row["last_given"]
    fix = f"Add {row['country']}, {row['sex']}, for {formatting.years(missing)}"
    if first is None:
        return f"{fix}."
    ends = {
        f"{first} with --carry-back": missing[0] < first,
        f"{last} with --carry-forward": missing[-1] > last,
    }
    if repeats := " and ".join(option for option, helps in ends.items() if helps):
        fix += f", or repeat {repeats}"
    has_gap = any(first < year < last for year in missing)
    return f"{fix}. inputs.interpolate would fill the gaps." if has_gap else f"{fix}."
