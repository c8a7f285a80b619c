"""Simulation-based calibration (Talts et al., 2018), for `make calibrate`.

Parameters are drawn from the prior and surveys from the model. If the sampler is right, each true
value's rank among its posterior draws is uniform.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from smokecast.core.settings import (
    CountrySettings,
    ExtendedSettings,
    PriorSettings,
    SamplerSettings,
)
from smokecast.models.inference.mcmc import block_gibbs, chains, sampling
from smokecast.models.inference.priors.hierarchy import Parameters
from smokecast.models.monte_carlo.thinning import thin
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.extended.stage import ExtendedStage
from smokecast.models.prevalence.reference.country_stage import CountryPrior, CountryStage
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from tests.support import seeded
from tests.support.extended import extended_problem
from tests.support.model import small_problem

DRAWS, BINS = 99, 10
LEVEL = 0.01  # for all quantities together
USUAL, BRIEF = SamplerSettings(), SamplerSettings(chains=2, min_ess=100)
THIRD = slice(0, None, 3)  # of the rows


def country_stage():
    """Rows, and the posterior of any values for them."""
    rows, design, _, truth = small_problem()
    prior = CountryPrior(truth["c"], np.where(np.isin(range(47), coef.TAIL), 0.02, 0.25))
    arguments = design, prior, PriorSettings(), CountrySettings()
    return rows.where(rows.country == "c"), lambda rows: CountryStage(rows, *arguments).posterior


def global_stage():
    rows, design, region_of, _ = small_problem()
    return with_fixed_prior(
        rows.where(THIRD), lambda rows: GlobalStage(rows, design, region_of, PriorSettings())
    )


def extended_stage():
    """The default priors of what it shares would give wild curves, and minutes for each fit."""
    priors = PriorSettings(
        cig_spline_sd=0.5,
        extra_spline_sd=0.3,
        region_precision=(20, 2),
        country_intercept_precision=(20, 2),
    )
    surveys, *rest = extended_problem(ExtendedSettings(breaks={"c": 2010}), priors)
    return surveys.rows, lambda rows: ExtendedStage(surveys._replace(rows=rows), *rest).posterior


def with_fixed_prior(rows, stage_fn):
    """The global stage centres a prior on the data's mean, but calibration needs it fixed."""
    fixed = stage_fn(rows).posterior.prior

    def build(rows):
        posterior = stage_fn(rows).posterior
        posterior.prior = fixed
        return posterior

    return rows, build


def simulate(source, rng):
    """True parameters, and the logits that surveys report of them.

    The extended model's noise can pass 0 or 1, where a report is cut off. Such sets are drawn
    again, truth and all: a choice that looks at the data alone leaves the ranks uniform.
    """
    while True:
        truth = Parameters(*(field[0] for field in source.prior.draw(rng, 1)))
        logits = logit(source.likelihood.replicate(truth, rng))
        if np.isfinite(logits).all():
            return truth, logits


def ranks(rows, build_fn, sampler_config, settings, rng):
    """Of every parameter, and of the log likelihood. Also whether the fit converged."""
    truth, logits = simulate(build_fn(rows), rng)
    posterior = build_fn(rows._replace(logit=logits))
    fit = sampling.fit(posterior, lambda draws: draws.flat, sampler_config, settings, rng)

    def quantities(flat):
        point = posterior.prior.split(flat)
        residuals = posterior.likelihood.residuals(point) / np.exp(point.log_sigma)
        return np.append(flat, -residuals @ residuals / 2 - len(residuals) * point.log_sigma)

    draws = np.array(list(map(quantities, thin(fit.draws.flat, DRAWS))))
    return np.sum(draws < quantities(truth.flat), axis=0), fit.meets(settings)


@pytest.mark.parametrize(
    ("problem_fn", "sampler_config", "settings", "replicates"),
    [
        (global_stage, sampling.SamplerConfig.for_stage("global", USUAL), USUAL, 200),
        (country_stage, sampling.SamplerConfig.for_stage("country", USUAL), USUAL, 200),
        (extended_stage, sampling.SamplerConfig(300, 400, 0.85).extended(), BRIEF, 100),
    ],
    ids=["global", "country", "extended"],
)
def test_ranks_are_uniform(problem_fn, sampler_config, settings, replicates, monkeypatch):
    # So that some countries get the extra moves in every extended fit.
    rewhiten = chains.Chains.rewhiten

    def with_slow_blocks(self, points, step_size):
        rewhiten(self, points, step_size)
        self.add_slow_blocks(points)

    monkeypatch.setattr(chains.Chains, "rewhiten", with_slow_blocks)
    monkeypatch.setattr(block_gibbs, "MAX_AUTOCORRELATION", -np.inf)
    monkeypatch.setattr(block_gibbs, "MAX_SLOW_BLOCKS", 2)
    monkeypatch.setattr(chains, "DRAWS_PER_BLOCK_UPDATE", 25)
    monkeypatch.setattr(block_gibbs, "TRANSITIONS", 2)
    rng, (rows, build_fn) = seeded(1), problem_fn()
    found, is_met = zip(
        *(ranks(rows, build_fn, sampler_config, settings, rng) for _ in range(replicates)),
        strict=True,
    )
    found = np.array(found)
    counts = np.array([np.sum(found * BINS // (DRAWS + 1) == each, axis=0) for each in range(BINS)])
    chances = stats.chisquare(counts).pvalue
    inside = np.mean((found >= 5) & (found < 95))
    print(
        f"\n{problem_fn.__name__}: {replicates} fits, {sum(is_met)} converged; "
        f"{len(chances)} quantities; "
        f"least p {chances.min():.4f} against {LEVEL / len(chances):.5f}; "
        f"{np.mean(chances < 0.05):.1%} have p under 0.05; 90% intervals cover {inside:.1%}"
    )
    assert chances.min() > LEVEL / len(chances)
    assert inside == pytest.approx(0.9, abs=0.01)
