import numpy as np
import pytest
from scipy import stats
from scipy.special import logit, softmax

from smokecast.core.settings import CountrySettings, PriorSettings, SamplerSettings
from smokecast.models.inference.mcmc import sampling
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence import naming
from smokecast.models.prevalence.design import Rows
from smokecast.models.prevalence.reference.country_stage import (
    CountryPrior,
    CountryStage,
    extract_prior,
)
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from tests.support import seeded
from tests.support.model import plain_prevalence, small_problem


@pytest.fixture(scope="module")
def sparse_country():
    """Three rows leave sigma wide open: the funnel that most real countries have."""
    _, design, _, truth = small_problem()
    rows = Rows(
        country=np.array(["a"] * 3),
        survey=np.array(["s", "s", "t"]),
        year=np.array([2010, 2010, 2018]),
        age=np.array([57.5, 57.5, 75.0]),
        band_width=np.array([86, 86, 21]),
        definition=np.array([0, 1, 1]),
        product=np.array([0, 2, 1]),
        logit=np.array([0.3, 0.5, -0.6]),  # beyond what the prior's mean expects
        sample_size=np.full(3, np.nan),
    )
    expected = plain_prevalence(design, truth["a"][None], rows.year, rows.age, rows.definition)
    rows = rows._replace(logit=rows.logit + logit(expected[rows.product, range(3), 0]))
    prior = CountryPrior(truth["a"], np.where(np.isin(range(47), coef.TAIL), 0.02, 0.25))
    return (
        rows,
        design,
        prior,
        CountryStage(rows, design, prior, PriorSettings(), CountrySettings()),
    )


def fit(stage, samples, seed=0, **settings):
    return sampling.fit(
        stage.posterior,
        lambda draws: naming.columns(stage.variables(draws)),
        sampling.SamplerConfig(200, samples, 0.93),
        SamplerSettings(**settings),
        seeded(seed),
    )


@pytest.mark.stochastic
def test_country_fit_equals_importance_sampling_from_the_prior(sparse_country):
    rows, design, prior, stage = sparse_country
    rng, size = seeded(0), 400_000
    draws = rng.normal(prior.mean, prior.sd, (size, 47))
    mean, sd = prior.mean[coef.TAIL], prior.sd[coef.TAIL]
    draws[:, coef.TAIL] = stats.truncnorm(-np.inf, (-0.001 - mean) / sd, mean, sd).rvs(
        (size, 3), rng
    )
    precision = rng.gamma(3, 1, size)
    survey = rng.normal(0, precision**-0.5, (2, size))
    expected = plain_prevalence(
        design, draws, rows.year, rows.age, rows.definition, survey[[0, 0, 1]]
    )
    squares = rows.weight @ (rows.logit[:, None] - logit(expected[rows.product, range(3)])) ** 2
    # Sigma is summed over a grid and then drawn, which evens out the weights.
    grid = np.linspace(-6, 4, 51)
    joint = softmax(
        -((grid - np.log(0.7)) ** 2) / 2 - 3 * grid - np.outer(squares, np.exp(-2 * grid)) / 2
    )
    weights = joint.sum(axis=1)
    log_sigma = grid[(joint.cumsum(axis=1) < (weights * rng.random(size))[:, None]).sum(axis=1)]
    assert 1 / np.sum(weights**2) > 5000

    result = fit(stage, samples=5000)
    point = result.draws
    ours = np.dstack([stage.coefficients(point), point.log_precision, point.log_sigma]).reshape(
        -1, 49
    )
    theirs = np.c_[draws, np.log(precision), log_sigma]
    their_mean = weights @ theirs
    their_sd = np.sqrt(weights @ (theirs - their_mean) ** 2)
    assert np.abs((ours.mean(axis=0) - their_mean) / their_sd).max() < 0.07
    np.testing.assert_allclose(ours.std(axis=0), their_sd, rtol=0.06)
    assert result.meets(SamplerSettings())
    # The lower tail of sigma, which holds 2.7% of the mass, is the hardest part to reach.
    their_tail = joint[:, grid < -2.7].sum()
    assert np.mean(point.log_sigma < -2.7) == pytest.approx(their_tail, rel=0.35)


