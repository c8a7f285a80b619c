"""A batch: the areas that one task projects and weights, with all that their numbers depend on."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from smokecast import sql
from smokecast.core.vocabulary import SEXES
from smokecast.model_io.fit_tables import read_coefficients
from smokecast.model_io.weighting import Groups, Weighting
from smokecast.models import Array
from smokecast.models.prevalence import projection
from smokecast.models.prevalence.design import Design
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.models.prevalence.projection import MEMBERSHIP
from smokecast.storage.step_cache import File

MAX_COUNTRIES = 64  # in memory at once, and with results of their own in one batch
# Series are smooth in time, so convergence is checked only every few years and in target years.
CHECK_EVERY = 5


class SummaryOptions(NamedTuple):
    """These options determine how the draws are weighted and summarised."""

    standard_population: pl.DataFrame
    interval: float
    chains: int


class Projected(NamedTuple):
    """One country's `Projection`s."""

    country: str
    groups: Groups  # of the selected stages
    summaries: dict[tuple[str, str], Array]  # by sex and stage


class Batch(NamedTuple):
    """Some countries, an area that pools them, or both."""

    areas: Mapping[str, Sequence[str]]  # each with its countries
    draws: Sequence[File]
    selection: Mapping[tuple[str, str], str]  # the published stage, by country and sex
    population: Mapping[str, Array]  # by country: (sexes, years, ages)
    years: range
    design: Design | ExtendedDesign  # importing both puts their code in the cache key
    options: SummaryOptions

    @property
    def checked_years(self) -> list[int]:
        """Return the years in which convergence is checked, whatever the targets."""
        ends = (self.years[0], self.years[-1])
        return [year for year in self.years if year % CHECK_EVERY == 0 or year in ends]

    def project(self, years: Sequence[int], by_age: bool) -> Iterator[Projected]:
        """Project each country in some of the years. Each one's `groups` overwrite the last's.

        With `by_age`, every stage is summarised by age, unless the country is only to be pooled.
        """
        summarise = partial(projection.summarise, projection.predictors(self.design, tuple(years)))
        groups: dict[str, Array] = {}
        for country, by_sex in self._coefficients():
            interval = self.options.interval if by_age and country in self.areas else None
            summaries = {}
            for sex, people in zip(SEXES, self._population(country, years), strict=True):
                stages, selected = by_sex[sex], self.selection[country, sex]
                summaries[sex, selected], groups[sex] = summarise(
                    stages[selected], people, interval, groups.get(sex)
                )
                for stage in stages.keys() - {selected} if interval else ():
                    summaries[sex, stage], _ = summarise(stages[stage], None, interval)
            yield Projected(country, list(groups.values()), summaries if interval else {})

    def weighting(self, connection: sql.Connection, years: Sequence[int]) -> Weighting:
        """Prepare to weight the areas in some of the years."""
        people = {code: self._population(code, years) @ MEMBERSHIP.T for code in self.population}
        return Weighting(connection, self.areas, people, years, self.options.standard_population)

    def _population(self, country: str, years: Sequence[int]) -> Array:
        return self.population[country][:, np.subtract(years, self.years[0])]

    def _coefficients(self) -> Iterator[tuple[str, dict[str, dict[str, Array]]]]:
        """Yield each country with its draws (draws, names), by sex and fitted stage."""
        for countries in _split(sorted(self.population)):
            found = read_coefficients([file.path for file in self.draws], countries)
            for country in countries:
                yield country, {sex: found.pop((country, sex)) for sex in SEXES}


def divide(
    areas: Mapping[str, Sequence[str]], regions: Mapping[str, Sequence[str]], pool: str | None
) -> dict[str, dict[str, Sequence[str]]]:
    """Divide the areas among named batches, the longest first.

    A region goes with its countries, which are then projected once for both, unless they are too
    many for one task. `pool` is the area that holds every country.
    """
    batches = {pool: [pool]} if pool else {}
    for region, countries in regions.items():
        own = [region] if region in areas and region != pool else []
        if len(parts := _split(countries)) == 1:
            batches[f"{region}, by area" if region == pool else region] = [*own, *countries]
        else:
            batches |= {region: own} if own else {}
            batches |= {f"{region}, {part[0]} to {part[-1]}": part for part in parts}
    return {name: {area: areas[area] for area in members} for name, members in batches.items()}


def _split(countries: Sequence[str]) -> list[list[str]]:
    """Split countries evenly into the fewest parts of at most MAX_COUNTRIES."""
    return [
        part.tolist() for part in np.array_split(countries, -(-len(countries) // MAX_COUNTRIES))
    ]
