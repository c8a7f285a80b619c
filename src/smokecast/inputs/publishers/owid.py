"""Modelled estimates, as the charts of Our World in Data pass them on."""

import re
from collections.abc import Iterator

from smokecast.core.publishers import OWID
from smokecast.inputs.formats.sheet import Sheet
from smokecast.inputs.publishers import tables, world_bank
from smokecast.inputs.publishers.figures import NOT_TOBACCO, Figure, Published
from smokecast.inputs.publishers.tables import Table

KEYS = ["entity", "code", "year"]
# A table with one of these columns is an analyst's own, whatever its first three are called.
SURVEY_HEADINGS = {"sex", "gender", "survey", "age", "age group", "indicator"}
# A column's title differs between copies, and may be a short name such as sh_prv_smok_fe.
SUBJECT = re.compile(r"smok|tobacco|cigarette")
SHARE = re.compile(r"prevalence|share of (adults|men|women|people)|% of \w* ?adults|prv|use pct")
OTHER_SUBJECT = re.compile(
    r"death|daly|cancer|ratio\b|e-cig|smokeless|second.?hand|youth|adolescent|annotation|number"
)
SEXES = {"female": r"\b(females?|women|fe)\b", "male": r"\b(males?|men|ma)\b"}


def read(sheet: Sheet, file_name: str) -> Published | None:
    """Read the sheet, if it is a chart's data."""
    table = tables.find(sheet, *KEYS, spell_fn=tables.in_lower_case)
    if not table or table.headings[:3] != KEYS or SURVEY_HEADINGS & {*table.headings}:
        return None
    names = dict(sheet.head)[table.row]
    shares = [place for place, name in enumerate(table.headings) if _is_prevalence(name)]
    dataset = "; ".join(names[place] for place in shares) or "Chart data"
    return Published(OWID, dataset, table, list(_figures(table, names, shares)))


def _is_prevalence(heading: str) -> bool:
    text = heading.replace("_", " ")
    return bool(SUBJECT.search(text) and SHARE.search(text) and not OTHER_SUBJECT.search(text))


def _sex(heading: str) -> str:
    text = heading.replace("_", " ")
    found = [sex for sex, words in SEXES.items() if re.search(words, text)]
    return found[0] if len(found) == 1 else "both"


def _figures(table: Table, names: list[str], shares: list[int]) -> Iterator[Figure]:
    sexes = {place: _sex(table.headings[place]) for place in shares}
    for row, cells in table.lines():
        entity, code, year = cells[:3]
        country = "XKX" if code == "OWID_KOS" else code or entity
        # Most rows of a scatter plot's data hold only the population.
        if not (given := [place for place in shares if cells[place]]):
            yield Figure(row, country, year, "", "", reason=NOT_TOBACCO)
        for place in given:
            figure = Figure(row, country, year, cells[place], names[place])
            yield world_bank.as_estimate(figure, names[place], sexes[place]).unless(
                (not code or country.startswith("OWID_"), "aggregate", "")
            )
