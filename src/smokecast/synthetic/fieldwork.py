"""Simulates a series of surveys by drawing its respondents, and tabulates them as published."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from smokecast.core.vocabulary import AGES, DEFINITIONS, PRODUCTS, SEXES
from smokecast.models import Array
from smokecast.synthetic.demography import YEARS

DESIGN_EFFECT = 1.5
# The sds of the errors that all the rows of a series, and of one of its waves, share. In logits.
SERIES_SD, WAVE_SD = 0.06, 0.03


class Breakdown(NamedTuple):
    """A breakdown is a set of age bands, published by sex or for both sexes together."""

    edges: Sequence[int]  # the first age of each band, and one past the last age
    sexes: Sequence[str] = SEXES


class Series(NamedTuple):
    """A series is one area's surveys under one title."""

    title: str
    waves: Mapping[int, Sequence[Breakdown]]  # by year
    indicators: Sequence[tuple[str, str]]  # each a definition and a product
    respondents: int  # in each wave
    bias: float = 0  # of its method, in logits


class Row(NamedTuple):
    """One published figure."""

    year: int
    title: str
    sex: str
    start_age: int
    end_age: int
    definition: str
    product: str
    prevalence: float
    sample_size: int


def observe(series: Series, truth: Array, people: Array, rng: np.random.Generator) -> Iterator[Row]:
    """Yield the series' rows, given its area's true prevalence and its people.

    `truth` is (sexes, years, definitions, products, ages), and `people` is (sexes, years, ages).
    All the rows of a wave count the same respondents, so its indicators and its breakdowns agree.
    """
    bias = rng.normal(series.bias, SERIES_SD)
    indicators = [(DEFINITIONS.index(d), PRODUCTS.index(p)) for d, p in series.indicators]
    for year, breakdowns in series.waves.items():
        at = YEARS.index(year)
        first = min(each.edges[0] for each in breakdowns)
        stop = max(each.edges[-1] for each in breakdowns)
        eligible = people[:, at] * np.isin(AGES, range(first, stop))
        effective_size = round(series.respondents * rng.uniform(0.9, 1.1) / DESIGN_EFFECT)
        asked = rng.multinomial(effective_size, eligible.ravel() / eligible.sum())
        asked = asked.reshape(eligible.shape)
        true = np.stack([truth[:, at, d, p] for d, p in indicators], axis=-1)
        users = _count_users(asked, expit(logit(true) + rng.normal(bias, WAVE_SD)), rng)
        for sex, start, end in _bands(breakdowns):
            cells = (
                slice(None) if sex == "both" else [SEXES.index(sex)],
                slice(AGES.index(start), AGES.index(end) + 1),
            )
            size = asked[cells].sum()
            for indicator, count in zip(series.indicators, users[cells].sum((0, 1)), strict=True):
                figures = count / size, round(size * DESIGN_EFFECT)
                yield Row(year, series.title, sex, start, end, *indicator, *figures)


def _bands(breakdowns: Sequence[Breakdown]) -> list[tuple[str, int, int]]:
    """List the sex, first age and last age of each band."""
    return [
        (sex, start, stop - 1)
        for each in breakdowns
        for sex in each.sexes
        for start, stop in pairwise(each.edges)
    ]


def _count_users(asked: Array, chances: Array, rng: np.random.Generator) -> Array:
    """Draw the users (sexes, ages, indicators) among those asked (sexes, ages).

    Whoever meets a rarer indicator meets the commoner ones too, so the counts keep the order of
    their chances.
    """
    order = np.argsort(chances, axis=-1)
    steps = np.diff(np.take_along_axis(chances, order, axis=-1), prepend=0, append=1)
    users = np.cumsum(rng.multinomial(asked, steps), axis=-1)
    return np.take_along_axis(users, np.argsort(order, axis=-1), axis=-1)
