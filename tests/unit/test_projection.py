from functools import partial

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokecast.core.settings import DesignSettings
from smokecast.models.numerics import quantiles
from smokecast.models.prevalence import factors, projection
from smokecast.models.prevalence.design import Design
from tests.support.model import plain_prevalence

DESIGN = Design(DesignSettings(), (1900.0, 2006.0), 2.0)
AGES = np.arange(15, 101)


def random_coefficients(seed, scale):
    return np.random.default_rng(seed).normal(0, scale, (20, 47))


@given(st.integers(0, 1000), st.integers(1980, 2045))
def test_projection_equals_the_models_equations(seed, year):
    coefficients = random_coefficients(seed, 0.5)
    (values,) = projection.Projector(DESIGN, range(year, year + 1)).by_year(coefficients)
    for is_current in (0, 1):
        plain = plain_prevalence(DESIGN, coefficients, [year] * 86, AGES, [is_current] * 86)
        np.testing.assert_allclose(values[is_current], plain, atol=2e-6)


@given(st.integers(0, 1000), st.sampled_from([0.1, 1, 10]))
def test_products_are_nested_in_every_draw_however_extreme(seed, scale):
    (values,) = projection.Projector(DESIGN, range(2045, 2046)).by_year(
        random_coefficients(seed, scale)
    )
    assert ((values >= 0) & (values <= 1)).all()
    assert (np.diff(values, axis=1) >= 0).all()


def test_rows_are_fitted_at_the_nearest_whole_age_and_ties_go_down():
    coefficients = random_coefficients(0, 0.5)
    years = np.full(4, 2010)
    means = projection.mean_at_rows(
        DESIGN, coefficients, years, np.array([19.5, 20.5, 57.0, 104.5])
    )
    plain = plain_prevalence(DESIGN, coefficients, years, [19, 20, 57, 100], np.ones(4))
    np.testing.assert_allclose(means[1], plain.mean(axis=-1))


@given(
    st.integers(20, 200), st.floats(0.5, 0.99), st.sampled_from([0.1, 1, 10]), st.integers(1, 30)
)
def test_summaries_and_groups_equal_numpy(draws, interval, scale, distinct):
    """Few distinct draws make ties, and a large scale makes values of exactly 0 and 1."""
    rng = np.random.default_rng(draws)
    coefficients = rng.normal(0, scale, (distinct**2, 47))[rng.integers(distinct**2, size=draws)]
    population = rng.integers(0, 9, (3, 86)) * (AGES < 75)
    projector = projection.Projector(DESIGN, range(2020, 2023))
    summaries, groups = projector.summarise(coefficients, population, interval)

    values = np.array(list(projector.by_year(coefficients)), float)
    ends = np.quantile(values, [(1 - interval) / 2, (1 + interval) / 2], axis=-1)
    np.testing.assert_allclose(summaries.swapaxes(0, 1), [values.mean(axis=-1), *ends], atol=3e-5)
    for year, group in np.ndindex(3, 14):
        ages = slice(5 * group, 5 * group + 5 if group < 13 else None)
        weights = population[year, ages] if population[year, ages].any() else None
        means = np.average(values[year, :, :, ages], axis=2, weights=weights)
        np.testing.assert_allclose(groups[group, year], means, atol=4e-5)


@given(st.integers(0, 1000), st.lists(st.integers(0, 30), min_size=1, max_size=6, unique=True))
def test_any_design_matrix_is_recovered_from_its_factors(seed, years):
    rng = np.random.default_rng(seed)
    year, age = np.meshgrid(years, range(8), indexing="ij")
    cohort, other = year - age, rng.normal(size=age.shape)
    terms = [np.sin(age), np.cos(cohort), year, age * cohort, age * year, 0 * age, other]
    matrix = np.stack(terms, axis=-1)[..., rng.random(len(terms)) < 0.7]
    coefficients = rng.normal(size=matrix.shape[-1])

    found = factors.factorise(matrix, cohort)
    rows = found.features @ coefficients[found.columns]
    by_age, by_cohort, first = np.moveaxis(found.places, -1, 0)
    rest = found.loadings * rows[first[..., None] + np.arange(found.loadings.shape[-1])]
    ours = rows[by_age] + rows[by_cohort] + rest.sum(axis=-1)
    np.testing.assert_allclose(ours, matrix @ coefficients, atol=1e-9)


def test_either_half_of_a_projection_can_be_left_out():
    coefficients, population = random_coefficients(0, 0.5), np.ones((2, 86))
    summarise = partial(projection.summarise, projection.predictors(DESIGN, (2010, 2025)))
    summaries, groups = summarise(coefficients, population, 0.9)
    np.testing.assert_array_equal(summarise(coefficients, None, 0.9).summaries, summaries)
    used = np.full_like(groups, np.nan)
    summarise(coefficients, population, None, used)
    np.testing.assert_array_equal(used, groups)


@numba.njit
def quantile(values, level, guess):
    return quantiles.quantile(values.view(np.int32), level, guess)


@given(st.lists(st.floats(0, 1, width=32), min_size=2), st.floats(0, 0.999), st.floats(0, 1))
def test_quantile_is_exact_from_any_guess(values, level, guess):
    values = np.abs(np.array(values * 2, np.float32))
    assert quantile(values, level, guess) == pytest.approx(
        np.quantile(values.astype(float), level), abs=1e-7
    )
