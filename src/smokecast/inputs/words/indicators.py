"""An indicator's definition and product, from WHO's codes or from words.

A phrase is fitted only if every word of it is known, so no qualification can be overlooked.
"""

import re
from typing import NamedTuple

from smokecast.core.spelling import fold, is_swap
from smokecast.core.vocabulary import DEFINITION_CODES, PRODUCT_CODES
from smokecast.inputs.words.unclear import Unclear

OTHER = "other"
UNSTATED = "tobacco"  # the product of a phrase that says neither smoked nor any
_CODES = DEFINITION_CODES | PRODUCT_CODES
_SAY = "or say what it means under [inputs.words.indicator]."

_SOME_DAYS = "(?:occasional(?:ly)?|non ?daily|less than daily|some days?)"
_EVERY_DAY = "(?:daily|every ?day)"
_EITHER = "(?:and / or|or|/)"
# Each term is cut out of the phrase in turn, so longer terms come before their parts.
_TERMS = {
    "any": f"(?:smok(?:ed|ing) {_EITHER} smokeless|smokeless {_EITHER} smok(?:ed|ing))"
    "|incl(?:uding)? smokeless",
    "current": f"{_EVERY_DAY} (?:{_EITHER}|and|plus) {_SOME_DAYS}"
    f"|{_SOME_DAYS} (?:{_EITHER}|and) {_EVERY_DAY}"
    "|(?:past|last) (?:30 days?|month)|current(?:ly)?|actuel(?:le)?s?|a(?:c)?tua(?:l|les|is)",
    "other definition": f"{_SOME_DAYS}|former(?:ly)?|ex|exsmokers?|ever|never|past(?! \\d)|lifetime"
    "|previous(?:ly)?|quit\\w*|stopped|cessation|second ?hand|shs|passive|passif|pasivo|expos\\w+"
    "|heavy|used to|tried|anciens?|jamais|nunca|exfumador(?:es)?|occasionnels?|ocasional(?:es)?",
    "other product": "(?:e|electronic) ?cig(?:arette)?s?|cigarettes? electroniques?"
    "|cigarr(?:ill)?os? ele(?:c)?tronicos?|vap\\w+|ends|heated|htps?|smoke ?less|non ?smoked"
    "|sans fumee|sin humo|chew\\w*|snuff|snus|oral|nasal|betel|cigars?|cigarillos?"
    "|(?:water ?)?pipes?|hookah|shisha|narghile|bidis?|kreteks?"
    "|cannabis|marijuana|nicotine|alcohol",
    "negation": "non|not|no|nonsmok\\w+|nonusers?|free|abstain\\w*|do(?:es)?n t",
    "exception": "excl(?:uding)?|incl(?:uding)?|except|without|other than",
    "daily": f"{_EVERY_DAY}|quotidien(?:ne)?s?|a diario|diari[oa]s?|diariamente",
    "cigarettes": "cigarettes?|cigs?|cigarrillos?|cigarros",
    "smoked": "smoked tobacco|tobacco smoked|combustible|tabac fume|tabaco fumado",
    "smoking": "smok(?:ing|es?)|smoked|tabagisme|tabaquismo|tabagismo",
    "smokers": "smokers?|fumeurs?|fumador(?:es)?|fumantes?",
    "users": "users?|consommateurs?|consumidor(?:es)?|usuarios?",
    "use": "use|uses|using|usage|consommation|consumo|uso",
    "tobacco": "tobacco|tabac|tabaco",
    "nothing": "(?:among|in) (?:all )?adults|all adults|adults?|(?:the )?population|people|persons"
    "|respondents|prevalence|prevalencia|percent(?:age)?|proportion|share|rate|crude"
    "|products?|forms?|kinds?|types?|who|are|does|do|the|de|du",
    "all": "any|all",
    "of": "of|in",
}
_PATTERNS = {name: re.compile(rf"(?<!\S)(?:{term})(?!\S)") for name, term in _TERMS.items()}
# From the widest to the narrowest.
_NESTING = (("current", "daily"), (UNSTATED, "any", "smoked", "cigarettes"))


class Indicator(NamedTuple):
    """Each part is a name of the vocabulary, OTHER, or None if the phrase does not state it."""

    definition: str | None = None
    product: str | None = None

    @property
    def is_other(self) -> bool:
        """Return whether this is known to be none of the indicators that are fitted."""
        return OTHER in self


