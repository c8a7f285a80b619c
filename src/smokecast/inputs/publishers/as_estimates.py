"""Turns the downloads' modelled figures into the rows that `compare` reads."""

from collections import Counter

import polars as pl

from smokecast.core.errors import Problem
from smokecast.core.formatting import counted, name_some
from smokecast.inputs import layouts
from smokecast.inputs.publishers import places
from smokecast.inputs.publishers.figures import Figure, Published
from smokecast.inputs.reading import Reading, Source
from smokecast.inputs.words.countries import Countries

SCHEMA = {"source_id": pl.Int32, "source_row": pl.Int32, "is_ragged": pl.Boolean}
SCHEMA |= dict.fromkeys(layouts.ESTIMATES.layouts[0].columns, pl.String)


def frames(reading: Reading, countries: Countries) -> list[pl.DataFrame]:
    """Return each download's estimates, and add to the reading's notes and faults.

    A table without any is a fault if no other table has one, and a warning otherwise.
    """
    found, barren = [], []
    for source in reading.sources:
        if not (table := source.published):
            continue
        estimates = [each for each in table.usable if each.is_estimate]
        codes = places.codes(estimates, countries)
        if kept := [each for each in estimates if each.place in codes]:
            rows = [_row(source, each, codes[each.place]) for each in kept]
            found.append(pl.DataFrame(rows, SCHEMA))
            reading.notes += _notes(source, table, kept)
        else:
            barren.append(_why_barren(source, table))
    if len(barren) == len(reading.sources):
        reading.faults += barren
    else:
        reading.notes += [f"{each.file} {each.cause}, and was passed over." for each in barren]
    return found


def _row(source: Source, figure: Figure, country: str) -> dict[str, object]:
    return {
        "source_id": source.source_id,
        "source_row": figure.row,
        "is_ragged": False,
        "country": country,
        "year": figure.year,
        "sex": figure.sex,
        "product": figure.product,
        "definition": figure.definition,
        "age_standardised": str(figure.is_standardised),
        "prevalence": figure.value,
        "lower": figure.lower or None,
        "upper": figure.upper or None,
        "smoking_substituted": str(bool(figure.is_substituted)),
    }


def _notes(source: Source, table: Published, kept: list[Figure]) -> list[str]:
    """Say what was assumed, and which figures are not compared."""
    notes = [
        f"{source.label}: {text}" for text in dict.fromkeys(each.assumed for each in kept) if text
    ]
    kinds = Counter("estimate" if each.is_estimate else "survey" for each in table.usable)
    if kinds["survey"]:
        surveys = counted(kinds["survey"], "survey figure")
        notes.append(f"{source.label}: passed over {surveys}, which `run --surveys` reads.")
    if kinds["estimate"] > len(kept):
        rows = {each.row for each in kept}
        others = {each.place for each in table.usable if each.is_estimate and each.row not in rows}
        names = name_some(sorted(others - {""}) or ["blank codes"])
        notes.append(f"{source.label}: passed over what is not a country: {names}.")
    return notes


def _why_barren(source: Source, table: Published) -> Problem:
    if table.holds & {"country surveys", "state surveys"}:
        cause, fix = "holds surveys, and no modelled estimates", "Give it to `run --surveys`."
    elif table.has_tobacco:
        cause, fix = "has no modelled estimate for a country", "Download the whole table."
    else:
        cause = f"is a download from {table.publisher.name} with no tobacco figures"
        fix = "Download a table of estimates of the prevalence of tobacco use."
    return Problem(source.file, source.header.sheet.name, None, None, None, cause, fix)