@pytest.mark.stochastic
def test_poor_fit_is_retried_with_longer_chains(sparse_country):
    result = fit(sparse_country[-1], samples=50, min_ess=10_000, attempts=3, max_divergent_share=1)
    # The last attempt makes three moves a draw, and goes on to four times the first draws.
    assert (result.attempts, result.transitions) == (3, 3 * 4 * 4 * 50)
    assert not result.meets(SamplerSettings(min_ess=10_000))


@pytest.mark.stochastic
def test_chains_go_on_only_until_they_meet_the_criteria(sparse_country):
    def run(min_ess):
        return fit(sparse_country[-1], samples=500, min_ess=min_ess, max_divergent_share=1)

    first = run(0)
    assert first.draws.log_sigma.shape == (4, 500)
    needed = 1.5 * min(first.diagnostics.ess_bulk.min(), first.diagnostics.ess_tail.min())
    longer = run(needed)
    assert longer.attempts == 1
    assert longer.convergence.shortfall(SamplerSettings(min_ess=needed)) < 1
    np.testing.assert_array_equal(longer.draws.latent[:, :500], first.draws.latent)


def test_seed_fixes_the_draws(sparse_country):
    first, again, other = (fit(sparse_country[-1], 50, seed, attempts=1) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.draws.latent, again.draws.latent)
    assert not np.isin(first.draws.log_sigma, other.draws.log_sigma).any()


def test_prior_extraction_shrinks_and_floors():
    draws = seeded(0).normal(2, 1, (2, 100, 47))
    wide = extract_prior(draws, CountrySettings())
    np.testing.assert_allclose(wide.mean, draws.reshape(-1, 47).mean(axis=0))
    np.testing.assert_allclose(wide.sd, 0.7 * draws.reshape(-1, 47).std(axis=0, ddof=1))

    floors = dict(zip(coef.NAMES, extract_prior(draws * 1e-6, CountrySettings()).sd, strict=True))
    for name, floor in floors.items():
        is_level = "intercept" in name or "def_code" in name
        assert floor == (0.05 if is_level else 0.02 if "spline" in name else 0.01)


@pytest.mark.stochastic
def test_areas_without_rows_are_drawn_from_their_priors():
    rows, design, region_of, _ = small_problem()
    region_of |= {"new": "x", "far": "unseen", "farther": "unseen"}
    stage = GlobalStage(rows, design, region_of, PriorSettings())
    prior, rng, size = stage.posterior.prior, seeded(0), 40_000
    one = Parameters(
        rng.normal(size=len(prior.mean)), rng.normal(1, 1, len(prior.shape)), np.zeros(())
    )
    given = {name: variable.values for name, variable in stage.variables(one).items()}
    draws = Parameters(*(np.broadcast_to(field, (1, size, *field.shape)) for field in one))
    drawn = {code: values[0] for code, values in stage.coefficients(draws, rng)}
    assert set(drawn) == set(region_of)

    new, far = drawn["new"], drawn["far"]
    within, between = 1 / given["country_precision"][0], 1 / given["region_precision"]
    intercepts = given["intercept"] + given["region_intercept"][0]
    np.testing.assert_allclose(new[:, coef.INTERCEPT].mean(axis=0), intercepts, atol=0.04)
    np.testing.assert_allclose(new[:, coef.AGE].mean(axis=0), given["region_age"][0], atol=0.04)
    variance = np.zeros(47)
    variance[coef.INTERCEPT] = within[0], *1 / given["extra_precision"]
    variance[coef.AGE[0]], variance[coef.COHORT[0]] = within[1:]
    np.testing.assert_allclose(new.var(axis=0), variance, rtol=0.04, atol=1e-12)

    # Two countries of an unseen region share its draw. The mean of 1 / Gamma(a, 1) is 1 / (a - 1).
    shared = np.zeros(47)
    shared[coef.INTERCEPT], shared[coef.AGE], shared[coef.COHORT] = between
    variance[coef.INTERCEPT[0]], variance[coef.AGE[0]], variance[coef.COHORT[0]] = (
        1 / 3,
        1 / 2,
        1 / 2,
    )
    np.testing.assert_allclose(far[:, coef.COHORT].mean(axis=0), given["world_cohort"], atol=0.04)
    np.testing.assert_allclose(far.var(axis=0), shared + variance, rtol=0.06, atol=1e-12)
    gap = (far - drawn["farther"]).var(axis=0)
    np.testing.assert_allclose(gap, 2 * variance, rtol=0.06, atol=1e-12)
