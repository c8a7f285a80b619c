"""Finds the totals among the areas of a population, which would count their people twice."""

from collections.abc import Mapping

import numpy as np

from smokecast import sql
from smokecast.core.formatting import name_some, percent
from smokecast.inputs.words.areas import NATIONAL, SUM, Areas
from smokecast.models import Array

TOLERANCE = 0.002  # by which a sum may miss its parts, as rounding makes it
MAX_PARTS = 200  # among more, only the sum of them all is looked for


def set_aside(connection: sql.Connection, areas: Areas, variant: str) -> list[str]:
    """Remove the staged population's national totals and sums of areas, and say which they are.

    The areas that then have no population are set aside too.
    """
    variant = sql.value(connection, "select as_variant(?)", variant)
    sql.create(connection, "staging/population_cells", "temp table", variant=variant)
    sizes = connection.sql(sql.read("staging/area_counts")).fetchall()
    adults = {code: size for code, size, _ in sizes}
    notes = _national(areas, adults)
    notes += [
        f"The population of {areas.known[code].name} is set aside as a region's total."
        for code in adults
        if areas.set_aside.get(code) == SUM
    ]
    counts = {
        code: np.array(each) for code, _, each in sizes if each and code not in areas.set_aside
    }
    for code, parts in sums(counts).items():
        is_national = len(parts) == len(counts) - 1
        areas.set_aside[code] = NATIONAL if is_national else SUM
        names = name_some([areas.known[part].name for part in sorted(parts)])
        notes.append(
            f"The population of {areas.known[code].name} is the sum of {names}, so it is set aside."
        )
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


def _national(areas: Areas, adults: Mapping[str, float]) -> list[str]:
    """Mark the areas that are named as the nation, unless one is too small to be it."""
    named = [code for code in adults if areas.is_nation(areas.known[code].name)]
    others = sum(adults[code] for code in adults if code not in {*named, *areas.set_aside})
    singular, plural, _ = areas.nouns
    notes = []
    for code in named:
        name = areas.known[code].name
        may_be_area = areas.names_nation(name) and (code in areas.listed or not areas.has_table)
        # Mexico has a state of Mexico, and Panama a province of Panama.
        if may_be_area and adults[code] < 0.9 * others:
            areas.set_aside.pop(code, None)
            notes.append(f"{name} is read as one {singular}, being too small to be the nation.")
            continue
        areas.set_aside[code] = NATIONAL
        note = f"The population of '{name}' is set aside as the national total."
        if others and others < 0.99 * adults[code]:
            note += f" The {plural} hold only {percent(others / adults[code], 0)} of it."
        notes.append(note)
    return notes
