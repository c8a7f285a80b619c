"""Stata and SPSS files as their data editors show them, with value labels in place of codes."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from smokecast.core.formatting import name_some
from smokecast.inputs.formats.number_formats import CANNOT_BE_SHOWN, clock, plain
from smokecast.inputs.formats.remarks import Remark, Remarks
from smokecast.inputs.formats.sheet import Contents, Unreadable, damaged

Value = str | float | None

STATA_EPOCH, SPSS_EPOCH = date(1960, 1, 1), date(1582, 10, 14)
SPSS_DATE = re.compile(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)\d")
# %td and its relatives, or the older %d. A year (%ty) is stored as itself.
STATA_DATE = re.compile(r"%-?(?:t([cCdwmqh])|d)(.*)")
FIRST_UNICODE_RELEASE = 118  # of the format, which came with Stata 14
PERIODS_IN_YEAR = {"m": 12, "q": 4, "h": 2}


def read(path: Path, encoding: str | None, is_stata: bool) -> list[Contents]:
    """Read a file's records. Its header is line 0, so records keep their numbers."""
    columns, about = _load(path, encoding, is_stata)
    remarks, texts = Remarks(), []
    for place, (name, values) in enumerate(columns.items()):
        labels = about.variable_value_labels.get(name, {})
        number_fn = _number_fn(
            about.original_variable_types[name] or "", about.readstat_variable_types[name]
        )
        text_fn = cache(partial(_text, labels=labels, number_fn=number_fn))
        cells = list(map(text_fn, values))
        codes, ranges = about.missing_user_values.get(name), about.missing_ranges.get(name)
        if codes or ranges:
            for row, value in enumerate(values):
                if _is_declared_missing(value, codes or (), ranges or ()):
                    cells[row] = ""
                    remarks.add(Remark.DECLARED_MISSING, row + 1, place)
        texts.append(cells)
    records = enumerate(map(list, zip(*texts, strict=True)), start=1)
    headings = tuple(label or "" for label in about.column_labels)
    lines = [(0, [name or "" for name in columns]), *records]
    return [Contents(lines, remarks, labels=headings, notes=_lost_labels(about))]


def _lost_labels(about: Any) -> tuple[str, ...]:
    """Warn of value labels that are named but absent. They come last, and so are lost first."""
    names = [name for name, key in about.variable_to_label.items() if key not in about.value_labels]
    note = f"lacks the value labels of {name_some(names)}, so codes were read. Is it cut short?"
    return (note,) if names else ()


def _load(path: Path, encoding: str | None, is_stata: bool) -> tuple[dict[str, list[Value]], Any]:
    """Load the raw values. Old files do not state their encoding, and some state it wrongly."""
    read_fn = pyreadstat.read_dta if is_stata else pyreadstat.read_sav

    def load(encoding: str | None) -> Any:
        with path.open("rb") as file:
            return read_fn(
                file,
                encoding=encoding,
                user_missing=True,
                disable_datetime_conversion=True,
                output_format="dict",
            )

    if is_stata and _stata_release(path) < FIRST_UNICODE_RELEASE:
        # Programs other than Stata write UTF-8 in the old formats too.
        for attempt in ("UTF-8", _iconv_name(encoding)):
            with suppress(pyreadstat.ReadstatError, UnicodeError):
                return load(attempt)
    try:
        return load(None)
    except (pyreadstat.ReadstatError, UnicodeError) as error:
        if not re.search("convert string|character set|codec", str(error)):
            raise
    with suppress(pyreadstat.ReadstatError, UnicodeError):
        return load(_iconv_name(encoding))
    raise Unreadable("has text in an unknown encoding, or is damaged", "Give --encoding.")


def _stata_release(path: Path) -> int:
    """Return the number of a file's format, refusing a file that lacks its closing tag."""
    with path.open("rb") as file:
        start = file.read(40)
        if not (match := re.search(rb"<release>(\d+)", start)):
            return start[0]
        file.seek(-min(path.stat().st_size, 1000), os.SEEK_END)
        if b"</stata_dta>" not in file.read():
            raise damaged()
        return int(match[1])


def _iconv_name(encoding: str | None) -> str:
    return (encoding or "cp1252").upper().replace("_", "-").replace("LATIN-", "LATIN")


def _is_declared_missing(
    value: Value, codes: Sequence[Value], ranges: Sequence[Mapping[str, Any]]
) -> bool:
    """Return whether a value is one of Stata's .a to .z, or one of SPSS's user-missing values."""
    if value is None:
        return False
    return value in codes or any(each["lo"] <= value <= each["hi"] for each in ranges)


def _text(value: Value, labels: Mapping[Value, str], number_fn: Callable[[float], str]) -> str:
    """Return a value's label if it has one, without the code that `numlabel` puts before it."""
    if value is None or value != value:
        return ""
    text = value if isinstance(value, str) else number_fn(value)
    if label := labels.get(value, "").strip():
        code = re.escape(text)
        return re.sub(rf"^(?:{code}[.:)] +|{code} ?= ?|\[{code}\] *)(?=[^\W\d])", "", label)
    return text


def _number_fn(display_format: str, storage: str) -> Callable[[float], str]:
    """Return the function that writes a variable's numbers."""
    if match := STATA_DATE.fullmatch(display_format):
        unit, fields = match[1] or "d", match[2]
        if unit in "cC" and fields and not re.search("[YyDdNn]", fields):
            return lambda value: clock(value / 86_400_000)
        return partial(_date, partial(_stata_day, unit))
    if SPSS_DATE.match(display_format):
        return partial(_date, lambda value: SPSS_EPOCH + timedelta(seconds=value))
    if re.match(r"[DM]?TIME\d", display_format):
        return lambda value: clock(value / 86_400)
    sign = "%" if display_format.startswith("PCT") else ""
    return lambda value: _without_noise(value, storage == "float") + sign


def _date(day_fn: Callable[[float], date], value: float) -> str:
    try:
        return day_fn(value).isoformat()
    except (OverflowError, ValueError):
        return CANNOT_BE_SHOWN


def _stata_day(unit: str, value: float) -> date:
    """Return the first day of a period that Stata counts from the start of 1960."""
    if unit in "dcC":
        return STATA_EPOCH + timedelta(value if unit == "d" else value / 86_400_000)
    years, period = divmod(int(value), PERIODS_IN_YEAR.get(unit, 52))
    if unit == "w":
        return date(STATA_EPOCH.year + years, 1, 1) + timedelta(weeks=period)
    return date(STATA_EPOCH.year + years, 1 + period * 12 // PERIODS_IN_YEAR[unit], 1)


def _without_noise(value: float, is_single: bool) -> str:
    """Write 18.2 for 18.200000762939453, which is 18.2 as Stata stores it by default.

    A double has the same noise if it was once single, which shows in its being one exactly.
    """
    text = plain(value)
    if not float(value).is_integer() and abs(value) < 2**24:
        single = np.float32(value)
        if is_single or (float(single) == value and float(text) != value):
            return plain(float(str(single)))
    return text
