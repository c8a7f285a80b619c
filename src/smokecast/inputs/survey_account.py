"""Says how the survey tables were understood, and what became of their rows."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import polars as pl

from smokecast import sql
from smokecast.core.formatting import INDICATORS, counted, name_some
from smokecast.core.nouns import COUNTRIES, Nouns
from smokecast.core.spelling import place_key, squeeze
from smokecast.core.vocabulary import AGES
from smokecast.inputs.reading import Source
from smokecast.inputs.survey_columns import NEEDS, Columns, Measure
from smokecast.inputs.survey_words import CODES, Interpreter
from smokecast.inputs.words.ages import Band
from smokecast.inputs.words.indicators import Indicator

LABELS = {column: need for need, column in NEEDS.items()} | {
    "un_name": "country, to check the other",
    "start_age": "first age",
    "end_age": "last age",
    "age": "age band",
    "def_code": "definition",
    "type_code": "product",
    "lower": "lower limit",
    "upper": "upper limit",
    "margin": "margin of error",
    "locality": "area within the country, or subgroup",
}


def table(source: Source, rows: pl.DataFrame, nouns: Nouns = COUNTRIES) -> list[str]:
    """Say how each column of a table was read."""
    header, columns = source.header, source.header.columns
    assert columns is not None
    meanings = defaultdict(list)
    for name, (place,) in columns.keys.items():
        # Beside a column of areas, the first column of places is still the country.
        is_only_place = name == "wb_country_abv" and "locality" not in columns.keys
        meanings[place].append(nouns.singular if is_only_place else _label(name))
    for measure in columns.measures:
        for name, (place,) in measure.places.items():
            meanings[place].append(_describe(name, measure))
    read = [
        f"{_heading(source, place)} = {' and '.join(meanings[place])}" for place in sorted(meanings)
    ]
    unread = [_heading(source, place) for place in _unread(source)]
    given = [f"{_label(name)} = '{cell}'" for name, cell in columns.constants.items()]
    numbers = [str(number) for number, _ in header.lines if number]
    where = f", below the header in row {' and row '.join(numbers)}" if numbers else ""
    lines = {
        "Columns": "; ".join(read),
        "Not read": ", ".join(unread),
        "For every row": "; ".join(given),
        "Unit": _unit(columns, rows),
    }
    return [
        f"{source.label}: {counted(rows['source_row'].n_unique(), 'row')} of surveys{where}.",
        *(f"  {name}: {text}." for name, text in lines.items() if text),
    ]


def table_warnings(source: Source) -> Iterator[str]:
    """Warn of what looks like data, and yet is not read."""
    header = source.header
    assert header.columns is not None

    def is_number(cell: str) -> bool:
        return bool(re.fullmatch(r" *\d+([.,]\d+)? ?%?( ?[(\[].*)? *", cell))

    for column, cell in header.columns.constants.items():
        if cell == (header.sheet.name or "").strip():
            yield f"{source.label}: the sheet's name is taken for the {_label(column)} of its rows."
    first = header.lines[0][0]
    above = [
        str(row)
        for row, cells in header.sheet.head
        if row < first and sum(map(bool, cells)) > 3 and sum(map(is_number, cells)) > 1
    ]
    if above:
        yield f"{source.label}: not read, being above the header: row {name_some(above)}."
    # In a table with a column for each sex, a misspelt heading would lose a whole sex.
    if any(any(each.heading.facets) for each in header.columns.measures):
        below = [cells for row, cells in header.sheet.head if row > header.row]
        lost = [
            _heading(source, place)
            for place in _unread(source)
            if any(is_number("".join(cells[place : place + 1])) for cells in below)
        ]
        if lost:
            yield (
                f"{source.label}: columns of numbers were not read: {name_some(lost)}. "
                "If they hold prevalence, say so under [inputs.columns]."
            )


def words(interpreter: Interpreter) -> Iterator[str]:
    """Say how each distinct word was read. Codes that stand for themselves are only counted."""
    understood = interpreter.understood
    nouns, places = interpreter.countries.nouns, understood["country"]
    key_fn = str.lower if nouns == COUNTRIES else place_key
    named = {cell: code for cell, code in places.items() if key_fn(cell) != key_fn(code)}
    parts = [_listing(named, interpreter.countries.describe)] if named else []
    if num_codes := len({places[cell] for cell in places.keys() - named.keys()}):
        parts.append(
            f"{counted(num_codes, 'code')} of the region table"
            if nouns == COUNTRIES
            else f"{nouns.counted(num_codes)} by their own names or codes"
        )
    yield f"{nouns.plural.capitalize()}: {'; '.join(parts)}."
    kinds: dict[str, tuple[str, Callable[[Any], str]]] = {
        "sex": ("Sexes", str),
        "age": ("Ages", _band),
        "indicator": ("Indicators", _indicator),
        "unit": ("Units", str),
        "subgroup": ("Subgroups", {"all": "everyone", "part": "a subgroup"}.__getitem__),
    }
    for kind, (name, describe_fn) in kinds.items():
        if listing := _listing(understood[kind], describe_fn):
            yield f"{name}: {listing}."


def word_warnings(interpreter: Interpreter) -> Iterator[str]:
    """Warn of unknown codes. One wrong digit cannot be told from another indicator's code."""
    yield from interpreter.warnings
    others = (text for text, each in interpreter.understood["indicator"].items() if each.is_other)
    codes = {code for text in others for code in re.findall(r"\b(?:cd|tt)\.\d+", text.lower())}
    if unknown := sorted(code for code in codes if code not in CODES.values()):
        yield f"Rows with these codes are excluded as other indicators: {name_some(unknown)}."


