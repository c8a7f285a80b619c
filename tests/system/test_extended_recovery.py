"""Small fits of the extended model, against known truth."""

import numpy as np
import pytest
from scipy.special import logit

from smokecast.core.settings import ExtendedSettings, PriorSettings, SamplerSettings
from smokecast.models.inference.mcmc import sampling
from smokecast.models.numerics.age_bands import Bands, midpoints
from smokecast.models.prevalence import projection, simulation
from smokecast.models.prevalence.design import Rows
from smokecast.models.prevalence.extended.design import ExtendedDesign
from smokecast.models.prevalence.extended.joint_rows import JointRows
from smokecast.models.prevalence.extended.stage import ExtendedStage
from smokecast.models.prevalence.reference.global_stage import GlobalStage
from tests.support import seeded
from tests.support.extended import (
    PEOPLE,
    WOMEN,
    extended_problem,
    joint,
    stage_of,
)
from tests.support.model import small_problem


def test_the_number_of_threads_changes_no_draw():
    stage = stage_of(ExtendedSettings())
    first, second = (
        fitted(stage, sampling.SamplerConfig(1, 10, 0.85).extended(threads), seeded(2))
        for threads in (1, 2)
    )
    np.testing.assert_array_equal(first.flat, second.flat)


def fitted(stage, config, rng):
    settings = SamplerSettings(chains=2, attempts=1, min_ess=0, max_rhat=99, max_divergent_share=1)
    return sampling.fit(
        stage.posterior, lambda draws: draws.log_precision, config, settings, rng
    ).draws


@pytest.mark.stochastic
def test_a_break_follows_a_tax_shock_and_the_reference_model_does_not():
    rows, design, region_of, truth = small_problem()
    rng, edges = seeded(1), simulation.BAND_EDGES[1]
    waves = [simulation.Wave("a", "yearly", year, edges, [(1, 0)]) for year in range(1998, 2023)]
    yearly = simulation.rows_of(waves)

    def true_logit(year, age):
        values = projection.prevalence(design, year, age, truth["a"][None])
        return logit(values[1, 0, :, 0]) - 0.6 * (year >= 2012)

    yearly = yearly._replace(logit=rng.normal(true_logit(yearly.year, yearly.age), 0.04))
    rows = Rows(*map(np.concatenate, zip(rows.where(rows.country != "a"), yearly, strict=True)))
    settings, priors = ExtendedSettings(breaks={"a": 2012}, knot_spacing=3), PriorSettings()
    periodic = ExtendedDesign.extending(design, rows, 1990, 2045, settings)
    surveys = joint(male=rows)
    config = sampling.SamplerConfig(100, 100, 0.85)
    extended = ExtendedStage(surveys, periodic, region_of, priors, settings)
    reference = GlobalStage(rows, design, region_of, priors)
    men = dict(extended.coefficients(fitted(extended, config.extended(), rng), rng))["a"][0]
    models = (
        (periodic, men),
        (design, dict(reference.coefficients(fitted(reference, config, rng), rng))["a"]),
    )

    years, age, falls = np.array([2009, 2014]), np.full(2, 35.0), []
    for its_design, draws in models:
        flat = draws.reshape(-1, len(its_design.names))
        before, after = logit(projection.over_bands(its_design, flat, years, midpoints(age))[1, 0])
        falls.append(np.mean(before - after))
    true_fall = -np.diff(true_logit(years, age)).item()
    print(f"true fall {true_fall:.2f}, extended {falls[0]:.2f}, reference {falls[1]:.2f}")
    assert falls[0] == pytest.approx(true_fall, abs=0.12)
    assert falls[1] < true_fall - 0.3


@pytest.mark.stochastic
def test_rows_for_both_sexes_give_a_country_its_trend_and_with_one_sex_the_other():
    """Country g has only such rows. Country h has them beside rows for men."""
    surveys, design, region_of, priors, settings = extended_problem(ExtendedSettings())
    years = np.arange(2000, 2021, 4)
    truth = {"g": 0.4 - 0.012 * (years - 2000), "h": np.full(len(years), 0.25)}

    def series(code, values):
        waves = [simulation.Wave(code, "panel", year, [15, 101], [(1, 1)]) for year in years]
        return simulation.rows_of(waves)._replace(
            logit=logit(values), sample_size=np.full(len(years), 20_000.0)
        )

    both = Rows(*map(np.concatenate, zip(*map(series, truth, truth.values()), strict=True)))
    men = series("h", np.full(len(years), 0.55))
    added = joint(male=men, both=both)
    everything = JointRows(
        Rows(*map(np.concatenate, zip(surveys.rows, added.rows, strict=True))),
        np.r_[surveys.sex, added.sex],
        Bands(*map(np.concatenate, zip(surveys.bands, added.bands, strict=True))),
    )
    stage = ExtendedStage(everything, design, region_of | {"g": "x", "h": "y"}, priors, settings)
    rng = seeded(3)
    draws = fitted(stage, sampling.SamplerConfig(100, 100, 0.85).extended(), rng)
    coefficients = {code: each.reshape(2, 200, -1) for code, each in stage.coefficients(draws, rng)}

    estimates = joint(both=series("g", truth["g"])).expected(design, coefficients["g"])
    assert np.mean(estimates[-1] / estimates[0]) == pytest.approx(0.16 / 0.4, abs=0.08)
    male_share = PEOPLE.sum() / (PEOPLE + WOMEN).sum()
    women = joint(female=men).expected(design, coefficients["h"])
    assert women.mean() == pytest.approx((0.25 - 0.55 * male_share) / (1 - male_share), abs=0.04)
