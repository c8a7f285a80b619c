"""The penalised-complexity priors, against dense matrices and by integration."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import toeplitz

from smokecast.core.settings import ExtendedSettings, TailProbability
from smokecast.models.inference.priors import autoregression, pc_priors
from smokecast.models.prevalence.extended import pymc_model
from smokecast.models.prevalence.extended.period_curves import increment_years
from tests.support import seeded
from tests.support.extended import extended_problem, stage_of


def correlation(rho, size):
    lags = [1, 2 * rho / (1 + rho)]
    while len(lags) < size:
        lags.append(2 * rho * lags[-1] - rho * lags[-2])
    return toeplitz(lags)


def with_break(rho, gamma, size, count, is_marginal):
    plain, is_after = correlation(rho, size), np.arange(size) >= size - count
    if is_marginal:
        scale = np.where(is_after, np.sqrt(gamma), 1)
        return plain * np.outer(scale, scale)
    weights = np.r_[np.zeros(size - count), 0.25, 0.5, 0.75, np.ones(count - 3)] * (gamma - 1) + 1
    root = np.linalg.cholesky(plain)
    return root * weights @ root.T


def dense_distance(flexible, base):
    ratio = np.linalg.solve(base, flexible)
    return np.sqrt(np.trace(ratio) - len(base) - np.linalg.slogdet(ratio).logabsdet)


@given(st.floats(0.01, 0.99), st.integers(4, 30))
def test_rhos_distance_is_the_dense_divergence(rho, size):
    distance = pc_priors.rho_distance(rho, size)
    assert distance == pytest.approx(dense_distance(correlation(rho, size), np.eye(size)), rel=1e-7)
    assert pc_priors.rho_at(distance, size) == pytest.approx(rho)


@given(st.floats(0.01, 0.95), st.floats(1.05, 100), st.integers(3, 10), st.booleans())
def test_gammas_distance_and_root_are_the_dense_ones(rho, gamma, count, is_marginal):
    covariance = with_break(rho, gamma, 12, count, is_marginal)
    distance = pc_priors.gamma_distance(gamma, rho, count, is_marginal)
    assert distance == pytest.approx(dense_distance(covariance, correlation(rho, 12)), rel=1e-6)

    # A log scaled PC distance of 0 gives the threshold U itself.
    process = autoregression.Process(
        np.array([0, count]), np.array([12, is_marginal]), np.array([rho, gamma])
    )
    root, knot = autoregression.root(process, np.zeros(2), 1), np.array([1, 4, 1]) / 6
    variance = knot @ correlation(rho, 3) @ knot
    np.testing.assert_allclose(root @ root.T * variance, covariance, rtol=1e-6, atol=1e-9)


def test_known_values():
    assert pc_priors.rho_distance(0.5, 10) == pytest.approx(2.7552743173, abs=1e-9)
    assert pc_priors.rho_distance(0.99, 10) == pytest.approx(8.5299674499, abs=1e-9)
    assert pc_priors.gamma_distance(4.0, 0.5, 4, True) == pytest.approx(2.9077177572, abs=1e-9)
    assert pc_priors.gamma_distance(4.0, 0.5, 6, False) == pytest.approx(2.5858374660, abs=1e-9)
    assert -np.log(0.01) * autoregression.curve_variance(0.5) ** 0.5 == pytest.approx(4.1332667361)
    assert pc_priors.rho_distance(1e-9, 10) == pytest.approx(1e-9 * np.sqrt(5 * 10 - 6), rel=1e-7)


TAIL_PROBABILITIES = {
    "rho": TailProbability(exceeds=0.8, probability=0.1),
    "period_sd": TailProbability(exceeds=0.3),
    "gamma": TailProbability(exceeds=9, probability=0.2),
    "breaks": {"c": 2010},
}


@pytest.mark.parametrize("form", ["marginal", "innovations"])
def test_pymc_priors_integrate_to_one_and_have_their_tail_probabilities(form):
    settings = ExtendedSettings(**TAIL_PROBABILITIES, break_form=form)
    model = pymc_model.extended_model(*extended_problem(settings))
    inputs = [model[name] for name in ("rho", "period_sd", "gamma_excess_c")]
    priors = [model["rho_prior"], pm.logp(inputs[1], inputs[1]), model["gamma_c_prior"]]
    log_densities = model.compile_fn(priors, inputs=inputs, point_fn=False, mode="FAST_COMPILE")

    def mass(which, low, high, natural_fn, jacobian_fn):
        def density(x):
            at = [0.6, 1.0, 1.0]
            at[which] = natural_fn(x)
            return np.exp(log_densities(*at)[which]) * jacobian_fn(x)

        return quad(density, low, high, epsabs=1e-5)[0]

    # Rho's distance grows so slowly that some mass is nearer 1 than a double can be.
    rho, edge = (lambda x: -np.expm1(-x), lambda x: np.exp(-x)), 25
    size = len(increment_years(extended_problem(settings)[1]))
    beyond = 0.1 ** (pc_priors.rho_distance(rho[0](edge), size) / pc_priors.rho_distance(0.8, size))
    assert mass(0, 1e-5, edge, *rho) + beyond == pytest.approx(1, abs=1e-3)
    assert mass(0, -np.log(0.2), edge, *rho) + beyond == pytest.approx(0.1, abs=1e-4)

    assert mass(1, -20, 5, np.exp, np.exp) == pytest.approx(1, abs=1e-3)
    assert mass(1, np.log(0.3), 5, np.exp, np.exp) == pytest.approx(0.01, abs=1e-4)
    assert mass(2, -9, 12, np.exp, np.exp) == pytest.approx(1, abs=1e-3)
    assert mass(2, np.log(9 - 1), 12, np.exp, np.exp) == pytest.approx(0.2, abs=1e-4)


@pytest.mark.stochastic
def test_the_samplers_own_prior_has_the_tail_probabilities():
    stage = stage_of(ExtendedSettings(**TAIL_PROBABILITIES))
    draws = stage.variables(stage.posterior.prior.draw(seeded(0), 6000), 0)
    rho, gamma, sd = (draws[name].values for name in ("rho", "gamma", "period_sd"))
    for share, probability in (
        ((rho > 0.8).mean(), 0.1),
        ((gamma > 9).mean(), 0.2),
        ((sd > 0.3).mean(), 0.01),
    ):
        assert share == pytest.approx(probability, abs=4 * np.sqrt(probability / 6000))
