"""The non-centring of a hierarchy with one region, as the areas within a country have."""

import numpy as np
import pytest

from smokecast.core.settings import TailProbability
from smokecast.models.inference.priors.hierarchy import HierarchyBuilder
from smokecast.models.inference.reparameterisation import noncentring

LOG_SCALES = np.array([10.0, 0.0])  # an sd far below that at the centre


def hierarchy(num_regions):
    """The world's latent comes first, and then each region's followed by its three areas'."""
    builder = HierarchyBuilder()
    (group,) = builder.sds(TailProbability(exceeds=0.5))
    world = builder.normals((1,), sd=0.05)
    for _ in range(num_regions):
        region = builder.normals((1,), sd=1, parent=world, group=group)
        builder.normals((3,), sd=1, parent=np.repeat(region, 3), group=group)
    return builder.build(np.zeros(0), (1, 0.5))


def shrunk(funnels, point):
    point = point.copy()
    noncentring.forward(funnels, LOG_SCALES, point)
    return point


@pytest.mark.parametrize(("num_regions", "fixed"), [(1, 1), (2, 0)])
def test_effects_shrink_around_the_latent_that_the_data_determine(num_regions, fixed):
    prior = hierarchy(num_regions)
    funnels, size = noncentring.build(prior, np.zeros(1)), len(prior.mean)
    before, gradient = np.random.default_rng(0).normal(size=(2, size))
    after = shrunk(funnels, before)
    (factor,) = np.exp(-noncentring.excess_log_precision(funnels, LOG_SCALES) / 2)

    assert factor < 0.02
    assert np.flatnonzero(after == before).tolist() == [fixed]
    np.testing.assert_allclose(prior.deviation(after)[1:], factor * prior.deviation(before)[1:])

    jacobian = np.column_stack([shrunk(funnels, unit) for unit in np.eye(size)])
    expected = gradient @ jacobian
    log_jacobian = noncentring.vjp(funnels, LOG_SCALES, after, gradient, np.zeros(2))
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian).logabsdet)
    np.testing.assert_allclose(gradient, expected)
    np.testing.assert_allclose(after, before)