def title_warnings(connection: sql.Connection) -> Iterator[str]:
    """Warn of titles that differ only in their form, since each gets a survey effect of its own."""
    alike = defaultdict(list)
    query = "select min(title) from observations group by survey order by survey"
    for title in sql.column(connection, query):
        alike[squeeze(title)].append(f"'{title}'")
    if names := [" and ".join(titles) for titles in alike.values() if titles[1:]]:
        yield f"These titles count as different surveys, unless spelt alike: {name_some(names)}."


def outcomes(connection: sql.Connection, sources: list[Source]) -> Iterator[str]:
    """Say how years and sample sizes were derived, and what became of each table's values."""
    query = """
        select distinct survey_year_cell, year from survey_rows
        where survey_year_cell != year::varchar order by year, survey_year_cell
    """
    if years := dict(connection.execute(query).fetchall()):
        yield f"Years: {_listing(years, str)}."
    query = "select count(*) from sorted_rows where reason is null and is_size_effective"
    if count := sql.value(connection, query):
        yield (
            f"Sample sizes: the effective size of {counted(count, 'value')} comes from a standard "
            "error or an interval, whose level is 95% unless it is stated."
        )
    query = """
        select source_id, count_if(reason is null), histogram(reason) from (
            select source_id, reason from sorted_rows
            union all select source_id, reason from set_aside_figures
        )
        group by source_id order by source_id
    """
    for source_id, kept, reasons in connection.execute(query).fetchall():
        excluded = "".join(f"; {count:,} {reason}" for reason, count in (reasons or {}).items())
        total = counted(kept + sum((reasons or {}).values()), "value")
        yield f"{sources[source_id].label}: of {total}, {kept:,} kept{excluded}."


def _listing(meanings: Mapping[str, Any], describe_fn: Callable[[Any], str]) -> str:
    """List the cells, grouped by their meaning."""
    groups = defaultdict(list)
    for cell, meaning in meanings.items():
        if meaning:
            groups[describe_fn(meaning)].append(f"'{cell}'")
    return "; ".join(f"{', '.join(cells)} = {meaning}" for meaning, cells in groups.items())


def _band(band: Band) -> str:
    return f"{band.start} and over" if band.end == AGES[-1] else f"{band.start} to {band.end}"


def _indicator(indicator: Indicator) -> str:
    if indicator.is_other:
        return f"other {'definition' if indicator.definition else 'product'}, which is excluded"
    return INDICATORS[f"{indicator.definition} {indicator.product}"].lower()


def _label(column: str) -> str:
    name = column.split()[0]
    return LABELS.get(name, name.replace("_", " "))


def _describe(column: str, measure: Measure) -> str:
    """Name a measure's column, with what its heading says of the values."""
    facets = ", ".join(filter(None, measure.heading.facets))
    return f"{_label(column)} for '{facets}'" if facets else _label(column)


def _unit(columns: Columns, rows: pl.DataFrame) -> str:
    if "unit" in columns.keys:
        return "as each row says"
    scaled = rows.filter(unit="proportion")["prevalence_heading"].unique(maintain_order=True)
    if scaled.is_empty():
        return "prevalence is taken to be in percent"
    return f"proportions, which are multiplied by 100, in {', '.join(scaled)}"


def _unread(source: Source) -> list[int]:
    """Return the places of the columns that are not read, and that have a heading or a cell."""
    header = source.header
    read = {place for places in header.places.values() for place in places}
    lines = [header.cells, *(cells for row, cells in header.sheet.head if row > header.row)]
    width = len(header.cells) if header.sheet.delimiter else max(map(len, lines))
    used = {place for cells in lines for place, cell in enumerate(cells[:width]) if cell.strip()}
    return sorted(used - read)


def _heading(source: Source, place: int) -> str:
    text = source.header.text(place)
    return f"'{text}'" if text else f"column {place + 1}"
