"""A federation whose 51 states are surveyed every year, for current cigarette smoking alone."""

import numpy as np
import polars as pl

from smokecast.synthetic import areas, tables
from smokecast.synthetic.fieldwork import Breakdown, Series
from smokecast.synthetic.tobacco_use import Habits

NATION, NUM_STATES = "Simulated federation", 51
INDICATORS = (("current", "cigarettes"),)
BANDS = (18, 25, 45, 65, 101)
TOTALS = Breakdown((18, 101))
# A new method, which finds more smokers by this many logits, replaces the old in one year.
NEW_METHOD_YEAR, NEW_METHOD_BIAS = 2011, 0.15
OLD_WAVES = dict.fromkeys(range(1996, NEW_METHOD_YEAR), (TOTALS,))
NEW_WAVES = {
    **dict.fromkeys(range(NEW_METHOD_YEAR, 2013), (TOTALS,)),
    **dict.fromkeys(range(2013, 2021), (TOTALS, Breakdown(BANDS, ["both"]))),
    2018: (Breakdown(BANDS),),
}


def regions() -> pl.DataFrame:
    """Return the table of the states, which the nation's own name leaves without regions."""
    numbers = range(1, NUM_STATES + 1)
    return pl.DataFrame(
        {
            "country": [f"s{number:02}" for number in numbers],
            "name": [f"State {number:02}" for number in numbers],
            "region": NATION,
        }
    )


def simulate(seed: int) -> tables.Inputs:
    """Simulate the surveys, the population and the true crude prevalences."""
    rng, table = np.random.default_rng(seed), regions()
    return areas.simulate(table, {code: _state(rng) for code in table["country"]}, rng)


def _state(rng: np.random.Generator) -> areas.Area:
    """Draw a state's size, age structure, habits and samples."""
    men = rng.lognormal(np.log(23), 0.17)
    habits = Habits(men, men * rng.uniform(0.72, 0.9), fall=rng.normal(31, 8))
    respondents = round(rng.lognormal(np.log(7_000), 0.35))
    series = [
        Series("Simulated landline survey", OLD_WAVES, INDICATORS, round(0.6 * respondents)),
        Series("Simulated telephone survey", NEW_WAVES, INDICATORS, respondents, NEW_METHOD_BIAS),
    ]
    adults = np.clip(rng.lognormal(np.log(3.4e6), 1), 4e5, 3.2e7)
    return areas.Area(adults, rng.normal(1965, 5), habits, series)
