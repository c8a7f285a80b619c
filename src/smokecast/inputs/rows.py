"""From the lines below a header to a table of tidy text."""

import re
from collections import Counter
from itertools import zip_longest

import polars as pl

from smokecast.inputs.formats.sheet import Line
from smokecast.inputs.layouts import Header
from smokecast.inputs.survey_columns import COMPANIONS

INVISIBLE = "[\u00ad\u200b\u200e\u200f\u2060\ufeff\x00-\x08\x0e-\x1f]"
NUMBER = re.compile(r"[\d.,% ]*\d[\d.,% ]*")
# The columns that a row may leave out at its end.
OPTIONAL = ("un_name", "source", "variant", "locality", *COMPANIONS)


def is_prose(header: Header, cells: list[str]) -> bool:
    """Return whether a row is a footnote. A damaged data row still has a code, or numbers."""
    cells = [cell.strip() for cell in cells]
    ours = [cells[place] for (place,) in header.places.values() if place < len(cells)]
    if sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > 1:
        return False
    if ours and re.fullmatch("[a-zA-Z]{3}", ours[0]):
        return False
    # A band, a span of years and a value with its interval start as numbers do.
    if header.columns and sum(cell[:1].isdecimal() for cell in ours) > 1:
        return False
    is_cut_by_commas = header.sheet.delimiter is not None and len(cells) != len(header.cells)
    needed = _needed(header) if header.columns else header.layout.required
    return is_cut_by_commas or sum(map(bool, ours)) <= len(needed) / 2


def to_frame(header: Header, lines: list[Line], is_last: bool) -> pl.DataFrame:
    """Convert lines to a frame of tidied text, with the layout's columns and the row numbers."""
    # Files that were joined end to end repeat their header.
    repeats = _repeats(header)
    lines = [line for line in lines if line[1] not in repeats and "".join(line[1]).strip()]
    rows = [cells for _, cells in lines]
    width = len(header.cells)
    is_ragged = [False] * len(rows)
    if set(map(len, rows)) - {width}:
        is_ragged = _ragged(header, rows, is_last) if header.sheet.delimiter else is_ragged
        rows = [cells + [""] * (width - len(cells)) for cells in rows]

    places = header.places | _after_values(header)
    columns = {name: [row[place] for row in rows] for name, (place,) in places.items()}
    absent = [name for name in header.layout.columns if name not in columns]
    text = pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
    return text.select(
        pl.Series("source_row", [number for number, _ in lines], pl.Int32),
        pl.Series("is_ragged", is_ragged, pl.Boolean),
        *map(_tidy, text),
        *(pl.lit(None, pl.String).alias(name) for name in absent),
    )


def _repeats(header: Header) -> list[list[str]]:
    """Return the lines of the header, as they would be if it came again."""
    lines = [cells for _, cells in header.lines]
    if lines[1:]:
        # A cell that is merged over both lines is repeated in the second.
        lines.append([lower or upper for upper, lower in zip_longest(*lines, fillvalue="")])
    return [header.cells, *lines]


def _needed(header: Header) -> list[int]:
    """Return the places of the cells that no row can do without."""
    return [place for name, (place,) in header.places.items() if name.split()[0] not in OPTIONAL]


def _after_values(header: Header) -> dict[str, list[int]]:
    """Name the columns into which an unquoted decimal comma would put a value's decimals."""
    if not header.columns or header.sheet.delimiter != ",":
        return {}
    free = set(range(len(header.cells))) - set(_needed(header))
    return {
        f"after {name}": [place + 1]
        for name, (place,) in header.places.items()
        if name.startswith("prevalence") and place + 1 in free
    }


def _ragged(header: Header, rows: list[list[str]], is_last: bool) -> list[bool]:
    """Flag the rows in which a stray or missing delimiter may have shifted the values.

    A row may leave out optional cells at its end, unless it is the last, which may be cut short.
    Blank cells past the header are let be if most rows have as many.
    """
    width, usual = len(header.cells), Counter(map(len, rows)).most_common(1)
    needed = 1 + max(_needed(header))

    def is_ragged(cells: list[str]) -> bool:
        if len(cells) <= width:
            is_cut = is_last and cells is rows[-1] and len(cells) not in (width, usual[0][0])
            return is_cut or len(cells) < needed
        return len(cells) != usual[0][0] or bool("".join(cells[width:]).strip())

    return list(map(is_ragged, rows))


def _tidy(cells: pl.Series) -> pl.Series:
    """Normalise spaces and Unicode, remove invisible characters, and make blank cells null."""
    # Most columns have nothing to tidy, and looking is far quicker than replacing.
    if cells.str.contains(r"[^!-~]|^['=]").any():
        cells = (
            cells.str.replace_all(INVISIBLE, "")
            .str.replace_all(r"\s+", " ")
            .str.strip_chars(" ")
            .str.normalize("NFC")
            # Two ways to make a spreadsheet keep a number as text.
            .str.replace(r"""^(?:'([\d.,]+)|="([^"]*)")$""", "$1$2")
        )
    return cells.replace("", None)
