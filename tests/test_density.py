"""The fast density against the PyMC statement, and the set-up's algebra against dense algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from smokecast.models.inference import elimination, hmc, laplace, whitening
from smokecast.models.inference.hierarchy import Parameters
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence import statement
from smokecast.models.prevalence.country_stage import CountryPrior, CountryStage
from smokecast.models.prevalence.design import Rows
from smokecast.models.prevalence.global_stage import GlobalStage
from smokecast.settings import CountrySettings, PriorSettings
from tests.support import small_problem

# Every prior differs from every other, so that a swap of two cannot hide.
DISTINCT = PriorSettings(
    cig_intercept_sd=0.35,
    anyextra_intercept=(-4, 0.45),
    region_precision=(4.5, 1.2),
    country_spline_precision=(2.5, 0.7),
    survey_precision=(3.5, 0.9),
    tail_slope_max=-0.002,
)


@pytest.fixture(scope="module", params=["global", "country"])
def pair(request):
    """A stage, and its statement in PyMC."""
    rows, design, region_of, truth = small_problem()
    # Some rows twice, with other values and widths, to share a slot in a cell.
    again = rows.where(slice(0, None, 7))
    again = again._replace(logit=again.logit + 0.3, band_width=again.band_width + 2)
    rows = Rows(*map(np.concatenate, zip(rows, again, strict=True)))
    if request.param == "global":
        arguments = rows, design, region_of, DISTINCT
        return GlobalStage(*arguments), statement.global_model(*arguments)
    prior = CountryPrior(truth["c"], np.linspace(0.05, 0.4, len(coef.NAMES)))
    arguments = rows.where(rows.country == "c"), design, prior, DISTINCT, CountrySettings()
    return CountryStage(*arguments), statement.country_model(*arguments)


@pytest.fixture(scope="module")
def target(pair):
    """Whitened on noisy draws, so that every part of the map does something."""
    posterior, rng = pair[0].posterior, np.random.default_rng(1)
    first = whitening.from_mode(posterior, laplace.find_modes(posterior, rng, starts=0)[0])
    positions = rng.normal(size=(2, 40, first.wide.shape[1]))
    positions[..., 0] *= 3
    to_draws = jax.vmap(
        jax.vmap(hmc.Target(first, posterior.prior, posterior.likelihood).parameters)
    )
    second = whitening.from_draws(posterior, jax.device_get(jax.jit(to_draws)(positions)))
    assert second.stretch.max() > 1.2
    return jax.device_put(hmc.Target(second, posterior.prior, posterior.likelihood))


def random_positions(target, count):
    return np.random.default_rng(2).normal(size=(count, target.whitening.wide.shape[1]))


def test_value_and_gradient_equal_pymc(pair, target):
    stage, model = pair
    posterior = stage.posterior
    logp = model.compile_logp(mode="FAST_COMPILE")
    dlogp = model.compile_fn(model.dlogp(), mode="FAST_COMPILE")
    upper = DISTINCT.tail_slope_max

    def pymc_point(point):
        """PyMC's free variables. It takes logarithms of precisions, sigma and the slopes' slack."""
        values = {name: variable.values for name, variable in stage.variables(point).items()}
        values["tail_slope"] = upper - values["tail_slope"]
        assert set(values) == {variable.name for variable in model.free_RVs}
        return {
            value.name: np.log(values[free.name])
            if value.name.endswith("__")
            else values[free.name]
            for free, value in zip(model.free_RVs, model.value_vars, strict=True)
        }

    def ours(point):
        return posterior.log_density(point) + jnp.log(upper - point.latent[:3]).sum()

    def flat(point):
        return np.concatenate([np.ravel(value) for value in pymc_point(point).values()])

    # The country stage pads its surveys with latents of its own, which PyMC does not have.
    is_real = np.ones(len(posterior.prior.mean), bool)
    if isinstance(stage, CountryStage):
        is_real[len(coef.NAMES) + len(stage.surveys) :] = False

    gaps, rng = [], np.random.default_rng(3)
    for position in random_positions(target, 4):
        point = jax.device_get(target.parameters(position))
        point = point._replace(latent=point.latent * is_real)
        value, gradient = jax.value_and_grad(ours)(point)
        gaps.append(value - logp(pymc_point(point)))

        # The two use different coordinates, so gradients are compared along random directions.
        theirs = dlogp(pymc_point(point))
        for _ in range(5):
            step = Parameters(*(1e-7 * rng.normal(size=np.shape(field)) for field in point))
            step = step._replace(latent=step.latent * is_real)
            ahead, behind = (
                jax.tree.map(lambda x, dx, s=s: x + s * dx, point, step) for s in (1, -1)
            )
            change = sum(np.vdot(a, b) for a, b in zip(gradient, step, strict=True))
            assert theirs @ (flat(ahead) - flat(behind)) / 2 == pytest.approx(change, rel=1e-5)
    assert np.ptp(gaps) < 1e-7


def test_log_jacobian_is_that_of_the_map(target):
    def flat(position):
        return jnp.hstack(target.parameters(position))

    jacobian = jax.jit(jax.jacfwd(flat))
    gaps = [
        np.linalg.slogdet(jacobian(position)).logabsdet
        - whitening.to_parameters(target.whitening, target.prior, position)[1]
        for position in random_positions(target, 3)
    ]
    assert np.ptp(gaps) < 1e-8


def test_map_has_an_inverse(target):
    positions = random_positions(target, 3)
    points = jax.device_get(jax.vmap(target.parameters)(positions))
    host = jax.device_get(target)
    back = whitening.to_position(host.whitening, host.prior, points)
    np.testing.assert_allclose(back, positions, atol=1e-7)


def test_least_squares_is_the_same_likelihood(pair, target):
    posterior = pair[0].posterior
    latent = np.asarray(target.parameters(random_positions(target, 1)[0]).latent)
    value, gradient = jax.value_and_grad(posterior.likelihood.log_density)(latent, 0.0)
    squares = posterior.least_squares
    assert -np.sum(squares.residuals(latent[:, None]) ** 2) / 2 == pytest.approx(value)
    np.testing.assert_allclose(squares.score(latent), gradient, atol=1e-8)

    nudges = 1e-6 * np.eye(len(latent))
    ahead, behind = (squares.residuals(latent[:, None] + sign * nudges) for sign in (1, -1))
    slopes = (ahead - behind) / 2e-6
    information = squares.information(latent[:, None]).toarray()
    np.testing.assert_allclose(information, slopes.T @ slopes, rtol=1e-5, atol=1e-5)


def test_elimination_inverts_the_curvature(pair, target):
    posterior, centre = pair[0].posterior, jax.device_get(target.whitening.centre)
    information = posterior.least_squares.information(centre.latent[:, None])
    differences = posterior.prior.differences().toarray()
    hessian = differences.T * posterior.prior.precision(centre.log_precision) @ differences
    hessian += information.toarray() * np.exp(-2 * centre.log_sigma)

    levels, leading = laplace.factor(posterior, centre, information)
    identity = np.eye(len(hessian))
    top = np.linalg.cholesky(np.linalg.inv(leading)) @ identity[:3]
    root = elimination.colour(levels, top, identity[3:])
    np.testing.assert_allclose(root.T @ hessian @ root, identity, atol=1e-7)
    solved = elimination.solve(levels, leading, centre.latent)
    np.testing.assert_allclose(hessian @ solved, centre.latent, atol=1e-7)


def test_default_priors_are_the_reference_models():
    assert PriorSettings().model_dump() == {
        "cig_intercept_sd": 0.3,
        "smkextra_intercept": (-3, 0.3),
        "anyextra_intercept": (-4, 0.3),
        "current_effect": (0.3, 1),
        "interaction_sd": 0.2,
        "tail_slope": (-0.02, 0.05),
        "tail_slope_max": -0.001,
        "cig_spline_sd": 1.5,
        "extra_spline_sd": 0.75,
        "region_precision": (4, 1),
        "country_intercept_precision": (4, 1),
        "country_spline_precision": (3, 1),
        "survey_precision": (3, 1),
        "residual_sd": (0.7, 0.5),
    }
