"""Tests the compiled density against PyMC, and the factorisation against dense algebra."""

from itertools import product

import jax
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from smokecast.core.settings import CountrySettings, ExtendedSettings, PriorSettings
from smokecast.models.inference import laplace
from smokecast.models.inference.mcmc import hmc
from smokecast.models.inference.reparameterisation import rescaling, whitening
from smokecast.models.numerics import elementary, xla_ffi
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Rows
from smokecast.models.prevalence.extended.effects import LEVELS
from smokecast.models.prevalence.extended.pymc_model import extended_model
from smokecast.models.prevalence.extended.stage import ExtendedStage
from smokecast.models.prevalence.reference import pymc_model
from smokecast.models.prevalence.reference.country_stage import CountryPrior, CountryStage
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from tests.support import seeded
from tests.support.extended import FixedNormals, extended_problem
from tests.support.model import small_problem

# Every prior differs from every other, so that a swap of two cannot hide.
DISTINCT = PriorSettings(
    cig_intercept_sd=0.35,
    anyextra_intercept=(-4, 0.45),
    region_precision=(4.5, 1.2),
    country_spline_precision=(2.5, 0.7),
    survey_precision=(3.5, 0.9),
    tail_slope_max=-0.002,
)


@pytest.fixture(scope="module", params=["global", "country", "marginal", "innovations"])
def pair(request):
    """Return a stage and the same model in PyMC."""
    if request.param in ("marginal", "innovations"):
        breaks = {"c": 2008} if request.param == "marginal" else {"World": 2015, "a": 2001}
        settings = ExtendedSettings(break_form=request.param, breaks=breaks)
        arguments = extended_problem(settings, DISTINCT)
        return ExtendedStage(*arguments), extended_model(*arguments)
    rows, design, region_of, truth = small_problem()
    # Some rows twice, with other values and widths, to share a slot in a cell.
    again = rows.where(slice(0, None, 7))
    again = again._replace(logit=again.logit + 0.3, band_width=again.band_width + 2)
    rows = Rows(*map(np.concatenate, zip(rows, again, strict=True)))
    if request.param == "global":
        arguments = rows, design, region_of, DISTINCT
        return GlobalStage(*arguments), pymc_model.global_model(*arguments)
    prior = CountryPrior(truth["c"], np.linspace(0.05, 0.4, len(coef.NAMES)))
    arguments = rows.where(rows.country == "c"), design, prior, DISTINCT, CountrySettings()
    return CountryStage(*arguments), pymc_model.country_model(*arguments)


class Whitened:
    """A posterior that is whitened on noisy draws, so that every step of the map does something."""

    def __init__(self, posterior):
        rng = seeded(1)
        self._use(
            posterior, whitening.from_mode(posterior, laplace.find_modes(posterior, rng, 0)[0])
        )
        positions = rng.normal(size=(80, len(self.whitening.mean)))
        positions[:, -20:] += rng.normal(size=(80, 1))
        points = np.array(list(map(self.point, positions)))
        self._use(posterior, whitening.from_draws(posterior, points))
        positions = whitening.to_position(self.whitening, points)
        gradients = rng.normal(size=positions.shape) / positions.std(axis=0)
        self._use(posterior, rescaling.fit(self.whitening, positions, gradients))
        assert self.whitening.stretch.max() > 1.2
        self.positions = rng.normal(size=(3, len(self.whitening.mean))) / 2

    def _use(self, posterior, chosen):
        self.whitening, self._target = (
            chosen,
            hmc.WhitenedPosterior.build(chosen, posterior.likelihood),
        )

    def point(self, position):
        return np.asarray(_point(self._target, position))

    def evaluate(self, position):
        return jax.device_get(_evaluate(self._target, position))


_point, _evaluate = jax.jit(hmc.WhitenedPosterior.point), jax.jit(hmc.WhitenedPosterior.evaluate)


