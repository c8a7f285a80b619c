"""Decides which of a survey table's columns are read, and as what, from their headings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from smokecast.core.spelling import squeeze
from smokecast.inputs.words import ages, indicators, sexes
from smokecast.inputs.words.headings import PART_RANK, Facets, Heading

CODED_COLUMNS = (
    *("wb_country_abv", "survey_year", "title_pri", "sex_name", "start_age", "end_age"),
    *("def_code", "type_code", "prevalence"),
)
# What every row must have, by its plain name, with the column that usually holds it.
NEEDS = {
    "country": "wb_country_abv",
    "year": "survey_year",
    "survey": "title_pri",
    "sex": "sex_name",
    "age": "age",
    "indicator": "indicator",
    "prevalence": "prevalence",
}
COMPANIONS = ("sample_size", "lower", "upper", "interval", "standard_error", "margin")

Places = dict[str, list[int]]  # a column with several places cannot be read
Headings = Mapping[int, Heading]  # by place


class Measure(NamedTuple):
    """A measure is one column of values, with the columns that say how precise they are."""

    heading: Heading
    places: Places
    level: str | None  # of its interval


class Columns(NamedTuple):
    """These are the columns of one table. Each row gives one value for each measure."""

    keys: Places
    measures: list[Measure]
    constants: dict[str, str]  # the cells of the columns that the table lacks
    missing: list[str]

    @property
    def places(self) -> Places:
        """Return the places of all columns. Those of later measures are numbered from 2."""
        places = dict(self.keys)
        for number, measure in enumerate(self.measures):
            places |= {numbered(name, number): each for name, each in measure.places.items()}
        return places


def numbered(name: str, number: int) -> str:
    """Name one of several like columns, counting from 0."""
    return f"{name} {number + 1}" if number else name


def arrange(cells: Sequence[str], headings: Headings, constants: Mapping[str, str]) -> Columns:
    """Arrange a header's columns. `constants` may stand in for columns that it lacks."""
    is_coded = {each.column for each in headings.values() if each.rank == 0} >= {*CODED_COLUMNS}
    keys = _keys(cells, headings, is_coded, "wb_country_abv" in constants)
    present = {*keys, *(["age"] if "start_age" in keys else [])}
    present |= {"indicator"} if keys.keys() & {"def_code", "type_code"} else set()

    values = _values(headings, present)
    in_headings = {name for each in values.values() for name in _stated(each.facets)}
    constants = {
        name: cell for name, cell in constants.items() if name not in present | in_headings
    }
    present |= constants.keys()
    lacking = {
        place: {*Facets._fields} - present - _stated(each.facets) for place, each in values.items()
    }
    values = {place: each for place, each in values.items() if not lacking[place]}
    if lacking:
        present |= {"prevalence", *Facets._fields} - min(lacking.values(), key=len)

    if is_coded:
        # These files were always read with other columns ignored, and n may be anything.
        headings = {place: each for place, each in headings.items() if each.rank < 2}
    missing = [need for need, column in NEEDS.items() if column not in present]
    return Columns(keys, _measures(cells, values, headings), constants, missing)


def _keys(cells: Sequence[str], headings: Headings, is_coded: bool, has_country: bool) -> Places:
    """Return the places of the columns that say what a row is about.

    `has_country` says whether the settings give a country to a table that has no column of them.
    """
    by_column: dict[str, dict[int, Heading]] = defaultdict(dict)
    for place, heading in headings.items():
        if heading.column not in ("prevalence", *COMPANIONS):
            by_column[heading.column][place] = heading
    subgroups = list(by_column.pop("subgroup", ()))
    areas = by_column.pop("area", {})
    localities = sorted(areas, key=lambda place: areas[place].rank)
    keys = {column: _best(each) for column, each in by_column.items()}

    if countries := by_column.get("wb_country_abv"):
        first, *others = sorted(countries, key=lambda place: countries[place].rank)
        # A second column of countries is no rival, since it is checked against the first.
        if countries[first].rank > 0:
            keys["wb_country_abv"] = [first]
        if others:
            keys["un_name"] = others[-1:]
    elif localities and not (has_country and areas[localities[0]].rank >= PART_RANK):
        keys["wb_country_abv"] = [localities.pop(0)]
    if keys.keys() >= {"start_age", "end_age"}:
        keys.pop("age", None)
    else:
        keys = {name: each for name, each in keys.items() if name not in ("start_age", "end_age")}
    if is_coded:
        keys = {name: each for name, each in keys.items() if name in (*CODED_COLUMNS, "un_name")}
        subgroups, localities = [], subgroups + localities
    if sources := [place for place, cell in enumerate(cells) if squeeze(cell) == "source"]:
        keys["source"] = sources
    for name, places in (("subgroup", subgroups), ("locality", localities)):
        keys |= {numbered(name, number): [place] for number, place in enumerate(places)}
    return dict(sorted(keys.items(), key=lambda item: item[0] != "wb_country_abv"))


