import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from smokecast.models.prevalence import projection
from smokecast.models.prevalence.design import Design
from smokecast.settings import DesignSettings
from tests.support import plain_prevalence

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


def test_group_means_worked_by_hand():
    population = np.zeros(86)
    population[[0, 4]] = 3, 1  # ages 15 and 19
    population[[65, 85]] = 1, 1  # ages 80 and 100
    means = projection.group_means(AGES[:, None].astype(float), population)[:, 0]
    np.testing.assert_allclose(means, [16, *range(22, 78, 5), 90])


@given(st.integers(20, 200), st.floats(0.5, 0.99))
def test_summaries_equal_numpy(draws, interval):
    values = np.random.default_rng(draws).random((3, draws))
    ends = np.quantile(values, [(1 - interval) / 2, (1 + interval) / 2], axis=1)
    np.testing.assert_allclose(
        projection.summarise(values.copy(), interval), [values.mean(1), *ends]
    )