@pytest.fixture(scope="module")
def whitened(pair):
    return Whitened(pair[0].posterior)


def differences(function, at, size=1e-5):
    """Differentiate by central differences: (inputs, ...)."""
    changes = [function(at + step) - function(at - step) for step in size * np.eye(len(at))]
    return np.array(changes) / (2 * size)


def unwhitened(posterior, point):
    """Return the log density and its gradient, from the sampler's own kernels."""
    likelihood = np.asarray(posterior.likelihood.density.evaluate(point))
    value, gradient = posterior.prior.evaluate(posterior.prior.split(point))
    return value + likelihood[-1], gradient.flat + likelihood[:-1]


@pytest.mark.parametrize("pair", ["global", "country"], indirect=True)
def test_value_and_gradient_equal_pymc(pair, whitened):
    stage, model = pair
    posterior, prior = stage.posterior, stage.posterior.prior
    logp = model.compile_logp(mode="FAST_COMPILE")
    dlogp = model.compile_fn(model.dlogp(), mode="FAST_COMPILE")

    def pymc_point(point):
        """Return PyMC's free variables, with precisions, sigma and slack on the log scale."""
        values = {name: each.values for name, each in stage.variables(prior.split(point)).items()}
        values["tail_slope"] = DISTINCT.tail_slope_max - values["tail_slope"]
        assert set(values) == {variable.name for variable in model.free_RVs}
        return {
            value.name: np.log(values[free.name])
            if value.name.endswith("__")
            else values[free.name]
            for free, value in zip(model.free_RVs, model.value_vars, strict=True)
        }

    def flat(point):
        return np.concatenate([np.ravel(value) for value in pymc_point(point).values()])

    # The country stage pads its surveys with latents of its own, which PyMC does not have.
    is_real = np.ones(len(whitened.whitening.mean), bool)
    if isinstance(stage, CountryStage):
        is_real[len(coef.NAMES) + len(stage.surveys) : len(prior.mean)] = False

    gaps, rng = [], seeded(3)
    for position in whitened.positions:
        point = whitened.point(position) * is_real
        value, gradient = unwhitened(posterior, point)
        gaps.append(value + np.log(prior.slack(point)).sum() - logp(pymc_point(point)))
        gradient[:3] -= 1 / prior.slack(point)

        # The two use different coordinates, so gradients are compared along random directions.
        from_pymc = dlogp(pymc_point(point))
        for step in 1e-7 * rng.normal(size=(5, len(point))) * is_real:
            change = from_pymc @ (flat(point + step) - flat(point - step)) / 2
            assert change == pytest.approx(gradient @ step, rel=1e-5)
    assert np.ptp(gaps) < 1e-7


@pytest.mark.parametrize("pair", ["marginal", "innovations"], indirect=True)
def test_extended_density_equals_pymc(pair, whitened):
    """PyMC has rho, gamma, the curves and standard scores, and also the effects not sampled."""
    stage, model = pair
    # Uncompiled, PyTensor cannot add up this many terms.
    terms = model.compile_logp(sum=False, mode="FAST_COMPILE")

    def pymc_points(points):
        values = pymc_values(stage, stage.posterior.prior.split(points))
        assert set(values) == {variable.name for variable in model.free_RVs}
        return {
            value.name: (np.log if value.name.endswith("__") else np.asarray)(values[free.name])
            for free, value in zip(model.free_RVs, model.value_vars, strict=True)
        }

    def flat(points):
        return np.hstack([each.reshape(len(points), -1) for each in pymc_points(points).values()])

    gaps = []
    for point in map(whitened.point, whitened.positions):
        steps = 1e-5 * np.eye(len(point))
        derivatives = (flat(point + steps) - flat(point - steps)) / 2e-5
        is_sampled = np.abs(derivatives).max(axis=0) > 1e-6
        assert len(point) == is_sampled.sum() < len(is_sampled)
        jacobian = np.linalg.slogdet(derivatives[:, is_sampled]).logabsdet
        at = {name: each[0] for name, each in pymc_points(point[None]).items()}
        gaps.append(unwhitened(stage.posterior, point)[0] - jacobian - sum(map(np.sum, terms(at))))
    assert np.ptp(gaps) < 1e-4  # the Jacobian is by differences


