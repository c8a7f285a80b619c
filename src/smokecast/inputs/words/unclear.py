"""Describes a cell whose meaning cannot be told."""

from typing import Literal, NamedTuple


class Unclear(NamedTuple):
    """The kind of doubt chooses the rule that reports the cell. A hint replaces its remedy."""

    doubt: Literal["blank", "unknown", "ambiguous", "code", "contradiction", "part", "parts"]
    hint: str | None = None
