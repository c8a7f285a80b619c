"""What an .xlsx sheet says outside its cells: which ranges are merged, and what is hidden.

Merged ranges are listed after all the cells but are needed before them. Searching the bytes for
them is many times quicker than parsing the sheet twice.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import IO

from smokecast.inputs.formats.remarks import Span
from smokecast.inputs.formats.sheet import MAX_COLUMNS, MEGABYTE

MERGED = re.compile(
    rb"""mergeCell\s[^>]{0,200}?ref\s*=\s*["']"""
    rb"\$?([A-Za-z]+)\$?([0-9]+):\$?([A-Za-z]+)\$?([0-9]+)"
)
TRUE = ("1", "true")


def spans(file: IO[bytes]) -> list[Span]:
    """Return a sheet's merged ranges."""
    return sorted(
        {
            Span(int(top), int(bottom), column_index(left.decode()), column_index(right.decode()))
            for left, top, right, bottom in _search(MERGED, file)
        }
    )


def is_hidden(attributes: Mapping[str, str], size: str) -> bool:
    """Return whether a row or column is hidden, or has been squeezed until nothing shows."""
    return attributes.get("hidden") in TRUE or float(attributes.get(size) or 1) < 0.5


def columns(references: str) -> list[range]:
    """Return the columns of each range in a list such as `B2:C9 F2`."""
    corners = (re.findall("[A-Z]+", reference) or ["A", "XFD"] for reference in references.split())
    return [range(column_index(each[0]), column_index(each[-1]) + 1) for each in corners]


@cache
def column_index(letters: str) -> int:
    """Return 0 for A, 26 for AA, and so on."""
    number = 0
    for letter in letters.strip("$")[:4]:
        number = 26 * number + "ABCDEFGHIJKLMNOPQRSTUVWXYZ".index(letter.upper()) + 1
    if not 0 < number <= MAX_COLUMNS:
        raise ValueError(f"There is no column {letters}")
    return number - 1


def _search(pattern: re.Pattern[bytes], file: IO[bytes]) -> Iterator[tuple[bytes, ...]]:
    """Yield the pattern's matches in a file, reading a megabyte at a time."""
    rest = b""
    while block := file.read(MEGABYTE):
        # Cut between tags, lest a match be cut in two. Without its zeros, UTF-16 is found too.
        whole, _, rest = (rest[-300:] + block.replace(b"\0", b"")).rpartition(b">")
        yield from pattern.findall(whole)
