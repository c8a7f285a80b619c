"""A country's code, from any of its codes or names. A near spelling is never taken for a name."""

import gettext
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache

from smokecast.core.nouns import COUNTRIES
from smokecast.core.spelling import fold, words
from smokecast.inputs.words.unclear import Unclear

LANGUAGES = ("fr", "es", "ru", "ar", "zh_CN", "pt")
_IN_FULL = {"st": "saint", "rep": "republic", "dem": "democratic", "fed": "federated"}
_IN_FULL |= {"sts": "states", "is": "islands", "isl": "islands"}
_NOT_IN_ISO = {"XK": "xkx", "EL": "grc", "UK": "gbr"}  # as the European Union uses them
_WHERE = "its ISO3 code, in the cell or under [inputs.words.country]."

Index = dict[str, set[str]]  # the codes that each name may stand for


class Countries:
    """This class finds the country that a cell names."""

    nouns = COUNTRIES

    def __init__(
        self,
        names: Mapping[str, str],
        codes: Mapping[str, str],
        other_names: Iterable[tuple[str, str]],
    ) -> None:
        """Take the region table's name of each country, the country of each code, and more names.

        A name that `other_names` gives to two countries is ambiguous.
        """
        self.names, self._codes = names, codes
        self._own = _index((name, code) for code, name in names.items())
        self._others = _index(other_names)

    def read(
        self, cell: str, is_alpha_2: bool = False, others: Collection[str] = ()
    ) -> str | Unclear:
        """Return the code of a country, which the region table may or may not have.

        Two letters count only in a column of ISO's two-letter codes, as other schemes give the same
        letters to other places. Congo is the region table's if the `others`, which are the cells of
        its column, name the other Congo too.
        """
        text = fold(cell)
        if code := self._codes.get(cell.lower()) or self._codes.get(text.removesuffix(".0")):
            return code
        found = self._named(cell)
        if not found and (code := _alpha_2().get(text.upper())):
            if not is_alpha_2:
                return Unclear("ambiguous", f"If it is {self.describe(code)}, give {_WHERE}")
            found = {code}
        if len(found) > 1 and (own := self._own.get(_key(cell))):
            named = {self.read(other, is_alpha_2) for other in others}
            found = own if found - own <= named else found
        if len(found) > 1:
            choices = " or ".join(map(self.describe, sorted(found)))
            return Unclear("ambiguous", f"It may be {choices}. Give {_WHERE}")
        return min(found) if found else Unclear("unknown")

    def _named(self, name: str) -> set[str]:
        """Return every country that a name may stand for, by the first list that has it."""
        key = _key(name)
        own, others = self._own.get(key, set()), self._others.get(key, set())
        if own:
            # The region table's Congo is one country, but an analyst's may be the other.
            return own | (others & self.names.keys()) if own <= others else own
        return others or _in_english().get(key) or _translated().get(key, set())

    def describe(self, code: str) -> str:
        """Return a code with its name."""
        return f"{code} ({self.names[code]})" if code in self.names else code


def _key(name: str) -> str:
    """Reduce a name to its words in any order, so that "Korea, Rep." is the Republic of Korea."""
    text = re.sub(r"'|(?<=\b[a-z])\.", "", fold(name))  # d'Ivoire, U.S.A.
    parts = (_IN_FULL.get(part, part) for part in words(text))
    return " ".join(sorted(part for part in parts if part not in ("the", "of", "and")))


def _index(pairs: Iterable[tuple[str, str]]) -> Index:
    index = defaultdict(set)
    for name, code in pairs:
        index[_key(name)].add(code)
    return {key: codes for key, codes in index.items() if key}


# The libraries are imported when first needed, since a table of codes needs neither.


@cache
def _alpha_2() -> dict[str, str]:
    import pycountry

    return {each.alpha_2: each.alpha_3.lower() for each in pycountry.countries} | _NOT_IN_ISO


def _iso_names() -> Iterator[tuple[str, str]]:
    """Yield the short, formal and common names of ISO 3166-1, which follow the UN's."""
    import pycountry

    for country in pycountry.countries:
        fields = dict(country)
        for field in fields.keys() & {"name", "official_name", "common_name"}:
            yield fields[field], fields["alpha_3"].lower()


def _everyday_names(language: str) -> Iterator[tuple[str, str]]:
    """Yield the names of the Unicode Common Locale Data Repository."""
    from babel import Locale

    names = Locale.parse(language).territories
    return ((names[short], code) for short, code in _alpha_2().items() if short in names)


@cache
def _in_english() -> Index:
    return _index([*_iso_names(), *_everyday_names("en")])


@cache
def _translated() -> Index:
    import pycountry

    pairs, english = list[tuple[str, str]](), list(_iso_names())
    for language in LANGUAGES:
        catalogue = gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [language])
        pairs += [(catalogue.gettext(name), code) for name, code in english]
        pairs += _everyday_names(language)
    return _index(pairs)
