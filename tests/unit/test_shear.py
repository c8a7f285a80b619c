"""The shear of the current-use effects. test_density.py checks its Jacobian and its gradient."""

import numpy as np
import pytest

from smokecast.core.settings import ExtendedSettings
from smokecast.models.inference import laplace
from smokecast.models.inference.priors import products
from smokecast.models.inference.reparameterisation import shear, whitening
from smokecast.models.prevalence.extended.stage import ExtendedStage
from tests.support.extended import extended_problem


@pytest.fixture(scope="module")
def posterior():
    """Country b reports only current use, and the others only daily use, as the OECD does."""
    surveys, *rest = extended_problem(ExtendedSettings())
    rows = surveys.rows._replace(definition=(surveys.rows.country == "b").astype(int))
    return ExtendedStage(surveys._replace(rows=rows), *rest).posterior


@pytest.fixture(scope="module")
def mode(posterior):
    return laplace.find_modes(posterior, np.random.default_rng(0), 0)[0]


def residuals(posterior, point):
    return posterior.likelihood.residuals(posterior.prior.split(point))


def along(posterior, point, size):
    """Return a step of each country's latents of the current-use effects."""
    step = np.zeros(len(point))
    step[posterior.products.at] = size
    return step


def test_the_fitted_values_depend_on_the_inputs_through_the_products(posterior, mode):
    point, at = mode.centre.flat, posterior.products.at
    assert len(at) == 5
    step = along(posterior, point, 1e-6 * np.random.default_rng(0).normal(size=at.shape))
    values = [products.evaluate(posterior.products, point + sign * step)[0] for sign in (1, -1)]
    change = np.subtract(*values).reshape(len(at), -1)
    is_own = (posterior.likelihood.columns[:, :, None] == at[:, 0]).any(axis=1)
    expected = np.sum(posterior.product_jacobian_fn(mode.centre) * (is_own @ change), axis=1)
    found = residuals(posterior, point - step) - residuals(posterior, point + step)
    assert np.abs(expected).max() > 1e-6
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-11)


def test_the_shear_follows_the_ridge_further_than_its_tangent_does(posterior, mode):
    centre, built = mode.centre.flat, whitening.from_mode(posterior, mode).shear
    tangent = centre + along(posterior, centre, 0.3)
    linear_changes = 0.3 * built.linear[:, :-1].sum(axis=1).reshape(len(built.spans), -1)
    for (start, stop), change in zip(built.spans, linear_changes, strict=True):
        tangent[start:stop] += change @ built.regression[:, start:stop]
    sheared = tangent.copy()
    shear.forward(built, sheared, 1.0)

    def misfit(point):
        return np.sum((residuals(posterior, point) - residuals(posterior, centre)) ** 2)

    assert misfit(sheared) < 0.5 * misfit(tangent)
    shear.forward(built, sheared, -1.0)
    np.testing.assert_allclose(sheared, tangent, atol=1e-12)
