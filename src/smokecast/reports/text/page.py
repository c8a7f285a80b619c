"""Lines of text and tables, which the terminal and Prefect's UI each draw in their own way."""

from collections.abc import Sequence
from typing import NamedTuple


class TextTable(NamedTuple):
    """Holds a titled table of plain values."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    has_footnotes: bool = False  # if so, the terminal prints the next lines directly under it


Page = list[str | TextTable]
