import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from smokecast.core.settings import DesignSettings
from smokecast.models.numerics.splines import natural_spline
from smokecast.models.prevalence.design import Design

FROM_R = {
    15: (0, 0, 0, 0),
    33: (0.3131636364, -0.1286921069, 0.4677615683, -0.3274330978),
    100: (0, -1.4240506329, 0.7468354430, 1.6772151899),
}


@pytest.mark.parametrize("age", FROM_R)
def test_age_basis_equals_r(age):
    basis = natural_spline(np.array([age]), (25, 45, 65), (15, 80))
    np.testing.assert_allclose(basis[0], FROM_R[age], atol=1e-10)


@given(st.lists(st.integers(0, 100), min_size=2, max_size=5, unique=True).map(sorted))
def test_basis_is_the_natural_spline_through_its_knots_and_straight_beyond(points):
    low, *knots, high = points

    def basis(x):
        return natural_spline(np.array(x, float), knots, (low, high))

    reference = CubicSpline(points, basis(points), bc_type="natural")
    inside = np.linspace(low, high, 30)
    np.testing.assert_allclose(basis(inside), reference(inside), atol=1e-9)
    for end, step in ((low, -7), (high, 9)):
        line = reference(end) + step * reference(end, 1)
        np.testing.assert_allclose(basis([end + step])[0], line, atol=1e-9)


def test_features_worked_by_hand():
    design = Design.from_rows(np.array([1990, 2020]), np.array([75.0, 20.0]), DesignSettings())
    assert (design.cohort_boundaries, design.tail_centre) == ((1915, 2000), 5)

    main, products = design.features(np.array([2000, 2033]), np.array([65.0, 33.0]))
    assert main[0, 1] == pytest.approx(0.5 * (0 - 5))
    fade = 1 / (1 + np.exp(-32 / 3))
    np.testing.assert_allclose(main[1, 2:6], fade * np.array(FROM_R[33]), atol=1e-10)
    # The products use the unfaded age spline, whose index runs fastest.
    np.testing.assert_allclose(products[1, 4:8], main[1, 7] * np.array(FROM_R[33]), atol=1e-10)


def test_cohort_knots_outside_the_data_are_dropped():
    design = Design(DesignSettings(), (1945.0, 2000.0), 0.0)
    cohort = design.features(np.array([2000]), np.array([30.0])).main[0, 6:]
    expected = natural_spline(np.array([1970.0]), (1965, 1985), (1945, 2000))[0]
    np.testing.assert_array_equal(cohort, [*expected, 0])
