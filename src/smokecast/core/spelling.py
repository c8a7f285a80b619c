"""Puts text in the form in which it is compared, and tells slips of the keyboard."""

import re
import unicodedata
from collections.abc import Callable, Mapping

# Only these are replaced. Unicode's own compatibility forms would make a footnote's ¹ into 1.
_PLAIN = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
    | dict.fromkeys(map(ord, "‐‑‒–—―−"), ord("-"))  # noqa: RUF001
    | dict.fromkeys(map(ord, "‘’ʼ`´"), ord("'"))  # noqa: RUF001
    | {ord("٪"): ord("%")}
)


def fold(text: str) -> str:
    """Remove the differences of case, accents, spacing and kinds of dash."""
    if not text.isascii():
        letters = unicodedata.normalize("NFD", text.translate(_PLAIN))
        text = "".join(each for each in letters if unicodedata.category(each) not in ("Mn", "Cf"))
    return " ".join(text.casefold().split())


def words(text: str) -> list[str]:
    """Split folded text at everything but letters and digits."""
    return re.findall(r"[^\W_]+", fold(text))


def squeeze(text: str) -> str:
    """Fold text, and keep only its letters and digits."""
    return "".join(words(text))


def glossary(spellings: Mapping[str, str]) -> dict[str, str]:
    """Map each squeezed spelling to its meaning, given each meaning's comma-separated spellings."""
    return {squeeze(each): meaning for meaning, row in spellings.items() for each in row.split(",")}


def explainer(meanings: Mapping[str, str]) -> Callable[[str], str | None]:
    """Return a function that gives the user's meaning of some text, preferring its own case."""
    folded = {fold(word): meaning for word, meaning in meanings.items()}
    return lambda text: (meanings.get(text) or folded.get(fold(text))) if meanings else None


def is_slip(typed: str, meant: str) -> bool:
    """Return whether one added, lost, changed or swapped letter, not the first, parts two words."""
    if typed == meant or typed[:1] != meant[:1] or abs(len(typed) - len(meant)) > 1:
        return False
    pairs = enumerate(zip(typed, meant, strict=False))
    first = next((place for place, (a, b) in pairs if a != b), min(len(typed), len(meant)))
    a, b = typed[first:], meant[first:]
    return a[1:] in (b, b[1:]) or a == b[1:] or is_swap(a, b)


def is_swap(typed: str, meant: str) -> bool:
    """Return whether two different words become one when two neighbouring characters swap."""
    swaps = (typed[:n] + typed[n : n + 2][::-1] + typed[n + 2 :] for n in range(len(typed) - 1))
    return len(typed) == len(meant) and typed != meant and meant in swaps


def place_key(text: str) -> str:
    """Reduce a place's name or code to what tells it apart, so that 06 is 6, and & is and."""
    if number := re.fullmatch(r"0*(\d+)(?:\.0)?", text.strip()):
        return number[1]
    return squeeze(text.replace("&", " and "))
