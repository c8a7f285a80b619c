"""The data of one region, as a fit of the transition model takes them."""

from typing import NamedTuple

from smokecast.model_io import survey_rows
from smokecast.models import Array
from smokecast.models.transitions.cohorts import DeathRates


class Region(NamedTuple):
    """A region holds the model data of the countries that are fitted together."""

    name: str
    children: list[str]  # all its countries, which are fitted together
    surveys: dict[str, survey_rows.Surveys]  # by sex
    death_rates: dict[tuple[str, str], DeathRates]  # by country and sex
    male_shares: dict[str, Array]  # of each country to publish: (age groups,), in the later year
    standard_shares: Array  # (age groups,)
    years: range
    compared_years: tuple[int, int]
