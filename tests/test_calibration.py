"""Simulation-based calibration (Talts et al., 2018), for `make calibrate`.

Parameters are drawn from the prior and surveys from the model. If the sampler is right, each true
value's rank among its posterior draws is uniform.
"""

import numpy as np
import pytest
from scipy import stats

from smokecast.models.inference import sampling
from smokecast.models.inference.hierarchy import Parameters
from smokecast.models.inference.hmc import thin
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.country_stage import CountryPrior, CountryStage
from smokecast.models.prevalence.global_stage import GlobalStage
from smokecast.settings import CountrySettings, PriorSettings, SamplerSettings
from tests.support import small_problem

pytestmark = pytest.mark.calibration

REPLICATES = 200
DRAWS, BINS = 99, 10
LEVEL = 0.01  # for all quantities together


def builder(stage):
    """Rows, and the posterior of any values for them."""
    rows, design, region_of, truth = small_problem()
    if stage == "country":
        prior = CountryPrior(truth["c"], np.where(np.isin(range(47), coef.TAIL), 0.02, 0.25))
        arguments = design, prior, PriorSettings(), CountrySettings()
        return rows.where(
            rows.country == "c"
        ), lambda rows: CountryStage(rows, *arguments).posterior

    rows = rows.where(slice(0, None, 3))
    fixed = GlobalStage(rows, design, region_of, PriorSettings()).posterior.prior

    def build(rows):
        posterior = GlobalStage(rows, design, region_of, PriorSettings()).posterior
        # The model centres one prior on the data's mean, and calibration needs it to stand still.
        posterior.prior = fixed
        return posterior

    return rows, build


def ranks(rows, build_fn, effort, rng):
    """Of every parameter, and of the log likelihood. Also whether the fit met the standard."""
    source = build_fn(rows)
    truth = Parameters(*(field[0] for field in source.prior.draw(rng, 1)))
    noise = rng.normal(0, np.exp(truth.log_sigma), len(rows.logit))
    shift = (noise - source.likelihood.residuals(truth.latent)) / np.sqrt(rows.weight)
    posterior = build_fn(rows._replace(logit=rows.logit + shift))
    fit = sampling.fit(posterior, lambda draws: draws.flat, effort, SamplerSettings(), rng)

    def quantities(flat):
        point = posterior.prior.split(flat)
        residuals = posterior.likelihood.residuals(point.latent) / np.exp(point.log_sigma)
        return np.append(flat, -residuals @ residuals / 2 - len(residuals) * point.log_sigma)

    draws = np.array(list(map(quantities, thin(fit.draws.flat, DRAWS))))
    return np.sum(draws < quantities(truth.flat), axis=0), fit.meets(SamplerSettings())


@pytest.mark.parametrize("stage", ["global", "country"])
def test_ranks_are_uniform(stage):
    settings, rng, (rows, build_fn) = SamplerSettings(), np.random.default_rng(1), builder(stage)
    effort = sampling.Effort.of(stage, settings)
    found, is_met = zip(
        *(ranks(rows, build_fn, effort, rng) for _ in range(REPLICATES)), strict=True
    )
    found = np.array(found)
    counts = np.array([np.sum(found * BINS // (DRAWS + 1) == each, axis=0) for each in range(BINS)])
    chances = stats.chisquare(counts).pvalue
    inside = np.mean((found >= 5) & (found < 95))
    print(
        f"\n{stage}: {REPLICATES} fits, {sum(is_met)} converged; {len(chances)} quantities; "
        f"least p {chances.min():.4f} against {LEVEL / len(chances):.5f}; "
        f"{np.mean(chances < 0.05):.1%} have p under 0.05; 90% intervals cover {inside:.1%}"
    )
    assert chances.min() > LEVEL / len(chances)
    assert inside == pytest.approx(0.9, abs=0.01)
