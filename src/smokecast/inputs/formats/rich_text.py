"""Text in several fonts. Joined blindly, 4 with a raised footnote mark 1 would be 41."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from smokecast.inputs.formats.remarks import Remark

MARK = re.compile(r"\d{1,3}|[^\W\d_]|[ivx]{2,4}|[*†‡§¶#]+")
BETWEEN_MARKS = re.compile(r"[\s,;/()\[\]–-]+|\.$|(?<=\w)(?=[*†‡])|(?<=[*†‡])(?=\w)")
# What comes before a raised part of a word or a number: 2 in "2e enquête", N in "No 3", 10 in a
# power of ten.
ORDINAL = re.compile(r"(?:^|[\s(])(?:\d{1,2}\.?|[Nn])$")
POWER = re.compile(r"[×x*·]\s*10$")


class Font(NamedTuple):
    """A font is reduced to what can change the meaning of text."""

    is_raised: bool = False
    is_lowered: bool = False
    is_struck_out: bool = False


Run = tuple[str, Font]


def join(runs: Sequence[Run]) -> tuple[str, Remark | None]:
    """Join a cell's runs of text, without footnote marks or a part that is struck out."""
    remark = None
    struck_out = {font.is_struck_out for text, font in runs if text.strip()}
    if struck_out == {True}:
        remark = Remark.STRUCK_OUT
    elif True in struck_out:
        runs, remark = [run for run in runs if not run[1].is_struck_out], Remark.PART_STRUCK_OUT

    pieces = [
        ("".join(text for text, _ in group), *level)
        for level, group in groupby(runs, lambda run: (run[1].is_raised, run[1].is_lowered))
    ]
    on_line = "".join(text for text, is_raised, is_lowered in pieces if not is_raised | is_lowered)
    if not on_line.strip():
        whole = "".join(text for text, *_ in pieces)
        # A raised digit alone is more likely a footnote's number than a value.
        return re.sub(r"^\s*(\d)\s*$", r"^\1", whole), remark
    has_words = any(map(str.isalpha, on_line))

    joined = ""
    for place, (text, is_raised, is_lowered) in enumerate(pieces):
        following = "".join(piece[0] for piece in pieces[place + 1 : place + 2])
        is_in_word = (is_lowered and joined[-1:].isalpha()) or (
            has_words and text.isalpha() and ORDINAL.search(joined) and _is_word(following)
        )
        if is_in_word or not (is_raised or is_lowered):
            joined += text
        elif _is_marks(text) and not POWER.search(joined):
            # A space keeps the digits on the two sides of a mark from making one number.
            joined += " " * bool(joined and (text[-1].isspace() or following[:1].isdigit()))
            remark = remark or Remark.FOOTNOTE_MARK
        elif any(map(str.isdigit, text)):
            joined += f"^{text}^" if following else f"^{text}"  # so that no parser takes a number
        else:
            joined += text
    return joined, remark


def in_font(shown: tuple[str, Remark | None], font: Font) -> tuple[str, Remark | None]:
    """Apply a whole cell's font to its text, which may have a remark already."""
    if not any(font):
        return shown
    text, remark = join([(shown[0], font)])
    return text, remark or shown[1]


def _is_word(text: str) -> bool:
    return text[:1] in (" ", "\xa0", ".") and bool(text.strip())


def _is_marks(text: str) -> bool:
    """Return whether text is one or more footnote marks, such as `1`, `(a)` or `2,3*`."""
    marks = [mark for mark in BETWEEN_MARKS.split(text) if mark]
    return bool(marks) and all(map(MARK.fullmatch, marks))
