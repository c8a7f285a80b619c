"""What a run calls its areas: countries, or else the states or regions within one."""

import re
from typing import NamedTuple

# Whole words only, so that --countries, inputs.words.country and the Basque Country stay.
_WORDS = re.compile(
    r"(?<![^\s(])(?:(?P<article>[Aa] )?(?P<noun>country)|countries|the world)"
    r"(?=$|'s|[\s,;:)']|[.?](?!\S))"
    r"|^(?:Country|Countries|The world)(?=$|[\s:',])"
)


class Nouns(NamedTuple):
    """These are the words for one area, for several, and for the pool of them all."""

    singular: str
    plural: str
    whole: str

    def counted(self, count: int) -> str:
        """Put a count before the noun: "1 state", "51 states"."""
        return f"{count:,} {self.singular if count == 1 else self.plural}"

    def say(self, text: str) -> str:
        """Reword a sentence that was written about countries and the world."""

        def replace(match: re.Match[str]) -> str:
            words = dict(zip(COUNTRIES, self, strict=True))
            word = words[(match["noun"] or match[0]).lower()]
            if match["article"]:
                word = f"{'an' if re.match('(?i)[aeiou](?!ni)', word) else 'a'} {word}"
            return word[0].upper() + word[1:] if match[0][0].isupper() else word

        return _WORDS.sub(replace, text)


COUNTRIES = Nouns("country", "countries", "the world")
