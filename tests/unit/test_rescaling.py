"""The joint diagonalisation, and the rescaling from draws and gradients."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import ortho_group

from smokecast.models.inference.reparameterisation import rescaling
from smokecast.models.numerics import joint_diagonalisation


class Unscaled(NamedTuple):
    """The fields of a whitening that the rescaling reads or sets."""

    sources: np.ndarray
    linear_terms: np.ndarray
    mean: np.ndarray
    sd: np.ndarray = None
    directions: np.ndarray = None
    stretch: np.ndarray = None


def rescaled(positions, gradients, outer=2):
    inner = np.zeros((positions.shape[1] - outer, 3))
    return rescaling.fit(Unscaled(inner, inner, 0 * positions[0]), positions, gradients)


@pytest.mark.parametrize("seed", range(5))
def test_matrices_with_common_eigenvectors_are_diagonalised_by_a_rotation(seed):
    rng, size = np.random.default_rng(seed), 6
    axes = ortho_group.rvs(size, random_state=rng)
    roots = [rng.uniform(0.2, 2, (size, 1)) * axes for _ in range(3)]
    columns = np.vstack([*roots, np.eye(size)]).T.copy()
    joint_diagonalisation.rotate(columns, size * np.arange(4))
    rotation = columns[:, -size:].T
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(size), atol=1e-12)
    for root in roots:
        gram = rotation.T @ root.T @ root @ rotation
        np.testing.assert_allclose(gram, np.diag(np.diag(gram)), atol=2e-3)


def test_a_few_draws_give_the_exact_means_and_sds_of_independent_normals():
    rng = np.random.default_rng(0)
    mean, sd = rng.normal(size=50), rng.uniform(0.5, 2, 50)
    positions = rng.normal(mean, sd, (12, 50))
    result = rescaled(positions, (mean - positions) / sd**2)
    np.testing.assert_allclose(result.sd[2:], sd[2:], rtol=1e-6)
    np.testing.assert_allclose(result.linear_terms[:, -1], mean[2:], atol=1e-6)


@pytest.mark.parametrize("factor", [0.4, 2.5])
def test_a_wide_or_narrow_direction_is_found_with_fewer_draws_than_coordinates(factor):
    rng, size = np.random.default_rng(0), 1000
    direction = rng.choice([-1, 1], size) / np.sqrt(size)
    noise = rng.normal(size=(200, size))
    along = np.outer(noise @ direction, direction)
    result = rescaled(noise + (factor - 1) * along, -noise - (1 / factor - 1) * along)
    assert abs(result.directions[0] @ direction) > 0.98
    assert result.stretch[0] == pytest.approx(factor, rel=0.05)
    np.testing.assert_allclose(result.stretch[1:], 1, atol=0.05)


def test_a_hyperparameter_that_hardly_moved_keeps_its_conditional_sd():
    rng = np.random.default_rng(0)
    positions, gradients = rng.normal(size=(2, 400, 10))
    positions[:, 0], gradients[:, 0] = 1e-4 * positions[:, 0], 5 * gradients[:, 0]
    assert rescaled(positions, gradients).sd[0] == pytest.approx(1 / 5, rel=0.1)


def test_chains_that_never_moved_give_a_finite_rescaling():
    result = rescaled(np.ones((40, 10)), np.ones((40, 10)))
    assert all(np.isfinite(field).all() for field in result)
    assert (result.sd > 0).all()