def pymc_values(stage, draws):
    """Return the extended model's free variables, before PyMC's transforms: (draws, ...)."""
    variables = stage.variables(draws, 0)
    named, rng = {name: each.values for name, each in variables.items()}, FixedNormals()
    kept = ("sigma", "survey", "wave_sd", "world_period", "region_period", "country_period")
    values = {name: named[name] for name in kept} | {
        "tail_slope": DISTINCT.tail_slope_max - draws.latent[:, stage._tail_at],
        "rho": named["rho"] / (1 - named["rho"]),
    }
    for kind in ("series", "wave"):
        values[kind] = draws.latent[:, stage._surveys._at[kind]]
    for area, gamma in zip(*variables["gamma"].axes, named["gamma"].T, strict=True):
        values[f"gamma_excess_{area}"] = gamma - 1
    for name, at in stage._scales_at.items():
        is_gamma = stage.posterior.prior.power[at] > 0
        values |= {f"{name}_precision": named[name] ** -2} if is_gamma else {name: named[name]}
    for term, parts in stage._parts.items():
        for (number, part), (depth, level) in product(enumerate(parts), enumerate(LEVELS)):
            if sd := part.sds[depth]:
                own = [
                    stage._effect(area, stage._columns[term], number, sd, draws, rng)
                    for area in stage._at
                    if len(area) == depth
                ]
                scale = sd.factor * (named[sd.scale][:, None, None] if sd.scale else 1)
                values[f"{level}_{term}_{number}"] = np.stack(own, axis=1) / scale
    return values


def test_whitened_density_is_the_same_but_for_the_jacobian(pair, whitened):
    gaps = []
    for position in whitened.positions:
        value, gradient = whitened.evaluate(position)
        jacobian = np.linalg.slogdet(differences(whitened.point, position)).logabsdet
        gaps.append(value - jacobian - unwhitened(pair[0].posterior, whitened.point(position))[0])
        derivatives = differences(lambda at: whitened.evaluate(at)[0], position, 3e-5)
        np.testing.assert_allclose(gradient, derivatives, rtol=1e-6, atol=1e-6)
    assert np.ptp(gaps) < 1e-7