def read(cell: str, prefix: str | None = None) -> Indicator | Unclear:
    """Return what a code or a phrase says. A code must have the `prefix`, if one is given."""
    text = fold(cell)
    if re.fullmatch(r"[a-z]{0,3}[\W_]*[\doil]*\d[\w.]{0,3}|(cd|tt)[\W_]+\w{0,5}", text):
        return _read_code(text, prefix)
    if text == OTHER:
        return Indicator(None, OTHER) if prefix == "tt" else Indicator(OTHER, None)

    terms, unknown = _terms(text)
    found = set(terms)
    if "exception" in found or {"negation", "other product"} <= found:
        return Unclear("ambiguous", f"Name the indicator without the exception, {_SAY}")
    if "other definition" in found:
        return Indicator(OTHER, None)
    if "other product" in found:
        # A list of products may add up to all smoked tobacco, or to any tobacco.
        if "cigarettes" in found or ("smokeless" in text and found & {"smoked", "smoking"}):
            return Unclear("ambiguous", f"It names several products. Name one, {_SAY}")
        return Indicator(None, OTHER)
    if unknown:
        return Unclear("unknown", f"The word '{unknown[0]}' is not known. Reword it, {_SAY}")
    if "negation" in found:
        return Indicator(OTHER, None)
    if _is_share_of_users(terms):
        return Unclear(
            "ambiguous", f"It may be a share of smokers, not of everyone. Reword it, {_SAY}"
        )
    if {"daily", "current"} <= found and terms.index("daily") < terms.index("current"):
        return Unclear("ambiguous", f"Say either daily or current, {_SAY}")
    definition = next((each for each in ("daily", "current") if each in found), None)
    return Indicator(definition, _product(found))


def combine(
    indicator: Indicator, definition: Indicator, product: Indicator, heading: Indicator
) -> Indicator | Unclear:
    """Join what a row's three columns say with what the heading of its value says.

    The columns of the definition and the product may narrow the indicator, as Cigarettes does
    Daily smoking. So may any cell narrow the heading.
    """
    own = Indicator(definition.definition, product.product)
    found = _narrow([indicator, definition, product], own)
    if isinstance(found, Indicator):
        # "Smoking prevalence" is a loose name for a column of any indicators.
        is_loose = not heading.definition and heading.product not in ("cigarettes", OTHER)
        if not (is_loose and found.product not in (None, UNSTATED)):
            found = _narrow([heading, found], found)
    if isinstance(found, Unclear) or found.is_other:
        return found
    if not found.definition:
        return Unclear("ambiguous", f"Say whether use is daily or current, {_SAY}")
    if not found.product:
        return Unclear("ambiguous", f"Say cigarettes, smoked tobacco or any tobacco, {_SAY}")
    return found._replace(product="any") if found.product == UNSTATED else found


def _narrow(parts: list[Indicator], own: Indicator) -> Indicator | Unclear:
    """Return the narrowest definition and product, unless those of `own` are wider."""
    definitions, products = ({name for name in axis if name} for axis in zip(*parts, strict=True))
    if OTHER in definitions | products:
        return Indicator(OTHER, None) if OTHER in definitions else Indicator(None, OTHER)
    names = []
    for stated, nesting, name in zip((definitions, products), _NESTING, own, strict=True):
        names.append(narrowest := max(stated, key=nesting.index, default=None))
        if name not in (None, UNSTATED, narrowest):
            return Unclear("contradiction", f"One says {name}, and another {narrowest}.")
    return Indicator(*names)


def _read_code(text: str, prefix: str | None) -> Indicator | Unclear:
    """Read one of WHO's codes. A slip must not pass for the code of another indicator."""
    is_well_formed = re.fullmatch(r"cd\.\d{4}|tt\.\d{3}", text) and text.startswith(prefix or "")
    if not is_well_formed or any(is_swap(text, code) for code in _CODES):
        return Unclear("code")
    name = _CODES.get(text, OTHER)
    return Indicator(name, None) if text.startswith("cd") else Indicator(None, name)


def _terms(text: str) -> tuple[list[str], list[str]]:
    """Return the names of a phrase's known terms in their order, and its unknown words."""
    text = " ".join(
        re.findall(r"[^\W_]+|[/<>≤≥]", text.replace("+", " plus ").replace("&", " and "))
    )
    names = list(_PATTERNS)
    for number, pattern in enumerate(_PATTERNS.values()):
        text = pattern.sub(f"#{number}", text)
    pieces = text.split()
    terms = [names[int(piece[1:])] for piece in pieces if piece[0] == "#"]
    return [each for each in terms if each != "nothing"], [
        each for each in pieces if each[0] != "#"
    ]


def _is_share_of_users(terms: list[str]) -> bool:
    """Return whether a phrase is like "daily, % of smokers" or "smokers who smoke daily"."""
    people = [place for place, term in enumerate(terms) if term in ("smokers", "users")]
    if not people:
        return False
    if people[1:] or "smoking" in terms or "use" in terms:
        return True
    before = terms[: people[0]]
    return "of" in before[1:]


def _product(found: set[str]) -> str | None:
    if "cigarettes" in found:
        return "cigarettes"
    if found & {"smoked", "smoking", "smokers"}:
        return "smoked"
    if "any" in found or "all" in found or ("tobacco" in found and found & {"use", "users"}):
        return "any"
    return UNSTATED if "tobacco" in found else None
