"""Finds the totals among the areas of a population, which would count their people twice."""

from collections.abc import Mapping

import numpy as np

from smokecast import sql
from smokecast.core.formatting import name_some, percent
from smokecast.inputs import reference
from smokecast.inputs.words.areas import NATIONAL, SUM, Areas
from smokecast.models import Array

TOLERANCE = 0.002  # by which a sum may miss its parts, as rounding makes it
MIN_ADULT_SHARE = 0.4  # of a nation's inhabitants. The youngest countries have about 0.5.
MAX_PARTS = 200  # among more, only the sum of them all is looked for


def set_aside(connection: sql.Connection, areas: Areas, variant: str) -> list[str]:
    """Remove the staged population's national totals and sums of areas, and say which they are.

    The areas that then have no population are set aside too.
    """
    variant = sql.value(connection, "select as_variant(?)", variant)
    sql.create(connection, "staging/population_cells", "temp table", variant=variant)
    sizes = connection.sql(sql.read("staging/area_counts")).fetchall()
    adults = {code: size for code, size, _ in sizes}
    named = [code for code in adults if areas.is_nation(areas.known[code].name)]
    notes = [
        f"The population of {areas.known[code].name} is set aside as a region's total."
        for code in adults
        if areas.set_aside.get(code) == SUM
    ]
    totals = {*named, *areas.set_aside}
    found = sums({code: np.array(each) for code, _, each in sizes if each and code not in totals})
    parts = adults.keys() - {*totals, *found}
    for code, own in found.items():
        areas.set_aside[code] = NATIONAL if set(own) == parts else SUM
        names = name_some([areas.known[part].name for part in sorted(own)])
        notes.append(
            f"The population of {areas.known[code].name} is the sum of {names}, so it is set aside."
        )
    others = sum(adults[code] for code in parts)
    notes += [_judge_namesake(areas, code, adults[code], others) for code in named]
    for table in ("population_rows", "population_contents"):
        connection.execute(
            f"delete from {table} where list_contains(?, country)", [list(areas.set_aside)]
        )
    areas.keep_only(sql.column(connection, "select distinct country from population_contents"))
    return notes


def sums(counts: Mapping[str, Array]) -> dict[str, list[str]]:
    """Return the areas whose count in every year, sex and age is the sum of other areas' counts."""
    found, smaller = {}, list[str]()
    for code in sorted(counts, key=lambda code: counts[code].sum()):
        table = np.array([counts[each] for each in smaller])
        choices = [np.full(len(smaller), True)]
        if 2 < len(smaller) <= MAX_PARTS:
            choices.append(np.linalg.lstsq(table.T, counts[code])[0] > 0.5)
        for chosen in choices:
            if chosen.sum() > 1 and _is_sum(counts[code], table[chosen]):
                found[code] = np.array(smaller)[chosen].tolist()
        if code not in found:
            smaller.append(code)
    return found


def _is_sum(total: Array, parts: Array) -> bool:
    """Return whether the parts add up. Those of one age structure may do so by chance."""
    is_equal = np.abs(total - parts.sum(axis=0)).sum() <= TOLERANCE * total.sum()
    return bool(is_equal and np.linalg.matrix_rank(parts, rtol=TOLERANCE) > 1)


def _judge_namesake(areas: Areas, code: str, adults: float, others: float) -> str:
    """Set aside an area that is named as the nation, unless it is too small to be it.

    Mexico has a state of Mexico, and Panama a province of Panama.
    """
    name, (singular, plural, _) = areas.known[code].name, areas.nouns
    # Other totals may have gone unnoticed, so without a table the nation's size must agree.
    is_small = not areas.has_table and adults < MIN_ADULT_SHARE * (inhabitants(areas) or np.inf)
    if areas.names_nation(name) and adults < 0.9 * others and (code in areas.listed or is_small):
        areas.set_aside.pop(code, None)
        return f"{name} is read as one {singular}, being too small to be the nation."
    areas.set_aside[code] = NATIONAL
    note = f"The population of '{name}' is set aside as the national total."
    if others and adults and abs(others / adults - 1) > 0.01:
        note += f" The {plural} add up to {percent(others / adults, 0)} of it."
    return note


def inhabitants(areas: Areas) -> int | None:
    """Return the nation's known size, if it is a country."""
    sizes = reference.shipped("country_sizes").filter(country=areas.nation.code)
    return next(iter(sizes["inhabitants"]), None)
