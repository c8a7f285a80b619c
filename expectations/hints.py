"""Suggests what an invalid cell was meant to be."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from functools import lru_cache

from smokecast.core import formatting
from smokecast.expectations.rules import Row

SEXES = {"male": "male", "men": "male", "female": "female", "women": "female", "both": "both"}


class Countries:
    """Suggests the country that an unknown code was meant to be."""

    def __init__(self, names: Mapping[str, str]) -> None:
        """Index `names`, which gives the name of each country code."""
        self._names = names
        self._codes = {name.lower(): code for code, name in names.items()}
        # A wrong code tends to fill hundreds of rows.
        self._guess = lru_cache(1000)(self._closest)

    def hint(self, row: Row) -> str | None:
        """Suggest a country from the row's code and its UN name."""
        code = self._guess(row["country"] or "", (row["un_name_cell"] or "").lower())
        return code and f"Did you mean {code} ({self._names[code]})?"

    def _closest(self, code: str, name: str) -> str | None:
        """Return the code whose name is closest, or else the only code that is close."""
        for text in filter(None, (name, code)):
            for match in get_close_matches(text, self._codes, 1, cutoff=0.85):
                return self._codes[match]
        # Of many equally near codes, none is worth naming.
        shuffled = [known for known in self._names if sorted(known) == sorted(code)]
        near = shuffled or get_close_matches(code, self._names, 2, cutoff=0.75)
        return near[0] if len(near) == 1 else None


def sex(cell: str | None) -> str | None:
    """Suggest the sex whose spelling is closest to the cell."""
    matches = get_close_matches((cell or "").lower(), SEXES, 1)
    return f"Did you mean {SEXES[matches[0]]}?" if matches else None


def band(row: Row) -> str | None:
    """Suggest the start and end ages for a band that was typed into one cell."""
    match = re.fullmatch(r"(\d+) ?(?:[-–]|to) ?(\d+)", row["start_age_cell"] or "")
    return match and f"Did you mean start_age {match[1]} and end_age {match[2]}?"


def percent(row: Row) -> str | None:
    """Explain a prevalence that is a bound or a date, or suggest the number that it starts with."""
    cell = row["prevalence_cell"]
    if cell.startswith(("<", ">", "≤", "≥")):
        return "A bound cannot be fitted. Give the value, or leave the cell blank."
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return "A spreadsheet took this for a date. Format the cell as a number, and type it again."
    match = re.match(r"\d+([.,]\d+)?(?=[^\d.,]|$)", cell, re.ASCII)
    return match and f"Did you mean {match[0]}?"


def code(cell: str, codes: Mapping[str, str]) -> str | None:
    """Suggest the code that a cell resembles. `codes` gives each code's meaning."""
    digits = re.sub(r"\D", "", cell).lstrip("0")
    for known, meaning in codes.items():
        if known[3:].lstrip("0") == digits or meaning.startswith(cell[:3]):
            return f"Did you mean {known} ({meaning})?"
    return None


def years(row: Row) -> str:
    """Name the years that a population series lacks, and offer --carry-forward if it would help."""
    missing, last = row["missing_years"], row["last_given"]
    fix = f"Add {row['country']}, {row['sex']}, for {formatting.years(missing)}"
    is_at_end = last is not None and missing[0] > last
    return f"{fix}, or repeat {last} with --carry-forward." if is_at_end else f"{fix}."
