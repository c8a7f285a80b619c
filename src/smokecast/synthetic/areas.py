"""Simulates areas from their descriptions: their people, their tobacco use and their surveys."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast.synthetic import demography, fieldwork, tables, tobacco_use


class Area(NamedTuple):
    """The description of a country or a state, from which it is simulated."""

    adults: float  # in the census year
    births_peak: float
    habits: tobacco_use.Habits
    series: Sequence[fieldwork.Series]


def simulate(
    regions: pl.DataFrame, areas: Mapping[str, Area], rng: np.random.Generator
) -> tables.Inputs:
    """Simulate the surveys, the population and the true crude prevalences of the areas."""
    people, crude, rows = [], [], []
    for code, area in areas.items():
        adults = demography.population(area.adults, area.births_peak)
        truth = tobacco_use.prevalence(area.habits, adults, rng)
        people.append(adults)
        crude.append(np.einsum("sydpa,sya->sydp", truth, adults / adults.sum(-1, keepdims=True)))
        for series in area.series:
            rows += [(code, *row) for row in fieldwork.observe(series, truth, adults, rng)]

    surveys = pl.DataFrame(rows, ["country", *fieldwork.Row._fields], orient="row").select(
        wb_country_abv="country",
        survey_year="year",
        title_pri="title",
        sex_name="sex",
        start_age="start_age",
        end_age="end_age",
        def_code=pl.col("definition").replace_strict(tables.DEFINITION_CODES),
        type_code=pl.col("product").replace_strict(tables.PRODUCT_CODES),
        prevalence=(100 * pl.col("prevalence")).round(1),
        sample_size="sample_size",
    )
    return (
        tables.surveys(regions, surveys),
        tables.population(list(areas), np.array(people)),
        tables.truth(list(areas), np.array(crude)),
    )