@pytest.mark.parametrize("pair", ["marginal"], indirect=True)
def test_latents_shrink_with_an_sd_that_nears_zero(pair, whitened):
    prior, non_centring = pair[0].posterior.prior, whitened.whitening.non_centring
    plain = whitened.whitening._replace(stretch=np.ones_like(whitened.whitening.stretch))
    target, outer = (
        hmc.WhitenedPosterior.build(plain, pair[0].posterior.likelihood),
        len(prior.upper) + non_centring.groups,
    )

    def with_log_ratio(log_ratio):
        position = whitened.positions[0].copy()
        position[outer] = log_ratio / plain.sd[outer]
        return position

    def scores(position):
        latent, log_precision, _ = prior.split(np.asarray(_point(target, position)))
        return (prior.deviation(latent) * np.sqrt(prior.precision(log_precision)))[
            non_centring.members
        ]

    assert set(prior.group[non_centring.members]) == set(np.flatnonzero(prior.power < 0))
    np.testing.assert_allclose(scores(with_log_ratio(20)), scores(with_log_ratio(8)), atol=1e-4)
    assert np.abs(scores(with_log_ratio(20))).max() < 5

    position = with_log_ratio(2)
    derivatives = differences(lambda at: _evaluate(target, at)[0], position, 3e-5)
    np.testing.assert_allclose(_evaluate(target, position)[1], derivatives, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("far", [np.nan, 1e4, -1e4, 1e300])
def test_an_extreme_position_is_never_likely(whitened, far):
    position = whitened.positions[0]
    assert whitened.evaluate(position + far)[0] < whitened.evaluate(position)[0] - 1000


def test_map_has_an_inverse(whitened):
    points = np.array(list(map(whitened.point, whitened.positions)))
    np.testing.assert_allclose(
        whitening.to_position(whitened.whitening, points), whitened.positions, atol=1e-7
    )


def dense_jacobian(likelihood, point):
    dense = np.zeros((len(likelihood.columns), len(point.latent)))
    np.add.at(dense, (np.c_[: len(dense)], likelihood.columns), likelihood.linearise(point)[1])
    return dense


def test_rows_give_the_same_likelihood(pair, whitened):
    posterior = pair[0].posterior
    point = posterior.prior.split(whitened.point(whitened.positions[0]))._replace(log_sigma=0.0)
    likelihood = posterior.likelihood
    value = likelihood.density.evaluate(point.flat)[-1]
    assert -np.sum(likelihood.residuals(point) ** 2) / 2 == pytest.approx(value)
    derivatives = -differences(
        lambda at: likelihood.residuals(point._replace(latent=at)), point.latent, 2e-6
    )
    np.testing.assert_allclose(dense_jacobian(likelihood, point), derivatives.T, atol=1e-7)


def test_elimination_inverts_the_hessian(pair, whitened):
    posterior, prior = pair[0].posterior, pair[0].posterior.prior
    centre = prior.split(whitened.whitening.centre)
    steps = differences(prior.deviation, centre.latent).T.round()
    derivatives = dense_jacobian(posterior.likelihood, centre) / np.exp(centre.log_sigma)
    hessian = steps.T * prior.precision(centre.log_precision) @ steps + derivatives.T @ derivatives
    hessian[np.diag_indices(len(prior.upper))] += prior.slack(centre.latent) ** -2

    factor = laplace.factor_hessian(
        posterior, centre, [posterior.likelihood.linearise(centre)[1]], 1
    )
    np.testing.assert_allclose(hessian @ factor.solve(centre.latent), centre.latent, atol=1e-7)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(hessian).logabsdet)
    variances = np.diag(steps @ np.linalg.solve(hessian, steps.T))
    np.testing.assert_allclose(posterior.structure.variances(factor), variances, rtol=1e-7)


@pytest.mark.stochastic
def test_prior_draws_follow_the_prior(pair):
    prior = pair[0].posterior.prior
    draws = prior.draw(seeded(0), 4000)
    # The expected gradient of a log density is 0, except where a bound cuts it off.
    points = map(prior.split, draws.flat)
    gradients = np.array([prior.evaluate(point)[1].flat for point in points])[:, len(prior.upper) :]
    assert np.abs(gradients.mean(axis=0) / gradients.std(axis=0)).max() < 4.5 / np.sqrt(4000)
    mean, sd = prior.mean[0], prior.fixed_precision[0] ** -0.5
    truncated = stats.truncnorm(-np.inf, (prior.upper[0] - mean) / sd, mean, sd)
    assert stats.kstest(draws.latent[:, 0], truncated.cdf).pvalue > 0.001


@numba.njit
def exp_and_log(x):
    return elementary.exp(x), elementary.log(np.exp(x))


@given(st.floats(-200, 200))
def test_exp_and_log_equal_numpys(x):
    assert exp_and_log(x) == pytest.approx((np.exp(x), np.log(np.exp(x))), rel=5e-14, abs=0)


def test_an_array_of_the_wrong_kind_never_reaches_a_kernel(pair):
    prior = pair[0].posterior.prior
    for wrong in (prior.mean[::-1], prior.mean.astype(np.float32), prior.mean[None]):
        with pytest.raises(TypeError, match="contiguous"):
            xla_ffi.addresses(prior._replace(mean=wrong))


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
