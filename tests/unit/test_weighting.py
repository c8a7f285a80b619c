from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smokecast import sql
from smokecast.core.settings import ProjectionSettings, Target
from smokecast.inputs import reference
from smokecast.model_io import batches
from smokecast.model_io.weighting import Weighting
from smokecast.models.monte_carlo.diagnostics import diagnose
from smokecast.tasks.estimates.aggregate import target_table

STANDARD = np.array(
    [8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55, 3.72, 2.96, 2.21, 1.52, 1.545]
)
SEXES = {"male": [0], "female": [1], "both": [0, 1]}
YEARS = (2010, 2025)
TARGETS = [
    Target(name="fall", years=[2025], base_year=2010, reduction=0.3),
    Target(name="level", years=[2025], level=0.25),
]


# Each indicator is another multiple of the same draws. Current smoking is the draws themselves.
INDICATORS = np.array([[1 / 32, 1 / 16, 1 / 8], [1 / 4, 1, 1 / 2]])


def summarise(values, population, area="all", missing=0):
    """(countries, sexes, years, draws, groups); the same without draws."""
    countries = [f"c{index}" for index in range(len(values))]
    areas = {"all": countries} | {country: [country] for country in countries}
    groups = np.einsum("csydg,ij->csgyijd", values, INDICATORS).astype(np.float32, order="C")
    with sql.connect() as connection:
        people = dict(zip(countries, population.astype(float), strict=True))
        standard = reference.standard_population(ProjectionSettings())
        weighting = Weighting(connection, areas, people, YEARS, standard)
        sql.store(connection, "goals", target_table(TARGETS))
        draws = dict(weighting.each(list(zip(countries, groups, strict=True))[missing:]))[area]
        tables = [
            weighting.summaries(area, draws, 0.9),
            weighting.probabilities(area, draws, 0.9),
            weighting.diagnostics(area, draws, list(YEARS), 2),
        ]
    return [table.filter(definition="current", product="smoked") for table in tables]


def test_pooling_worked_by_hand():
    # Country 0 has 300 young men at 20% and 100 old men at 40%. Country 1 has 100 old men at 80%.
    # There are 500 young women in country 0, at 0%. Every other group is empty, and at 100%.
    values, population = np.ones((2, 2, 2, 20, 14)), np.zeros((2, 2, 2, 14))
    for (country, sex, group), (people, fifths) in {
        (0, 0, 0): (300, 1),
        (0, 0, 13): (100, 2),
        (1, 0, 13): (100, 4),
        (0, 1, 0): (500, 0),
    }.items():
        population[country, sex, :, group] = people
        values[country, sex, :, :, group] = fifths / 5
    summaries, _, _ = summarise(values, population)

    def mean(sex, weighting):
        return summaries.filter(sex=sex, weighting=weighting, year=2010)["mean"].item()

    assert mean("male", "crude") == pytest.approx(180 / 500)
    assert mean("both", "crude") == pytest.approx(180 / 1000)
    rest = STANDARD[1:13].sum()
    assert mean("male", "standardised") == pytest.approx((8.47 * 0.2 + rest + 1.545 * 0.6) / 73.885)
    assert mean("both", "standardised") == pytest.approx(
        (8.47 * 0.075 + rest + 1.545 * 0.6) / 73.885
    )


def test_a_reduction_is_measured_within_each_draw():
    # Against 0.7 times the mean baseline of 0.5, the answer would be one half.
    base, later = np.repeat([[0.2, 0.2, 0.8, 0.8], [0.13, 0.15, 0.5, 0.55]], 5, axis=1)
    values = np.array([base, later])[None, None, :, :, None] * np.ones((1, 2, 1, 1, 14))
    _, probabilities, _ = summarise(values, np.ones((1, 2, 2, 14)))
    assert set(probabilities.filter(target="fall")["probability"]) == {0.75}
    assert set(probabilities.filter(target="level")["probability"]) == {0.5}


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from(["all", "c0"]))
def test_weighting_equals_numpy(seed, countries, area):
    rng = np.random.default_rng(seed)
    level = rng.uniform(0.1, 0.6, (1, 1, 2, 40, 1))
    inputs = level * rng.uniform(0.5, 1.5, (countries, 2, 2, 40, 14))
    population = rng.integers(1, 1000, (countries, 2, 2, 14)) * (
        rng.random((countries, 2, 2, 14)) > 0.2
    )
    summaries, probabilities, series = summarise(inputs, population, area)
    if area == "c0":
        inputs, population = inputs[:1], population[:1]

    for (sex, members), weighting in product(SEXES.items(), ["crude", "standardised"]):
        values, people = inputs[:, members], population[:, members][:, :, :, None]
        users, adults = (values * people).sum(axis=(0, 1)), people.sum(axis=(0, 1))
        if weighting == "crude":
            draws = users.sum(axis=-1) / adults.sum(axis=-1)
        else:
            pooled = np.where(adults > 0, users / np.maximum(adults, 1), values.mean(axis=(0, 1)))
            draws = pooled @ STANDARD / STANDARD.sum()

        ours = summaries.filter(sex=sex, weighting=weighting).sort("year")
        expected = [draws.mean(1), draws.std(1, ddof=1), *np.quantile(draws, [0.05, 0.5, 0.95], 1)]
        np.testing.assert_allclose(  # to single precision
            ours["mean", "sd", "lower", "median", "upper"].to_numpy().T, expected, rtol=5e-7
        )
        ours = probabilities.filter(sex=sex, weighting=weighting).sort("target")["probability"]
        assert ours.to_list() == [np.mean(draws[1] < 0.7 * draws[0]), np.mean(draws[1] < 0.25)]
        fall = probabilities.filter(sex=sex, weighting=weighting, target="fall").row(0, named=True)
        assert fall["meeting_draws"] == (1 + np.flatnonzero(draws[1] < 0.7 * draws[0])).tolist()
        ends = np.quantile(1 - draws[1] / draws[0], [0.05, 0.95])
        np.testing.assert_allclose(fall["falls"], ends, atol=2e-6)
        # ESS, unlike the summaries, depends on the draws being in sequence.
        ours = series.filter(sex=sex, weighting=weighting).sort("year")["ess_bulk"]
        np.testing.assert_allclose(ours, diagnose(draws.T.reshape(2, 20, 2)).ess_bulk)


def test_an_area_is_not_published_without_one_of_its_countries():
    with pytest.raises(ValueError, match="c0 were never added"):
        summarise(np.ones((2, 2, 2, 20, 14)), np.ones((2, 2, 2, 14)), missing=1)


@given(st.lists(st.integers(1, 200), min_size=1, max_size=3), st.booleans(), st.booleans())
def test_every_area_is_in_one_batch_and_no_batch_has_too_many_countries(sizes, has_regions, pooled):
    regions = {f"r{at}": [f"c{at}-{n}" for n in range(size)] for at, size in enumerate(sizes)}
    countries = [country for members in regions.values() for country in members]
    areas = {country: [country] for country in countries} | (regions if has_regions else {})
    # A nation without regions is its own region.
    pool = ("all" if has_regions else "r0") if pooled else None
    areas |= {pool: countries} if pool else {}
    divided = batches.divide(areas, regions, pool).values()
    assert sorted(each for batch in divided for each in batch.items()) == sorted(areas.items())
    assert max(len(batch.keys() & countries) for batch in divided) <= batches.MAX_COUNTRIES
