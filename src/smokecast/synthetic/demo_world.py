"""The demo's 36 countries: few enough to fit quickly, and large enough to fill a map.

The numbers of adults are rounded from the UN's World Population Prospects 2024. The habits and the
surveys are invented, to be of the kind that each region has.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import polars as pl

from smokecast.inputs import reference
from smokecast.synthetic import areas, tables
from smokecast.synthetic.fieldwork import Breakdown, Series
from smokecast.synthetic.tobacco_use import Habits

BANDS = (15, 25, 45, 65, 101)
SMOKING = (("daily", "smoked"), ("current", "smoked"))
PRODUCTS = (("current", "cigarettes"), ("current", "smoked"), ("current", "any"))
HEADLINE = (("daily", "smoked"), ("current", "any"))


def _waves(years: Iterable[int], *breakdowns: Breakdown) -> dict[int, Sequence[Breakdown]]:
    """Give each year the same breakdowns."""
    return dict.fromkeys(years, breakdowns)


def _regular(name: str, lag: int) -> list[Series]:
    """Plan a long national series by age, and an occasional poll of all the products."""
    national = _waves(range(2003 - lag, 2024, 4), Breakdown(BANDS))
    poll = _waves(range(2009 + lag, 2024, 6), Breakdown((15, 101)))
    return [
        Series(f"Simulated health survey of {name}", national, SMOKING, 12_000),
        Series("Simulated tobacco poll", poll, PRODUCTS, 3_000, 0.05),
    ]


def _periodic(name: str, lag: int) -> list[Series]:
    """Plan three waves of a tobacco survey by age, and a household survey of one range of ages."""
    tobacco = _waves(range(2008 + lag, 2024, 6), Breakdown(BANDS))
    household = _waves(range(2000 + lag, 2021, 6), Breakdown((15, 50)))
    return [
        Series("Simulated adult tobacco survey", tobacco, (*SMOKING, ("current", "any")), 10_000),
        Series(f"Simulated household survey of {name}", household, PRODUCTS[:1], 15_000, -0.08),
    ]


def _risk_factor_survey(years: Iterable[int]) -> Series:
    """Plan a small survey by age, which also prints its total for both sexes."""
    waves = _waves(years, Breakdown((18, 30, 45, 70)), Breakdown((18, 70), ["both"]))
    return Series("Simulated risk factor survey", waves, HEADLINE, 5_000)


def _occasional(_name: str, lag: int) -> list[Series]:
    """Plan three waves of the risk factor survey."""
    return [_risk_factor_survey(range(2006 + lag, 2024, 7))]


def _once(_name: str, lag: int) -> list[Series]:
    """Plan a single survey, which cannot show a trend."""
    return [_risk_factor_survey([2013 + lag])]


def _pooled(name: str, lag: int) -> list[Series]:
    """Plan a series whose totals are by sex, and whose age bands are for both sexes together."""
    breakdowns = Breakdown((18, 101)), Breakdown((18, *BANDS[1:]), ["both"])
    waves = _waves(range(2006 + lag, 2024, 5), *breakdowns)
    return [Series(f"Simulated telephone survey of {name}", waves, HEADLINE, 8_000)]


def _never(_name: str, _lag: int) -> list[Series]:
    """Plan no survey."""
    return []


# Millions of adults, the peak of births, the habits, and the plan of surveys.
COUNTRIES: dict[str, tuple[float, int, Habits, Callable[[str, int], list[Series]]]] = {
    "ago": (18, 2040, Habits(16, 2, 15), _never),
    "arg": (34, 1985, Habits(33, 23, 18), _periodic),
    "aus": (21, 1970, Habits(20, 16, 40), _regular),
    "bra": (165, 1985, Habits(22, 13, 39), _periodic),
    "can": (32, 1965, Habits(22, 16, 44), _regular),
    "chn": (1170, 1970, Habits(51, 3, 9), _periodic),
    "cod": (52, 2040, Habits(22, 2, 14, 5), _once),
    "col": (40, 1995, Habits(18, 7, 38), _pooled),
    "deu": (72, 1950, Habits(32, 24, 21), _regular),
    "dza": (31, 2005, Habits(31, 2, 5, 10), _occasional),
    "egy": (73, 2015, Habits(43, 1.5, -12, 1, 80), _periodic),
    "esp": (41, 1955, Habits(34, 26, 14), _regular),
    "eth": (71, 2035, Habits(9, 1.5, 12, 2), _occasional),
    "fji": (0.65, 2005, Habits(42, 13, 13), _occasional),
    "fra": (54, 1955, Habits(36, 29, 7), _regular),
    "gbr": (55, 1960, Habits(24, 20, 42), _regular),
    "idn": (205, 2000, Habits(62, 4, -7, 2), _periodic),
    "ind": (1030, 2005, Habits(25, 3, 44, 28, 45), _periodic),
    "irn": (67, 1995, Habits(24, 3, 17, 1, 80), _periodic),
    "ita": (52, 1950, Habits(29, 19, 12), _regular),
    "jpn": (111, 1940, Habits(36, 11, 37), _regular),
    "kaz": (14, 1995, Habits(45, 9, 27, 2), _periodic),
    "lby": (5, 2010, Habits(38, 1.5, 3), _never),
    "mex": (94, 2000, Habits(27, 9, 16), _periodic),
    "mli": (11, 2040, Habits(20, 1.5, 28, 3), _once),
    "mng": (2.3, 2005, Habits(50, 6, 6, 2), _occasional),
    "nga": (122, 2035, Habits(10, 1.5, 36, 2), _occasional),
    "nor": (4.5, 1960, Habits(27, 25, 50, 10), _regular),
    "per": (24, 1995, Habits(24, 7, 46), _pooled),
    "rus": (120, 1965, Habits(54, 18, 22), _periodic),
    "sau": (23, 2020, Habits(25, 2, -3, 2, 80), _once),
    "swe": (8.5, 1955, Habits(19, 20, 45, 20), _regular),
    "tha": (60, 1975, Habits(44, 3, 20, 3), _periodic),
    "tur": (66, 1990, Habits(46, 17, 4), _periodic),
    "usa": (277, 1965, Habits(24, 18, 31, 5, 85), _regular),
    "zaf": (44, 2005, Habits(33, 8, 2, 2), _periodic),
}


def regions() -> pl.DataFrame:
    """Return the region table's rows for the demo's countries."""
    return reference.regions(None).filter(pl.col("country").is_in(list(COUNTRIES)))


def simulate(seed: int) -> tables.Inputs:
    """Simulate the surveys, the population and the true crude prevalences."""
    table = regions()
    names = dict(table.select("country", "name").iter_rows())
    # The lag keeps the countries from all being surveyed in the same years.
    described = {
        code: areas.Area(1e6 * millions, births_peak, habits, plan_fn(names[code], place % 3))
        for place, (code, (millions, births_peak, habits, plan_fn)) in enumerate(COUNTRIES.items())
    }
    return areas.simulate(table, described, np.random.default_rng(seed))