def _values(headings: Headings, present: set[str]) -> dict[int, Heading]:
    """Return the columns that may hold values."""
    possible = {
        place: each
        for place, each in headings.items()
        if not (_stated(each.facets) - {"indicator"}) & present
    }
    values = {place: each for place, each in possible.items() if each.column == "prevalence"}
    if present >= {*Facets._fields} and any(not any(each.facets) for each in values.values()):
        values = {place: each for place, each in values.items() if not any(each.facets)}
    if any(each.is_named for each in values.values()):
        # Beside a column named Prevalence, one named Daily smokers may hold counts.
        values = {
            place: each
            for place, each in values.items()
            if each.is_named or not each.facets.indicator
        }
    groups = {_group(each.facets) for each in values.values()}
    return values | {
        place: each
        for place, each in possible.items()
        if each.may_hold_value
        and _group(each.facets) not in groups
        and (not values or (any(each.facets) and _group(Facets()) not in groups))
    }


def _measures(cells: Sequence[str], values: Headings, headings: Headings) -> list[Measure]:
    """Make a measure of each column of values, in the table's order."""
    groups: dict[tuple[object, ...], dict[int, Heading]] = defaultdict(dict)
    for place, heading in values.items():
        groups[_group(heading.facets)][place] = heading
    chosen = sorted(map(_best, groups.values()))
    starts = [places[0] for places in chosen]
    others = {place: each for place, each in headings.items() if place not in starts}

    measures = []
    for places in chosen:
        heading, found = values[places[0]], {"prevalence": places}
        for column in COMPANIONS:
            alike = {place: each for place, each in others.items() if each.column == column}
            if companion := _companion(heading, places[0], starts, alike):
                found[column] = companion
        levels = [headings[each[0]].level for each in found.values()]
        # A heading that is merged over an interval's two limits leaves the second without one.
        for place in found.get("interval", ()) if "upper" not in found else ():
            if [cell.strip() for cell in cells[place + 1 : place + 2]] == [""]:
                found["upper"] = [place + 1]
        measures.append(Measure(heading, found, next(filter(None, levels), None)))
    return measures


def _companion(value: Heading, start: int, starts: list[int], alike: Headings) -> list[int]:
    """Return the place of the one column among `alike` that belongs to a column of values."""
    group = _group(value.facets)
    own = {place: each for place, each in alike.items() if _group(each.facets) == group}
    # All indicators share their respondents.
    shared = {
        place: each
        for place, each in alike.items()
        if _group(each.facets) == _group(value.facets._replace(indicator=None))
        and (each.column == "sample_size" or not starts[1:])
    }
    best = _best(own or shared)
    if len(best) == 1 or (best and alike[best[0]].rank <= 0):
        return best
    # Failing that, each column of values may be followed by one of its own: Men, CI, Women, CI.
    bare = sorted(place for place, each in alike.items() if not any(each.facets))
    if len(bare) != len(starts):
        return []
    in_turn = [place for pair in zip(starts, bare, strict=True) for place in pair]
    return [bare[starts.index(start)]] if in_turn == sorted(in_turn) else []


def _best(headings: Headings) -> list[int]:
    """Return the places of the headings of the lowest rank."""
    rank = min((each.rank for each in headings.values()), default=0)
    return [place for place, each in headings.items() if each.rank == rank]


def _stated(facets: Facets) -> set[str]:
    return {name for name, cell in facets._asdict().items() if cell}


def _group(facets: Facets) -> tuple[object, ...]:
    """Return what some facets mean, so that Men and Male are one."""
    sex, age, year, phrase = facets
    indicator = indicators.read(phrase) if phrase else None
    is_other = isinstance(indicator, indicators.Indicator) and indicator.is_other
    # M stays apart, as it may be mujer.
    sex = sex and ("m" if sex == "m" else str(sexes.read(sex)))
    return sex, age and ages.read(age), year, phrase if is_other else indicator
